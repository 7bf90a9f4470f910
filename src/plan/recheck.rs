//! The fallback for a query that the recall curves do not cover.
//!
//! No measurement says what effort such a query needs. So the search doubles its effort, and
//! distrusts codes, until the answer is stable. The misses fall about as fast as the effort grows,
//! so a pass still lacks about as many rows as it has gained over the pass before it.

use crate::row::Ordinal;
use crate::search::Scored;

/// The answer of the last pass, and the number of true distances behind it.
pub(super) struct Recheck {
    pub answer: Vec<Scored<Ordinal>>,
    pub distances: u64,
}

impl Recheck {
    /// Whether a later pass has gained no more rows than `recall` allows a search to miss. That
    /// proves nothing unless the later pass scored more rows.
    pub fn is_confirmed_by(&self, later: &Self, recall: f32) -> bool {
        let last = later.answer.last().map_or(f32::INFINITY, |last| last.distance());
        let kept = self.answer.partition_point(|found| found.distance() <= last);
        kept as f32 >= recall * later.answer.len() as f32 && later.distances > self.distances
    }
}
