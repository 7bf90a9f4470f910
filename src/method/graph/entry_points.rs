//! Chooses the entry points, the rows at which searches start.
//!
//! Rows are ordered by locality, so evenly spaced rows are spread evenly over the data. They can
//! still skip a cluster, and a graph has so few edges between far clusters that no effort would
//! find it. The build therefore searches for a sample of the rows, and makes a row an entry point
//! if the search ends far from it.

use rayon::prelude::*;

use super::adjacency::Adjacency;
use super::link::Linker;
use crate::Result;
use crate::row::Row;
use crate::search::scored_rows;
use crate::search::walk::Walker;

/// There are `sqrt(rows) / 4` spaced entry points, which cost a search about as much as a few hops.
const SPACED_DIVISOR: usize = 4;
/// Clusters may raise that to `4 * sqrt(rows)` entry points, which about doubles a search's work.
const MAX_PER_ROOT_ROW: usize = 4;
/// The limit on all entry points, so that they stay in the second-level cache.
const MAX_ENTRY_POINTS: usize = 2048;
/// One row in this many is searched for. A cluster that fills its adjacency lists gets two tests.
const TESTED_ONE_IN: usize = 16;
/// The beam width of a test search: about the narrowest that a real search has.
const TEST_WIDTH: usize = 8;
/// A test fails if it ends this many times as far from its goal as the goal's median neighbour.
/// A search that ends inside the goal's cluster is rarely that far away.
const LOST: f32 = 2.0;
/// Test searches per thread between two progress reports. Each takes only a few hops.
const REPORT_EVERY: usize = 1024;

/// Picks from 1 to `most` evenly spaced rows.
pub(super) fn spaced(rows: usize, most: usize, may_enter: impl Fn(Row) -> bool) -> Vec<Row> {
    let count = count(rows, most);
    let spaced = (0..count).map(|at| ((2 * at + 1) * rows / (2 * count)) as Row);
    at_least_one(spaced.filter(|&row| may_enter(row)).collect(), rows, may_enter)
}

/// Picks entry points for a dot product: in each run of rows the longest, which has the least lift.
pub(super) fn longest(lifts: &[f32], most: usize, may_enter: impl Fn(Row) -> bool) -> Vec<Row> {
    let run = lifts.len().div_ceil(count(lifts.len(), most));
    let longest = lifts.chunks(run).zip((0..).step_by(run)).filter_map(|(lifts, first)| {
        scored_rows(first.., lifts).filter(|scored| may_enter(scored.row())).min()
    });
    at_least_one(longest.map(|scored| scored.row()).collect(), lifts.len(), &may_enter)
}

fn count(rows: usize, most: usize) -> usize {
    (rows.isqrt() / SPACED_DIVISOR).clamp(1, most)
}

fn at_least_one(mut chosen: Vec<Row>, rows: usize, may_enter: impl Fn(Row) -> bool) -> Vec<Row> {
    if chosen.is_empty() {
        chosen.push((0..rows as Row).find(|&row| may_enter(row)).unwrap_or(0));
    }
    chosen
}

/// Adds the edges that make every row reachable, and an entry point in each cluster that searches
/// do not find.
pub(super) fn complete(
    entry_points: &mut Vec<Row>,
    linker: &Linker,
    adjacency: &mut Adjacency,
    may_enter: impl Fn(Row) -> bool,
) -> Result<()> {
    adjacency.connect(entry_points[0]);
    let rows = adjacency.len();
    let most = (MAX_PER_ROOT_ROW * rows.isqrt()).min(MAX_ENTRY_POINTS);
    let goals: Vec<Row> =
        (0..rows as Row).step_by(TESTED_ONE_IN).filter(|&row| may_enter(row)).collect();
    let mut lost = Vec::new();
    for part in goals.chunks(REPORT_EVERY * rayon::current_num_threads()) {
        linker.monitor.tick("choosing entry points", part[0] as usize, rows)?;
        let tested = part.par_iter().map_init(Walker::default, |walker, &goal| {
            is_lost(linker, adjacency, walker, entry_points, goal).then_some(goal)
        });
        lost.par_extend(tested.flatten());
    }
    // Each goal is tested again, because one new entry point serves its whole cluster.
    let mut walker = Walker::default();
    for goal in lost {
        if entry_points.len() < most && is_lost(linker, adjacency, &mut walker, entry_points, goal)
        {
            entry_points.push(goal);
        }
    }
    Ok(())
}

/// Whether a search from the nearest entry point ends far from `goal`.
fn is_lost(
    linker: &Linker,
    adjacency: &Adjacency,
    walker: &mut Walker,
    entry_points: &[Row],
    goal: Row,
) -> bool {
    let mut scorer = linker.points.scorer_of(goal);
    let mut distances = Vec::new();
    scorer.score_into(adjacency.get(goal), &mut distances);
    distances.sort_unstable_by(f32::total_cmp);
    // A ratio of negative distances, such as dot products, means nothing.
    let Some(&median) = distances.get(distances.len() / 2).filter(|&&median| median > 0.0) else {
        return false;
    };
    scorer.score_into(entry_points, &mut distances);
    let start = scored_rows(entry_points.iter().copied(), &distances).min().map(|it| it.row());
    walker.reset(adjacency.len(), TEST_WIDTH);
    walker.walk(start.as_slice(), |row| adjacency.get(row), |rows, out| scorer.score(rows, out));
    let far = median * if linker.squared { LOST * LOST } else { LOST };
    walker.beam.nearest().next().is_some_and(|end| end.distance() > far)
}
