//! The objects that will be calibration queries. They are indexed like all other objects, but must
//! not become pivots or entry points, which would make them easier to find than real queries.

use std::ops::Deref;

use crate::row::Ordinal;

/// Dereferences to the ordinals in random order.
#[derive(Clone)]
pub(crate) struct HeldOut {
    shuffled: Vec<Ordinal>,
    sorted: Vec<Ordinal>,
}

impl HeldOut {
    pub(super) fn new(shuffled: Vec<Ordinal>) -> Self {
        let mut sorted = shuffled.clone();
        sorted.sort_unstable();
        Self { shuffled, sorted }
    }

    pub fn contains(&self, ordinal: Ordinal) -> bool {
        self.sorted.binary_search(&ordinal).is_ok()
    }
}

impl Deref for HeldOut {
    type Target = [Ordinal];

    fn deref(&self) -> &[Ordinal] {
        &self.shuffled
    }
}
