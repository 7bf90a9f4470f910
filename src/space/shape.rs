//! The sizes that all objects of a table share.

use crate::object::Object;

/// What a table was built from, which its sections must agree with.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// At least 1.
    pub rows: usize,
    pub dimensions: usize,
}

/// What all objects of an index must agree on, or 0 if they may differ.
pub(crate) fn dimensions(object: &Object) -> usize {
    match object {
        Object::Dense(values) => values.len(),
        Object::Bits { len, .. } => *len,
        Object::Signature { features, .. } => *features,
        _ => 0,
    }
}
