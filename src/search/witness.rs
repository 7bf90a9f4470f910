//! Refused rows that a filtered search looks at all the same, to learn what the filter hides.
//!
//! A filter may refuse just the rows around a query. The nearest admitted rows then lie deep in
//! the order of all rows, and take far more effort than the filter's selectivity suggests. So a
//! method is shown a random share of the refused rows too. They never enter the result, but those
//! that would have are noted, and tell how many refused rows lie before each answer.

use crate::row::Row;
use crate::space::Admit;

/// 2^32 over the golden ratio: multiples of it spread any run of rows evenly.
const SPREAD: u32 = 0x9e37_79b9;

/// Picks a share of all rows, evenly and always the same.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct WitnessShare {
    /// The greatest hash that is picked.
    greatest: u32,
}

impl WitnessShare {
    /// As many witnesses as admitted rows, or else every refused row: they then take at most half
    /// of a search's work, and add little to the chance in the admitted rows' own places.
    pub fn for_selectivity(selectivity: f32) -> Self {
        let share = f64::from(selectivity / (1.0 - selectivity));
        // The cast saturates.
        Self { greatest: (share * f64::from(u32::MAX)) as u32 }
    }

    pub fn is_all(self) -> bool {
        self.greatest == u32::MAX
    }

    /// Above 0, and at most 1.
    pub fn get(self) -> f32 {
        (self.greatest as f32 + 1.0) / u32::MAX as f32
    }

    #[inline(always)]
    pub fn picks(self, row: Row) -> bool {
        row.wrapping_mul(SPREAD) <= self.greatest
    }
}

/// The witnesses that one search has met within its bound.
pub(crate) struct Witnesses<'a> {
    admits: Admit<'a>,
    distances: Vec<f32>,
    limit: usize,
    overflowed: bool,
}

impl<'a> Witnesses<'a> {
    /// Every row that `admits` refuses is a witness. More than `limit` of them end the search.
    pub fn new(admits: Admit<'a>, limit: usize) -> Self {
        Self { admits, distances: Vec::new(), limit, overflowed: false }
    }

    /// Notes the row if it is a witness, and returns whether it is. `bound` is the search's.
    pub(super) fn note(&mut self, distance: f32, row: Row, bound: &mut f32) -> bool {
        if self.overflowed {
            return true;
        }
        if (self.admits)(row) {
            return false;
        }
        self.distances.push(distance);
        if self.distances.len() > 2 * self.limit {
            self.distances.retain(|noted| noted <= bound);
            if self.distances.len() > self.limit {
                // The search will be repeated anyway. So tight a bound lets it end soon.
                self.overflowed = true;
                *bound = self.distances.iter().copied().fold(*bound, f32::min);
            }
        }
        true
    }

    pub(super) fn len(&self) -> usize {
        self.distances.len()
    }

    pub(super) fn clear(&mut self) {
        self.distances.clear();
        self.overflowed = false;
    }

    pub fn into_sighted(self) -> Sighted {
        Sighted { distances: self.distances, overflowed: self.overflowed }
    }
}

/// What the witnesses of a finished search tell.
#[derive(Default)]
pub(crate) struct Sighted {
    /// In no order. Some may lie beyond the last answer.
    pub distances: Vec<f32>,
    /// Whether they were so many that the search gave up, and its answers are worthless.
    pub overflowed: bool,
}
