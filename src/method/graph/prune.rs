//! Chooses a row's neighbours among candidates: the robust pruning of Vamana.
//!
//! An edge is not needed if a chosen neighbour is nearer to its end than the row is, since a walk
//! gets there through that neighbour. So candidates are taken nearest first, and each one that is
//! taken *covers* those that lie behind it. What remains points in all directions. A factor
//! `alpha` above 1 asks the neighbour to be that many times nearer, which keeps more long edges.

use crate::build::Points;
use crate::kernel::fastscan::MAX_DEGREE;
use crate::kernel::panels::{self, LANES, Probe, panel_words};
use crate::row::Row;
use crate::search::{Codes, ScoredRow, scored_rows};

/// Marks a chosen candidate in `covered`.
const CHOSEN: f32 = f32::NEG_INFINITY;

/// The candidates of one row, and scratch space.
#[derive(Default)]
pub(super) struct Pruner {
    /// The candidates with their distances to the row. A candidate may appear twice.
    pub candidates: Vec<ScoredRow>,
    /// For each candidate, its distance to the nearest chosen one that came before it.
    covered: Vec<f32>,
    chosen: Vec<Row>,
    /// The candidates that a pass may still choose, and their positions in `candidates`.
    open_rows: Vec<Row>,
    open_places: Vec<u32>,
    distances: Vec<f32>,
    /// The candidates' codes.
    panels: Vec<u32>,
}

impl Pruner {
    /// Adds `others` to the candidates of `row`.
    pub fn consider(&mut self, points: &dyn Points, row: Row, others: &[Row]) {
        points.scorer_of(row).score_into(others, &mut self.distances);
        self.candidates.extend(scored_rows(others.iter().copied(), &self.distances));
    }

    /// [`Pruner::prune`] with `others` as the only candidates.
    pub fn prune_list(
        &mut self,
        points: &dyn Points,
        row: Row,
        others: &[Row],
        alphas: &[f32],
    ) -> &[Row] {
        self.candidates.clear();
        self.consider(points, row, others);
        self.prune(points, alphas)
    }

    /// Chooses up to [`MAX_DEGREE`] candidates, in one pass for each of the ascending `alphas`. If
    /// there are several passes, the nearest remaining candidates then fill the list.
    pub fn prune(&mut self, points: &dyn Points, alphas: &[f32]) -> &[Row] {
        self.sort();
        let widest = alphas[alphas.len() - 1];
        self.choose(alphas, |this, chosen| this.cover_behind(points, chosen, widest))
    }

    /// [`Pruner::prune_list`] for codes, where computing all distances is faster than selecting.
    pub fn prune_codes(
        &mut self,
        codes: &Codes,
        row: Row,
        others: &[Row],
        alphas: &[f32],
    ) -> &[Row] {
        self.candidates.clear();
        self.consider(codes, row, others);
        self.sort();
        let words = self.candidates.iter().map(|candidate| codes.words(candidate.row()));
        let mut room = std::mem::take(&mut self.panels);
        let panels = &*panels::pack_all(words, codes.width, &mut room);
        self.distances.resize(self.candidates.len().next_multiple_of(LANES), 0.0);
        self.choose(alphas, |Self { candidates, covered, distances, .. }, chosen| {
            let first = (chosen + 1) / LANES;
            Probe::new(codes.words(candidates[chosen].row())).distances(
                &panels[first * panel_words(codes.width)..],
                &mut distances[first * LANES..],
            );
            for (covered, &distance) in covered.iter_mut().zip(&*distances).skip(chosen + 1) {
                *covered = if distance < *covered { distance } else { *covered };
            }
        });
        self.panels = room;
        &self.chosen
    }

    fn sort(&mut self) {
        self.candidates.sort_unstable();
        self.candidates.dedup_by_key(|candidate| candidate.row());
    }

    /// `cover` is called with the position of each candidate that is chosen.
    #[inline]
    fn choose(&mut self, alphas: &[f32], cover: impl Fn(&mut Self, usize)) -> &[Row] {
        self.covered.clear();
        self.covered.resize(self.candidates.len(), f32::INFINITY);
        self.chosen.clear();
        for &alpha in alphas {
            for at in 0..self.candidates.len() {
                let candidate = self.candidates[at];
                if self.covered[at] * alpha < candidate.distance() || self.covered[at] == CHOSEN {
                    continue;
                }
                self.covered[at] = CHOSEN;
                self.chosen.push(candidate.row());
                if self.chosen.len() == MAX_DEGREE {
                    return &self.chosen;
                }
                cover(self, at);
            }
        }
        if alphas.len() > 1 {
            let rest = self.candidates.iter().zip(&self.covered);
            let rest = rest.filter(|&(_, &covered)| covered != CHOSEN).map(|(left, _)| left.row());
            self.chosen.extend(rest.take(MAX_DEGREE - self.chosen.len()));
        }
        &self.chosen
    }

    /// Measures the candidate at `chosen` against the later candidates. It skips any that even the
    /// widest alpha counts as covered, since they stay covered.
    #[inline]
    fn cover_behind(&mut self, points: &dyn Points, chosen: usize, widest: f32) {
        let Self { candidates, covered, open_rows, open_places, distances, .. } = self;
        open_rows.resize(candidates.len(), 0);
        open_places.resize(candidates.len(), 0);
        // Writing every candidate, and only advancing the count conditionally, avoids a branch.
        let mut open = 0;
        for later in chosen + 1..candidates.len() {
            open_rows[open] = candidates[later].row();
            open_places[open] = later as u32;
            open += usize::from(covered[later] * widest >= candidates[later].distance());
        }
        points.scorer_of(candidates[chosen].row()).score_into(&open_rows[..open], distances);
        for (&place, &distance) in open_places.iter().zip(&*distances) {
            covered[place as usize] = covered[place as usize].min(distance);
        }
    }
}
