//! What builds measure rows against each other with, and the order that keeps near rows near.

use crate::Result;
use crate::progress::Monitor;
use crate::random::Random;
use crate::row::Row;
use crate::search::{Codes, ScoredRow};
use crate::space::{Scorer, Table};

/// So few rows share a page in any order.
const SMALLEST_SPLIT: usize = 8;
/// Smaller splits are over too soon to be worth a report, or a chance to cancel.
const REPORTED_SPLIT: usize = 4096;
/// The second pole is the furthest of so many random rows: far, but seldom an outlier.
const POLE_TRIES: usize = 4;

/// Rows that can be measured against each other.
pub(crate) trait Points: Sync {
    /// Distances to `row`, which is on the right.
    fn scorer_of(&self, row: Row) -> Box<dyn Scorer + '_>;
}

impl Points for Codes {
    fn scorer_of(&self, row: Row) -> Box<dyn Scorer + '_> {
        Box::new(self.scorer(self.get(row)))
    }
}

impl Points for Box<dyn Table> {
    fn scorer_of(&self, row: Row) -> Box<dyn Scorer + '_> {
        Table::scorer_of(&**self, row)
    }
}

/// Reorders `rows` so that near ones tend to be adjacent, and so share pages and cache lines:
/// they are halved again and again, by which of two far-apart rows, the poles, they lean to.
pub(crate) fn order_by_locality(
    points: &dyn Points,
    rows: &mut [Row],
    mut random: Random,
    monitor: &Monitor,
) -> Result<()> {
    if rows.len() <= SMALLEST_SPLIT {
        return Ok(());
    }
    if rows.len() > REPORTED_SPLIT {
        monitor.tick("ordering rows", 0, 0)?;
    }
    let mut to_first = Vec::new();
    points.scorer_of(rows[random.below(rows.len())]).score_into(rows, &mut to_first);
    let tries = (0..POLE_TRIES).map(|_| random.below(rows.len()));
    let far = tries.max_by(|&a, &b| to_first[a].total_cmp(&to_first[b])).unwrap_or(0);
    let mut to_second = Vec::new();
    points.scorer_of(rows[far]).score_into(rows, &mut to_second);

    let distances = rows.iter().zip(to_first).zip(to_second);
    let mut leanings: Vec<ScoredRow> =
        distances.map(|((&row, first), second)| ScoredRow::new(first - second, row)).collect();
    let half = rows.len() / 2;
    leanings.select_nth_unstable(half);
    for (row, leaning) in rows.iter_mut().zip(leanings) {
        *row = leaning.row();
    }

    let (left, right) = rows.split_at_mut(half);
    let right_random = Random::new(random.bits(), 1);
    let (left, right) = rayon::join(
        || order_by_locality(points, left, random, monitor),
        || order_by_locality(points, right, right_random, monitor),
    );
    left.and(right)
}
