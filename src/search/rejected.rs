//! A sample of the rows that a filter rejects, which shows how much the filter hides near a query.
//!
//! A filter may reject exactly the rows around a query. The nearest admitted rows then rank far
//! down among all rows, and finding them takes much more effort than the filter's selectivity
//! suggests. To detect this, the method also searches a random share of the rejected rows. Those
//! rows never enter the result, but their distances tell how many rejected rows come before each
//! result.

use crate::row::Row;
use crate::space::Admit;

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
        if self.admits.contains(row) {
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
