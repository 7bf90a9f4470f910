//! Takes a held-out row's copies and near-copies out of its neighbours.
//!
//! A stored row finds its own copies at no effort, and a new query has none, so with them the
//! curves would promise too much. They show as a jump in the row's sorted distances.

use super::coverage::linear;
use crate::row::{Ordinal, Row};
use crate::search::{SegmentView, TestQuery};
use crate::space::watched;

/// The most copies that are recognised. A query that is new to larger groups is remote from them.
pub(super) const MOST_COPIES: usize = 156;
/// The next row is at least so many times as far as a near-copy...
const JUMP: f32 = 1.2;
/// ...and the distance grows no more than that up to so many times its rank. Chance makes such a
/// jump after the first row for one query in eight, and after the second for one in 64.
const RANKS_AFTER: usize = 8;
/// A group of so many rows is more likely a cluster, whose queries lie within it...
const CLUSTER: usize = 32;
/// ...unless the jump is as large as this.
const JUMP_AFTER_CLUSTER: f32 = 8.0;

/// The query as it would be if its copies were not stored; `None` if it has none.
pub(super) fn without_copies<'a>(
    segment: SegmentView,
    query: &TestQuery<'a>,
    row_of: &(dyn Fn(Ordinal) -> Row + Sync),
) -> Option<TestQuery<'a>> {
    let &[own_row] = &query.left_out[..] else { return None };
    let to_itself =
        |row: Row| watched(segment.monitor, || segment.table.scorer_of(row)).score_one(row);
    let own = to_itself(own_row);
    let is_product = segment.space.is_dot_product(own);
    let mut apart: Vec<(f32, Ordinal)> = Vec::with_capacity(query.neighbours.len());
    for neighbour in &query.neighbours {
        let ordinal = neighbour.ordinal();
        // For a negated dot product this gives half the squared distance between the two.
        let shift = if is_product { (own + to_itself(row_of(ordinal))) / 2.0 } else { 0.0 };
        let is_squared = is_product || segment.space.is_squared();
        apart.push((linear(neighbour.distance() - shift, is_squared), ordinal));
    }
    apart.sort_by(|a, b| a.0.total_cmp(&b.0));

    let ends_group = |count: usize| {
        if apart[count - 1].0 <= 0.0 {
            return apart[count].0 > 0.0;
        }
        let jump = if count < CLUSTER { JUMP } else { JUMP_AFTER_CLUSTER };
        let later = apart[(RANKS_AFTER * (count + 1)).min(apart.len()) - 1].0;
        apart[count].0 > jump.max(later / apart[count].0) * apart[count - 1].0
    };
    let count = (1..apart.len().min(MOST_COPIES + 1)).rev().find(|&count| ends_group(count))?;
    let copies: Vec<Ordinal> = apart[..count].iter().map(|&(_, ordinal)| ordinal).collect();
    let mut left_out: Vec<Row> = copies.iter().map(|&ordinal| row_of(ordinal)).collect();
    left_out.push(own_row);
    left_out.sort_unstable();
    let mut neighbours = query.neighbours.clone();
    neighbours.retain(|neighbour| !copies.contains(&neighbour.ordinal()));
    Some(TestQuery { object: query.object.clone(), left_out, neighbours })
}
