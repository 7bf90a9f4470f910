//! Estimates the *recall ceiling* of a segment whose rows are coarsely rounded: the share of the
//! neighbours among the original rows that an exact search of the stored rows finds.
//!
//! The originals are gone as soon as a row is added, so the estimate rounds in reverse. It moves
//! each of a query's nearest rows to a random point among those that round to the row, and counts
//! the neighbours that stay. That works as well after any number of commits and merges.

use super::calibrate::most_queries;
use crate::random::Random;
use crate::row::{Ordinal, Row};
use crate::search::{SegmentView, TestQuery, ground_truth};
use crate::{Object, Result};

/// The ceiling is for the default number of neighbours.
const K: usize = 10;
/// The nearest stored rows that are moved. With this many, the estimate can fall as low as 0.1.
const MOVED: usize = 100;

/// Each of `queries` comes with its own row.
pub(crate) fn estimate(
    segment: SegmentView,
    queries: &[(Object, Row)],
    row_of: &(dyn Fn(Ordinal) -> Row + Sync),
) -> Result<f32> {
    let SegmentView { space, table, monitor, .. } = segment;
    let queries = queries.iter().take(most_queries(segment));
    let queries = queries.map(|(object, row)| (object.borrowed(), Some(*row)));
    let queries = ground_truth(segment, queries.collect(), |_| MOVED, monitor)?;
    let misses = monitor.map("measuring recall", queries.len(), |at| {
        let TestQuery { object: query, neighbours, .. } = &queries[at];
        let rows = neighbours.iter().map(|neighbour| {
            let row = table.object(row_of(neighbour.ordinal()));
            // Equal rows were most likely equal before, so they move together. But where the query
            // is equal to them too, the rounding may have merged all that a search looks for.
            let stream =
                if row == *query { neighbour.ordinal().unordered_row() } else { space.hash(&row) };
            (row, Random::new(at as u64, stream.into()))
        });
        let distances = space.unrounded_distances(query, &rows.collect::<Vec<_>>());
        let is_missed = |own: &&f32| distances.iter().filter(|other| other < own).count() >= K;
        distances.iter().take(K).filter(is_missed).count()
    })?;
    Ok(1.0 - misses.iter().sum::<usize>() as f32 / (K * misses.len()).max(1) as f32)
}
