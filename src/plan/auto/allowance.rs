//! Limits the builds and trials of a costly distance, by comparing them with brute force.
//!
//! Comparing all pairs of rows gives every row its exact neighbours. A build that computes more
//! distances than that cannot pay for itself until there have been more queries than rows. All
//! counts here are distances for each row.

use crate::plan::calibrate::FEWEST_QUERIES;
use crate::plan::cost::{Building, is_costly};
use crate::space::Workload;

/// Even the cheapest index is built only if it takes at most this share of all pairs.
const CHEAPEST_SHARE: f32 = 0.25;
/// What the cheapest index needs besides calibration, if the space has no codes: the 128 pivots of
/// `perm`, and a few more for the distances among the pivots and the calibration queries.
const WITHOUT_CODES: f32 = 160.0;
/// A trial builds on a quarter of the rows and on a sixth of that, and then the winner is built.
const WITH_A_TRIAL: f32 = 1.3;

#[derive(Clone, Copy)]
pub(super) struct Allowance {
    /// The distances between all pairs. Infinite if distances are too cheap to count.
    all_pairs: f32,
    in_batches: bool,
}

impl Allowance {
    pub fn new(rows: usize, workload: Workload) -> Self {
        Self {
            all_pairs: if is_costly(workload) { rows as f32 / 2.0 } else { f32::INFINITY },
            in_batches: matches!(workload, Workload::Opaque { in_batches: true, .. }),
        }
    }

    pub fn covers_an_index(self, has_codes: bool) -> bool {
        let least = FEWEST_QUERIES as f32 + if has_codes { 0.0 } else { WITHOUT_CODES };
        least <= CHEAPEST_SHARE * self.all_pairs
    }

    /// Whether a trial may save more than it costs. Its only large gain would be a graph, which
    /// computes its distances a few at a time.
    pub fn covers_a_trial(self) -> bool {
        !self.in_batches && WITH_A_TRIAL * Building::Graph.distances() <= self.all_pairs
    }
}
