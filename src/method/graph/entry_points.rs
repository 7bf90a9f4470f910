//! Where walks start.
//!
//! Evenly spaced rows are spread evenly over the data, as the rows are in the order of locality.
//! But they may pass over a cluster, and between far clusters a graph has few edges, so that no
//! effort would find it. So walks to some of the rows are tried, and where one ends far from its
//! goal, that row becomes an entry point too.

use rayon::prelude::*;

use super::adjacency::Adjacency;
use crate::Result;
use crate::build::Points;
use crate::progress::Monitor;
use crate::row::Row;
use crate::search::scored_rows;
use crate::search::walk::Walker;

/// There are `sqrt(rows) / 4` spaced entry points, which cost a search about as much as a few hops.
const ROOT_ROWS_FOR_AN_ENTRY_POINT: usize = 4;
/// Clusters may take sixteen times as many, which about doubles a search's work...
const MOST_FOR_A_ROOT_ROW: usize = 4;
/// ...but no more than stay in the second-level cache.
const MOST_ENTRY_POINTS: usize = 2048;
/// A walk is tried to one row in so many. A cluster that fills its rows' lists gets two tries.
const TRIED_ONE_IN: usize = 16;
/// The beam of those walks: about the narrowest that a search has.
const TRIED_WIDTH: usize = 8;
/// A walk is lost if it ends so many times as far from its goal as half of that row's neighbours are.
const LOST: f32 = 2.0;
/// Walks for each thread between two reports.
const REPORT_EVERY: usize = 1024;

/// From one to `most` of `rows` rows, evenly spaced.
pub(super) fn spaced(rows: usize, most: usize, may_enter: impl Fn(Row) -> bool) -> Vec<Row> {
    let count = count(rows, most);
    let spaced = (0..count).map(|at| ((2 * at + 1) * rows / (2 * count)) as Row);
    at_least_one(spaced.filter(|&row| may_enter(row)).collect(), rows, may_enter)
}

/// As many for a dot product: of each run of rows the longest, which has the least lift.
pub(super) fn longest(lifts: &[f32], most: usize, may_enter: impl Fn(Row) -> bool) -> Vec<Row> {
    let run = lifts.len().div_ceil(count(lifts.len(), most));
    let longest = lifts.chunks(run).zip((0..).step_by(run)).filter_map(|(lifts, first)| {
        scored_rows(first.., lifts).filter(|scored| may_enter(scored.row())).min()
    });
    at_least_one(longest.map(|scored| scored.row()).collect(), lifts.len(), &may_enter)
}

fn count(rows: usize, most: usize) -> usize {
    (rows.isqrt() / ROOT_ROWS_FOR_AN_ENTRY_POINT).clamp(1, most)
}

fn at_least_one(
    mut entry_points: Vec<Row>,
    rows: usize,
    may_enter: impl Fn(Row) -> bool,
) -> Vec<Row> {
    if entry_points.is_empty() {
        entry_points.push((0..rows as Row).find(|&row| may_enter(row)).unwrap_or(0));
    }
    entry_points
}

/// Tries walks in a finished graph.
pub(super) struct Scout<'a> {
    pub points: &'a dyn Points,
    pub adjacency: &'a Adjacency,
    /// Whether distances grow as squares.
    pub squared: bool,
}

impl Scout<'_> {
    /// Adds an entry point to each cluster that walks do not find.
    pub fn cover(
        &self,
        entry_points: &mut Vec<Row>,
        may_enter: impl Fn(Row) -> bool,
        monitor: &Monitor,
    ) -> Result<()> {
        let rows = self.adjacency.len();
        let most = (MOST_FOR_A_ROOT_ROW * rows.isqrt()).min(MOST_ENTRY_POINTS);
        let goals: Vec<Row> =
            (0..rows as Row).step_by(TRIED_ONE_IN).filter(|&row| may_enter(row)).collect();
        let mut lost = Vec::new();
        for part in goals.chunks(REPORT_EVERY * rayon::current_num_threads()) {
            monitor.tick("choosing entry points", part[0] as usize, rows)?;
            let tried = part.par_iter().map_init(Walker::default, |walker, &goal| {
                self.is_lost(walker, entry_points, goal).then_some(goal)
            });
            lost.par_extend(tried.flatten());
        }
        // One new entry point serves its whole cluster.
        let mut walker = Walker::default();
        for goal in lost {
            if entry_points.len() < most && self.is_lost(&mut walker, entry_points, goal) {
                entry_points.push(goal);
            }
        }
        Ok(())
    }

    /// Whether a walk from the nearest entry point stays far from `goal`.
    fn is_lost(&self, walker: &mut Walker, entry_points: &[Row], goal: Row) -> bool {
        let mut scorer = self.points.scorer_of(goal);
        let mut distances = Vec::new();
        scorer.score_into(self.adjacency.get(goal), &mut distances);
        distances.sort_unstable_by(f32::total_cmp);
        // Negative distances, such as dot products, have no scale to be far on.
        let Some(&usual) = distances.get(distances.len() / 2).filter(|&&usual| usual > 0.0) else {
            return false;
        };
        scorer.score_into(entry_points, &mut distances);
        let entry = scored_rows(entry_points.iter().copied(), &distances).min();
        walker.reset(self.adjacency.len(), TRIED_WIDTH);
        walker.walk(
            entry.map(|entry| entry.row()).as_slice(),
            |row| self.adjacency.get(row),
            |rows, out| scorer.score(rows, out),
        );
        let far = usual * if self.squared { LOST * LOST } else { LOST };
        walker.beam.nearest().next().is_some_and(|end| end.distance() > far)
    }
}
