//! Picks the least scores out of many, by selection and never by a heap.

use super::scored::ScoredRow;
use crate::row::Row;

/// Room beyond twice the rows wanted, so that a very short list is not cut after every few.
const SPARE: usize = 8;

/// Sets `nearest` to the `count` least of `distances` and their places, least first. Of equal ones
/// the earlier wins.
pub(crate) fn select_nearest(distances: &[f32], count: usize, nearest: &mut Vec<ScoredRow>) {
    let mut list = Shortlist::reusing(count, std::mem::take(nearest));
    list.offer_run(0, distances, |_| true);
    *nearest = list.into_sorted();
}

/// The rows with the least scores so far.
///
/// Rows below the bound are appended. When they are twice as many as wanted, the worse half goes
/// and the bound tightens, so a row takes constant time on average.
pub(crate) struct Shortlist {
    wanted: usize,
    /// NaN until the first cut: no score is at or above that.
    bound: f32,
    kept: Vec<ScoredRow>,
}

impl Shortlist {
    /// For at least one row.
    pub fn new(wanted: usize) -> Self {
        Self::reusing(wanted, Vec::new())
    }

    /// [`Shortlist::new`], in the memory of an earlier one.
    pub fn reusing(wanted: usize, mut kept: Vec<ScoredRow>) -> Self {
        kept.clear();
        Self { wanted, bound: f32::NAN, kept }
    }

    /// Offers the rows from `first` on, which must come after all earlier ones.
    #[inline]
    pub fn offer_run(&mut self, first: usize, scores: &[f32], admits: impl Fn(Row) -> bool) {
        for (at, &score) in scores.iter().enumerate() {
            let row = (first + at) as Row;
            if score >= self.bound || !admits(row) {
                continue;
            }
            self.push(score, row);
        }
    }

    /// Only a score below this is worth a [`Shortlist::push`].
    #[inline(always)]
    pub fn bound(&self) -> f32 {
        self.bound.min(f32::INFINITY)
    }

    /// Takes a row, which must come after all earlier ones.
    #[inline(always)]
    pub fn push(&mut self, score: f32, row: Row) {
        self.kept.push(ScoredRow::new(score, row));
        if self.kept.len() >= 2 * self.wanted + SPARE {
            self.bound = self.kept.select_nth_unstable(self.wanted - 1).1.distance();
            self.kept.truncate(self.wanted);
        }
    }

    /// Least first.
    pub fn into_sorted(self) -> Vec<ScoredRow> {
        let mut least = self.into_scored();
        least.sort_unstable();
        least
    }

    fn into_scored(mut self) -> Vec<ScoredRow> {
        ScoredRow::keep_least(&mut self.kept, self.wanted);
        self.kept
    }

    /// The rows, rising.
    pub fn into_rows(self) -> Vec<Row> {
        let mut rows: Vec<Row> = self.into_scored().into_iter().map(ScoredRow::row).collect();
        rows.sort_unstable();
        rows
    }
}
