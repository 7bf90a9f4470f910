//! Reports of how a search went.

use crate::SearchPlan;

/// How one query searched one segment.
/// See [`SearchOptions::explain`](crate::SearchOptions::explain).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Explanation {
    /// The segment's position in [`Info::segments`](crate::Info::segments).
    pub segment: usize,
    /// The name of the segment's method.
    pub method: &'static str,
    /// The live rows that the filter admits. It is an estimate if the filter is a function.
    pub admitted: u64,
    /// The plan with which the search started.
    pub plan: SearchPlan,
    /// The plan that gave the results, if the search abandoned its first plan.
    pub fallback: Option<SearchPlan>,
    /// The number of attempts, including a scan. An ordinary query needs one.
    pub passes: u32,
    /// This segment's part of [`Neighbors::distance_count`](crate::Neighbors::distance_count).
    pub distances: u64,
    /// This segment's part of [`Neighbors::estimate_count`](crate::Neighbors::estimate_count).
    pub estimates: u64,
}
