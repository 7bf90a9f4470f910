//! Measures a segment's curves from effort to recall.

use super::sweep::Sweep;
use crate::format::manifest::{Curve, Point};
use crate::method::Method;
use crate::progress::Monitor;
use crate::row::Row;
use crate::search::{SegmentView, ground_truth};
use crate::{Object, Result};

const GREATEST_K: usize = 100;
/// Each k that gets a curve, and the most queries that it takes: more neighbours vary less.
const CURVES: [(usize, usize); 3] = [(1, usize::MAX), (10, usize::MAX), (GREATEST_K, 128)];
/// Leaves room for 0.999 once the standard error is taken off.
const HIGHEST_RECALL: f32 = 0.9993;
/// What finding the true neighbours may cost, in modelled nanoseconds, unless that leaves
/// fewer than [`FEWEST_QUERIES`].
const BUDGET: f32 = 6e9;
const FEWEST_QUERIES: usize = 256;

/// A query may come with the row that it is, which then does not count as its neighbour.
pub(crate) fn measure(
    segment: SegmentView,
    method: &dyn Method,
    mut queries: Vec<(Object, Option<Row>)>,
    monitor: &Monitor,
) -> Result<Vec<Curve>> {
    if method.is_exact() || queries.is_empty() {
        return Ok(Vec::new());
    }
    queries.truncate(FEWEST_QUERIES.max((BUDGET / segment.scan_cost()) as usize));
    let queries = ground_truth(segment, queries, GREATEST_K, monitor)?;
    let curves = CURVES.into_iter().map(|(k, most)| {
        let queries = &queries[..most.min(queries.len())];
        let sweep = Sweep { segment, method, k, monitor };
        let steps = sweep.run(queries, HIGHEST_RECALL, segment.scan_cost())?;
        // The curve promises one standard error less than was seen, and never perfection.
        let ceiling = 1.0 - 0.5 / (queries.len() * k) as f32;
        let mut recall = 0.0f32;
        let points = steps.into_iter().map(|step| {
            recall = recall.max((step.recall - step.error).min(ceiling));
            Point { effort: step.effort as f32, recall, cost: step.cost }
        });
        Ok(Curve { k: k as u32, points: points.collect() })
    });
    curves.collect()
}
