//! A sample of the rows that a filter rejects, which shows how much the filter hides near a query.
//!
//! A filter may reject exactly the rows around a query. The nearest admitted rows then rank far
//! down among all rows, and finding them takes much more effort than the filter's selectivity
//! suggests. To detect this, the method also searches a random share of the rejected rows. Those
//! rows never enter the result, but their distances tell how many rejected rows come before each
//! result.

use crate::row::Row;
use crate::space::Admit;

/// The multiplier of Fibonacci hashing, 2^32 over the golden ratio. It spreads any run of rows
/// evenly.
const HASH_MULTIPLIER: u32 = 0x9e37_79b9;

/// Selects a fixed share of all rows, always the same rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SampleRate {
    greatest_hash: u32,
}

impl SampleRate {
    /// Samples as many rejected rows as there are admitted rows, or every rejected row if they are
    /// fewer. The sample then takes at most half of a search's work.
    pub fn for_selectivity(selectivity: f32) -> Self {
        let share = f64::from(selectivity / (1.0 - selectivity));
        // The cast saturates.
        Self { greatest_hash: (share * f64::from(u32::MAX)) as u32 }
    }

    pub fn is_all(self) -> bool {
        self.greatest_hash == u32::MAX
    }

    /// The sampled share, which is above 0 and at most 1.
    pub fn get(self) -> f32 {
        (self.greatest_hash as f32 + 1.0) / u32::MAX as f32
    }

    #[inline(always)]
    pub fn includes(self, row: Row) -> bool {
        row.wrapping_mul(HASH_MULTIPLIER) <= self.greatest_hash
    }
}

/// The sampled rejected rows that were near enough to enter one search's result.
pub(crate) struct RejectedSample<'a> {
    admits: Admit<'a>,
    /// In no order. Some may lie beyond the last result, because the bound was looser at the time.
    pub distances: Vec<f32>,
    /// The search gives up when more rejected rows than this are within its bound.
    pub limit: usize,
    /// Whether the search gave up. Its results must then be discarded.
    pub overflowed: bool,
}

impl<'a> RejectedSample<'a> {
    /// `admits` is the user's filter.
    pub fn new(admits: Admit<'a>, limit: usize) -> Self {
        Self { admits, distances: Vec::new(), limit, overflowed: false }
    }

    /// Records the row if the filter rejects it. Returns whether the row must stay out of the
    /// result.
    pub(super) fn record(&mut self, distance: f32, row: Row, bound: &mut f32) -> bool {
        if self.overflowed {
            return true;
        }
        if (self.admits)(row) {
            return false;
        }
        self.distances.push(distance);
        if self.distances.len() > 2 * self.limit {
            self.distances.retain(|recorded| recorded <= bound);
            if self.distances.len() > self.limit {
                // The controller will start again, so a very tight bound is set to end this pass
                // soon.
                self.overflowed = true;
                *bound = self.distances.iter().copied().fold(*bound, f32::min);
            }
        }
        true
    }
}
