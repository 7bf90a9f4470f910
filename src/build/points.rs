//! Distances between the rows of a build, and a row order that stores near rows together.

use crate::Result;
use crate::progress::Monitor;
use crate::random::Random;
use crate::row::Row;
use crate::search::{Codes, ScoredRow};
use crate::space::{Scorer, Table};

/// This many rows are not split further, because they share a page in any order.
const SMALLEST_SPLIT: usize = 8;
/// Splits of fewer rows end too soon to be worth a progress report or a check for cancellation.
const REPORTED_SPLIT: usize = 4096;
/// The second pole is the furthest of this many random rows: far, but seldom an outlier.
const POLE_TRIES: usize = 4;

/// The kernels for strings and series take as long for one row as for 16 or 32, and a node has
/// about ten neighbours that a walk has not met. From this many rows on, most of their lanes are
/// used.
const LEAST_BATCH: usize = 20;

/// Rows that can be measured against each other.
pub(crate) trait Points: Sync {
    /// Scores other rows against `row`, which is the right argument of the distance.
    fn scorer_of(&self, row: Row) -> Box<dyn Scorer + '_>;

    /// How many rows a walk should gather before it scores them.
    fn least_batch(&self) -> usize {
        0
    }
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

    fn least_batch(&self) -> usize {
        LEAST_BATCH
    }
}

/// Reorders `rows` so that near ones tend to be adjacent, and share pages and cache lines. It
/// picks two far-apart rows as *poles*, halves the rows by which pole is nearer, and recurses.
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
    let mut differences: Vec<ScoredRow> =
        distances.map(|((&row, first), second)| ScoredRow::new(first - second, row)).collect();
    let half = rows.len() / 2;
    differences.select_nth_unstable(half);
    for (row, difference) in rows.iter_mut().zip(differences) {
        *row = difference.row();
    }

    let (left, right) = rows.split_at_mut(half);
    let right_random = Random::new(random.bits(), 1);
    let (left, right) = rayon::join(
        || order_by_locality(points, left, random, monitor),
        || order_by_locality(points, right, right_random, monitor),
    );
    left.and(right)
}
