//! The stopping rule of a walk on codes.
//!
//! The walk expands every node that is at most a little further than its k-th admitted row so far,
//! as in NGT (Iwasaki and Miyazaki, 2018). The effort sets that *margin*. A hard query has many
//! rows at nearly its k-th distance, so it walks longer by itself, and so does a filtered one.
//! The margin is wider for a query whose k-th row stands out little from the other rows.
//!
//! A query between two clusters has neighbours in both, and a walk in one cluster sees no sign of
//! the other. So a walk that may be of that kind also reads the nearest lists, and goes on from any
//! row in them that is within the margin.
//!
//! Stored recall curves were measured with this rule, so it cannot change.

use std::collections::BinaryHeap;

use crate::kernel::matrix::dot;
use crate::search::{Rule, ScoredRow, last_tied};

/// Each unit of effort adds this share of the squared k-th distance to the margin. It is half the
/// width of a bucket of the beam, so a finer unit would make no difference.
const MARGIN_PER_EFFORT: f32 = 0.002;
/// Below this effort the margin is negative, down to -5%. For a k of 100 or more, even a margin of
/// 0 gives a recall of about 0.98.
const EFFORT_WITHOUT_MARGIN: f32 = 25.0;
/// A positive margin applies as it is if the k-th row is this many standard deviations nearer than
/// the mean row, which is typical. It grows as that number falls, by at most [`GREATEST_WIDENING`].
/// That gains means of rows 0.02 of recall, and costs ordinary queries nothing.
const TYPICAL_DEVIATIONS: f32 = 2.5;
const GREATEST_WIDENING: f32 = 2.0;
/// A very unusual query adds this to a margin of at least 0. It is about what ordinary queries
/// need in hard data, whereas in data of tight clusters they need no margin at all.
const UNUSUAL_MARGIN: f32 = 0.08;
/// A walk reads lists if its contrast is above this share of the usual one. That includes nearly
/// all means of two sentence embeddings, of which a walk alone finds only 0.8 of the neighbours.
const DOUBTFUL_CONTRAST: f32 = 0.85;
/// It then reads one list, and this many more rows for each hop, which adds a fifth to its time.
const LISTED_ROWS_PER_HOP: usize = 8;
/// The hops in which a walk may meet no admitted row, at a density of 1, before the filter counts
/// as hiding the query. A walk takes about half as many to get to its query.
const BLIND_HOPS: f32 = 24.0;

/// Whether a walk has met less than half of the admitted rows that it should have. `density` is the
/// share of admitted rows that it should meet.
#[inline(always)]
pub(super) fn is_hidden(hops: usize, admitted: usize, density: f32) -> bool {
    2.0 * admitted as f32 + BLIND_HOPS < density * hops as f32
}

/// How far beyond its k-th row one query walks.
#[derive(Clone, Copy)]
pub(super) struct Margin {
    share: f32,
    rule: Rule,
    /// The mean and the standard deviation of the query's distances to the rows.
    mean: f32,
    deviation: f32,
}

impl Margin {
    /// The distance up to which nodes are expanded, if the k-th row is at `kth`.
    #[inline(always)]
    pub fn bound(self, kth: f32) -> f32 {
        let widening = TYPICAL_DEVIATIONS * self.deviation / (self.mean - kth).max(0.0);
        // `min` also replaces NaN.
        let widening = if self.share > 0.0 { widening.min(GREATEST_WIDENING) } else { 1.0 };
        let unusual =
            (UNUSUAL_MARGIN - self.share.min(0.0)) * self.rule.strangeness(kth / self.mean);
        last_tied(kth) * (1.0 + self.share * widening + unusual)
    }

    /// The bound that follows from `kth`, the k-th estimate among the neighbours of a node at the
    /// distance `node`. Rows far nearer than the node may lie at the end of long edges, whose
    /// estimates can all be much too low, so such an estimate gives no bound.
    #[inline(always)]
    pub fn foresee(self, kth: f32, node: f32) -> f32 {
        if kth >= node { self.bound(kth).max(kth.next_up()) } else { f32::INFINITY }
    }
}

/// The k nearest admitted rows of a walk, which decide how far the walk goes.
pub(super) struct Horizon {
    nearest: BinaryHeap<ScoredRow>,
    k: usize,
    pub margin: Margin,
    /// The k-th distance, and the distance up to which nodes are expanded. Both start infinite.
    kth: f32,
    pub bound: f32,
}

impl Horizon {
    /// `sample` has the query's distances to some rows from all over the segment.
    pub fn new(k: usize, effort: usize, rule: Rule, sample: &[f32]) -> Self {
        // Sixteen partial sums let the compiler use SIMD.
        let mut sums = [0.0; 16];
        for chunk in sample.chunks(sums.len()) {
            sums.iter_mut().zip(chunk).for_each(|(sum, distance)| *sum += distance);
        }
        let mean = sums.iter().sum::<f32>() / sample.len() as f32;
        let deviation = (dot(sample, sample) / sample.len() as f32 - mean * mean).max(0.0).sqrt();
        let share = MARGIN_PER_EFFORT * (effort as f32 - EFFORT_WITHOUT_MARGIN);
        Self {
            nearest: BinaryHeap::with_capacity(k),
            k,
            margin: Margin { share, rule, mean, deviation },
            kth: f32::INFINITY,
            bound: f32::INFINITY,
        }
    }

    #[inline(always)]
    pub fn add(&mut self, row: ScoredRow) {
        if row.distance() >= self.kth {
            return;
        }
        if self.nearest.len() < self.k {
            self.nearest.push(row);
        } else if let Some(mut furthest) = self.nearest.peek_mut() {
            *furthest = row;
        }
        if let Some(kth) = self.nearest.peek().filter(|_| self.nearest.len() == self.k) {
            self.kth = kth.distance();
            self.bound = self.margin.bound(self.kth);
        }
    }

    pub fn contrast(&self) -> f32 {
        self.kth / self.margin.mean
    }

    /// The number of lists, of `list_rows` rows each, to have read after a walk of `hops` hops.
    pub fn lists_due(&self, hops: usize, list_rows: usize) -> usize {
        let is_doubtful = self.contrast() > DOUBTFUL_CONTRAST * self.margin.rule.usual_contrast;
        if is_doubtful { 1 + hops * LISTED_ROWS_PER_HOP / list_rows } else { 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The horizon after three rows, the second nearest at `kth`, among rows at about a million.
    fn horizon(effort: usize, kth: f32) -> Horizon {
        let rule = Rule { usual_contrast: 0.6, ..Rule::UNLIMITED };
        let mut horizon = Horizon::new(2, effort, rule, &[0.8e6, 1.2e6]);
        horizon.add(ScoredRow::new(2.0 * kth, 0));
        assert_eq!(horizon.bound, f32::INFINITY);
        horizon.add(ScoredRow::new(kth, 1));
        horizon.add(ScoredRow::new(kth / 2.0, 2));
        horizon
    }

    #[test]
    fn the_margin_grows_with_the_effort_and_for_a_query_that_stands_out_less() {
        let percent = |effort, kth| (100.0 * horizon(effort, kth).bound / last_tied(kth)).round();
        assert_eq!([1, 25, 75].map(|effort| percent(effort, 5e5)), [95.0, 100.0, 110.0]);
        assert_eq!(percent(1, 9e5), 108.0);
        assert_eq!([1e3, 5e5, 9e5].map(|kth| percent(75, kth)), [105.0, 110.0, 128.0]);
    }

    #[test]
    fn a_foreseen_bound_admits_the_kth_estimate_and_never_follows_from_long_edges() {
        let margin = horizon(1, 5e5).margin;
        assert_eq!(margin.foresee(5e5, 4e5), 5e5f32.next_up());
        assert_eq!(margin.foresee(3e5, 4e5), f32::INFINITY);
    }

    #[test]
    fn only_a_doubtful_walk_reads_lists_and_only_a_hidden_one_gives_up() {
        assert_eq!([4e5, 5.5e5].map(|kth| horizon(25, kth).lists_due(100, 200)), [0, 5]);
        assert!(is_hidden(30, 0, 1.0) && !is_hidden(30, 0, 0.2) && !is_hidden(300, 150, 1.0));
    }
}
