//! Removes a held-out row's near-duplicates from its ground truth.
//!
//! A stored row finds its own near-duplicates with no effort, but a new query may have none, so
//! they would make the curves promise too much. They show as a jump in the row's sorted distances.

use super::coverage::linear;
use crate::row::{Ordinal, Row};
use crate::search::{SegmentView, TestQuery};
use crate::space::watched;

/// The most near-duplicates that are detected, which makes the ground truth for k = 100 hold 256
/// rows. If a segment has larger groups, a query outside them is out of distribution, and is
/// rechecked.
pub(super) const MOST_DUPLICATES: usize = 156;
/// The row after the last near-duplicate is at least this many times as far. Successive neighbours
/// in data of many dimensions differ by only a few percent.
const JUMP: f32 = 1.2;
/// The jump must also exceed the distance's growth from there up to this many times the rank.
/// Chance makes such a jump after the first row for one query in 8, and after the second for one in
/// 64.
const RANKS_AFTER: usize = 8;
/// A group of this many rows is more likely a true cluster, in which users' queries will lie too.
/// It counts as near-duplicates only after the much larger jump [`JUMP_AFTER_CLUSTER`].
const CLUSTER: usize = 32;
const JUMP_AFTER_CLUSTER: f32 = 8.0;

/// The query as it would be if its near-duplicates were not stored. `None` if it has none.
pub(super) fn without_duplicates<'a>(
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
    let count = (1..apart.len().min(MOST_DUPLICATES + 1)).rev().find(|&count| ends_group(count))?;
    let duplicates: Vec<Ordinal> = apart[..count].iter().map(|&(_, ordinal)| ordinal).collect();
    let mut left_out: Vec<Row> = duplicates.iter().map(|&ordinal| row_of(ordinal)).collect();
    left_out.push(own_row);
    left_out.sort_unstable();
    let mut neighbours = query.neighbours.clone();
    neighbours.retain(|neighbour| !duplicates.contains(&neighbour.ordinal()));
    Some(TestQuery { object: query.object.clone(), left_out, neighbours })
}
