//! Conversions between a number of edits and a distance.

use crate::object::Object;

/// A normalised bound is a rounded quotient. Multiplied by the length, it could fall just below the
/// number of edits that it came from, so this factor adds a few units in the last place.
const ROUNDING_MARGIN: f32 = 1.000_001;

#[derive(Clone, Copy)]
pub(super) struct Levenshtein {
    /// Whether edits are divided by the longer string's length.
    pub normalised: bool,
}

impl Levenshtein {
    #[inline(always)]
    pub fn distance(self, edits: f32, longer: f32) -> f32 {
        if self.normalised { edits / longer.max(1.0) } else { edits }
    }

    /// The largest number of edits whose distance may be within `bound`.
    pub fn max_edits(self, bound: f32, longer: usize) -> usize {
        let edits_per_unit = if self.normalised { longer as f32 * ROUNDING_MARGIN } else { 1.0 };
        (bound * edits_per_unit) as usize
    }
}

/// The string of an object that has been checked.
pub(super) fn text<'a>(object: &'a Object) -> &'a str {
    match object {
        Object::Text(text) => text,
        _ => "",
    }
}
