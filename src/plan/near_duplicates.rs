//! Removes a held-out row's near-duplicates from its ground truth.
//!
//! A stored row finds its own near-duplicates with no effort, but a new query may have none, so
//! they would make the curves promise too much. They show as a jump in the row's sorted distances.

use super::coverage::linear;
use crate::row::{Ordinal, Row};
use crate::search::{SegmentView, TestQuery};
use crate::space::watched;

/// The most near-duplicates that are detected. A larger group is more likely a true cluster, in
/// which users' queries will lie too. If they do not, they are far, and get the fallback.
pub(super) const MOST_DUPLICATES: usize = 31;
/// The row after the last near-duplicate is at least this many times as far. Successive neighbours
/// in data of many dimensions differ by only a few percent.
const JUMP: f32 = 1.2;
/// The jump must also exceed the distance's growth from there up to this many times the rank.
/// Chance makes such a jump after the first row for one query in 8, and after the second for one in
/// 64.
const RANKS_AFTER: usize = 8;

/// The number of near-duplicates among neighbours at these ascending distances, if there are any.
fn count_duplicates(apart: &[f32]) -> Option<usize> {
    let ends_group = |&count: &usize| {
        if apart[count - 1] <= 0.0 {
            return apart[count] > 0.0;
        }
        let later = apart[(RANKS_AFTER * (count + 1)).min(apart.len()) - 1];
        apart[count] > JUMP.max(later / apart[count]) * apart[count - 1]
    };
    (1..apart.len().min(MOST_DUPLICATES + 1)).rev().find(ends_group)
}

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

    let count = count_duplicates(&Vec::from_iter(apart.iter().map(|&(distance, _)| distance)))?;
    let duplicates: Vec<Ordinal> = apart[..count].iter().map(|&(_, ordinal)| ordinal).collect();
    let mut left_out: Vec<Row> = duplicates.iter().map(|&ordinal| row_of(ordinal)).collect();
    left_out.push(own_row);
    left_out.sort_unstable();
    let mut neighbours = query.neighbours.clone();
    neighbours.retain(|neighbour| !duplicates.contains(&neighbour.ordinal()));
    Some(TestQuery { object: query.object.clone(), left_out, neighbours })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Counts among `near`, followed by distances that grow from 1 by the factor `growth`.
    fn count(near: &[f32], growth: f32) -> Option<usize> {
        let others = (0..130).map(|at| growth.powi(at));
        count_duplicates(&Vec::from_iter(near.iter().copied().chain(others)))
    }

    #[test]
    fn near_duplicates_end_at_a_jump() {
        assert_eq!(count(&[0.0, 0.0, 0.0], 1.001), Some(3));
        assert_eq!(count(&[0.3, 0.4], 1.001), Some(2));
    }

    #[test]
    fn a_small_jump_is_chance() {
        assert_eq!(count(&[0.9], 1.001), None);
    }

    #[test]
    fn a_jump_is_chance_if_the_later_distances_grow_more() {
        assert_eq!(count(&[0.7], 1.05), None);
    }

    #[test]
    fn a_large_group_is_a_cluster() {
        assert_eq!(count(&[0.3; 60], 1.001), None);
    }
}
