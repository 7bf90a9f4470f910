//! TopK-first search of a proximity graph by whatever distance it is given.

use super::beam::{Beam, Seen};
use crate::kernel::prefetch;
use crate::method::{Method, Probe, scan, with_scratch};

/// A beam is a sorted array, so beyond this width a scan is the better way.
pub(super) const WIDEST_BEAM: usize = 16_384;
/// What stepping to a row takes besides its neighbours' distances, roughly in nanoseconds.
const STEP_COST: f32 = 180.0;

#[derive(Default)]
pub(in crate::method) struct Walker {
    pub beam: Beam,
    pub seen: Seen,
    distances: Vec<f32>,
}

impl Walker {
    pub fn reset(&mut self, rows: usize, width: usize) {
        self.beam.reset(width);
        self.seen.reset(rows);
    }

    /// Walks from `starts` until every row in the beam is expanded, and returns the number of
    /// steps. `score` is given each row once.
    #[inline]
    pub fn walk<'g>(
        &mut self,
        starts: &[u32],
        neighbours: impl Fn(u32) -> &'g [u32],
        mut score: impl FnMut(&[u32], &mut [f32]),
    ) -> usize {
        let (mut next, mut steps) = (starts, 0);
        loop {
            let fresh = self.seen.add(next);
            self.distances.resize(self.distances.len().max(fresh.len()), 0.0);
            score(fresh, &mut self.distances[..fresh.len()]);
            for (&row, &distance) in fresh.iter().zip(&self.distances) {
                self.beam.insert(distance, row);
            }
            let Some(row) = self.beam.pop() else { return steps };
            self.beam.waiting().next().inspect(|&later| prefetch(neighbours(later)));
            (next, steps) = (neighbours(row), steps + 1);
        }
    }
}

/// Walks with `walk(probe, width)`, which returns how many rows it ended among and how many of
/// those are admitted. A filter may refuse just the rows around the query, or a damaged graph
/// end too soon: the beam then widens.
/// Returns whether the last walk stands, or a scan has taken its place.
pub(super) fn widening(
    probe: &mut Probe,
    rows: usize,
    mut walk: impl FnMut(&mut Probe, usize) -> (usize, usize),
) -> bool {
    let mut width = probe.effort.max(probe.best.k()).min(rows);
    let mut needed = None;
    while width <= WIDEST_BEAM {
        let (all, admitted) = walk(probe, width);
        let needed =
            *needed.get_or_insert(probe.best.k().max((all as f32 * probe.share / 2.0) as usize));
        if admitted >= needed || width == rows {
            return true;
        }
        probe.best.clear();
        if 4.0 * probe.work.cost > probe.subject.scan_cost() {
            break;
        }
        width = rows.min(4 * width);
    }
    scan::Scan.search(probe);
    false
}

/// Searches a graph over the first `rows` rows by the true distance. `also` is told of each row
/// that is near enough to enter, admitted or not.
pub(in crate::method) fn search<'g>(
    probe: &mut Probe,
    rows: usize,
    starts: &[u32],
    neighbours: impl Fn(u32) -> &'g [u32] + Copy,
    also: impl Fn(&mut Probe, u32, f32),
) {
    with_scratch!(walker: Walker => widening(probe, rows, |probe, width| {
        walker.reset(rows, width);
        walker.seen.add(probe.held_out.as_slice());
        let mut score = |rows: &[u32], out: &mut [f32]| {
            probe.score(rows, out);
            for (&row, &distance) in rows.iter().zip(&*out) {
                if distance <= probe.best.bound() {
                    probe.best.offer(distance, row);
                    also(probe, row, distance);
                }
            }
        };
        let mut steps = walker.walk(starts, neighbours, &mut score);
        // A beam that is not full has run out of graph, and goes on in another part.
        for row in 0..rows as u32 {
            if walker.beam.is_full() {
                break;
            }
            steps += walker.walk(&[row], neighbours, &mut score);
        }
        probe.work.cost += STEP_COST * steps as f32;
        let refused = |key: &crate::search::ScoredRow| probe.share < 1.0 && !probe.best.admits(key.row());
        (width, width - walker.beam.keys().filter(refused).count())
    }));
}
