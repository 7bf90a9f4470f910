//! Conversions between the counts of the string kernels and distances.

use crate::kernel::myers::{Edits, JaroCounts};

/// A normalised bound is a rounded quotient. Multiplied by the length, it could fall just below the
/// number of edits that it came from, so this factor adds a few units in the last place.
const ROUNDING_MARGIN: f32 = 1.000_001;
/// Winkler's constants. Above this Jaro similarity, each character of the common prefix removes
/// this share of the distance.
const LEAST_BOOSTED: f64 = 0.7;
const PREFIX_WEIGHT: f64 = 0.1;

#[derive(Clone, Copy)]
pub(super) enum Metric {
    Counted(EditCount),
    JaroWinkler,
}

/// A number of edits, possibly as a share of the most edits that two strings could need.
#[derive(Clone, Copy)]
pub(super) struct EditCount {
    pub edits: Edits,
    pub normalised: bool,
}

impl EditCount {
    /// The edits that make a distance of 1 between strings of these lengths.
    #[inline(always)]
    fn unit(self, [a, b]: [f32; 2]) -> f32 {
        match self.edits {
            _ if !self.normalised => 1.0,
            Edits::Indel => (a + b).max(1.0),
            _ => a.max(b).max(1.0),
        }
    }

    #[inline(always)]
    pub fn distance(self, edits: f32, lengths: [f32; 2]) -> f32 {
        if self.normalised { edits / self.unit(lengths) } else { edits }
    }

    /// The largest number of edits whose distance may be within `bound`.
    pub fn max_edits(self, bound: f32, lengths: [usize; 2]) -> usize {
        (bound * self.unit(lengths.map(|len| len as f32)) * ROUNDING_MARGIN) as usize
    }
}

/// The Jaro-Winkler distance between strings of these lengths, which are not both 0. Many pairs
/// have a similarity of exactly 0.7. Adding in `f64` and in this order decides them as RapidFuzz
/// does.
#[inline(always)]
pub(super) fn jaro_winkler(counts: JaroCounts<i32>, lengths: [i32; 2]) -> f32 {
    let in_place = f64::from(counts.matched - counts.misplaced / 2);
    let ([a, b], matched) = (lengths.map(|len| f64::from(len.max(1))), f64::from(counts.matched));
    let jaro = (matched / a + matched / b + in_place / matched.max(1.0)) / 3.0;
    let bonus = if jaro > LEAST_BOOSTED { f64::from(counts.prefix) * PREFIX_WEIGHT } else { 0.0 };
    ((1.0 - jaro) * (1.0 - bonus)) as f32
}
