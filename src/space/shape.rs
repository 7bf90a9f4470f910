//! The sizes that all objects of a table share.

use crate::object::Object;

/// The size of a table, which its sections must agree with.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// At least 1.
    pub rows: usize,
    pub dimensions: usize,
}

/// The size that all objects of an index must share, or 0 if objects of this kind may vary.
pub(crate) fn dimensions(object: &Object) -> usize {
    match object {
        Object::Dense(values) => values.len(),
        Object::Bits { len, .. } => *len,
        Object::Signature { features, .. } => *features,
        _ => 0,
    }
}
