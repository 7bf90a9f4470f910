//! Selects the lowest scores out of many, in linear time.

use super::scored::ScoredRow;
use crate::row::Row;

/// Extra rows before a list is cut. Without them, a list of one or two would be cut at every push.
const SPARE: usize = 8;

/// Sets `nearest` to the `count` lowest `distances` and their places, in order. The earlier place
/// wins a tie.
pub(crate) fn select_nearest(distances: &[f32], count: usize, nearest: &mut Vec<ScoredRow>) {
    let mut list = Shortlist { kept: std::mem::take(nearest), ..Shortlist::default() };
    list.reset(count);
    list.offer_run(0, distances, |_| true);
    list.sorted();
    *nearest = list.kept;
}

/// The rows with the least scores so far.
///
/// Rows below the bound are appended. When the list has twice the wanted rows, the worse half is
/// dropped and the bound tightens. A row therefore takes constant time on average.
#[derive(Default)]
pub(crate) struct Shortlist {
    wanted: usize,
    /// NaN until the first cut, because no score compares as at or above NaN.
    bound: f32,
    kept: Vec<ScoredRow>,
}

impl Shortlist {
    /// `wanted` must be at least 1.
    pub fn new(wanted: usize) -> Self {
        Self { wanted, bound: f32::NAN, kept: Vec::new() }
    }

    /// [`Shortlist::new`], reusing the memory.
    pub fn reset(&mut self, wanted: usize) {
        self.kept.clear();
        (self.wanted, self.bound) = (wanted, f32::NAN);
    }

    /// Offers the rows from `first` on, which must be above all rows offered so far.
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

    /// Adds a row, which must be above all rows offered so far.
    #[inline(always)]
    pub fn push(&mut self, score: f32, row: Row) {
        self.kept.push(ScoredRow::new(score, row));
        if self.kept.len() >= 2 * self.wanted + SPARE {
            self.tighten();
        }
    }

    /// Drops all but the wanted rows, and lowers the bound to the last of them.
    pub fn tighten(&mut self) {
        if self.kept.len() > self.wanted {
            self.bound = self.kept.select_nth_unstable(self.wanted - 1).1.distance();
            self.kept.truncate(self.wanted);
        }
    }

    /// The best `count` rows so far, in no order. `count` must not exceed the wanted rows.
    pub fn least(&mut self, count: usize) -> &mut [ScoredRow] {
        if count < self.kept.len() {
            self.kept.select_nth_unstable(count);
        }
        let count = count.min(self.kept.len());
        &mut self.kept[..count]
    }

    /// The wanted rows with their scores, lowest score first.
    pub fn sorted(&mut self) -> &[ScoredRow] {
        ScoredRow::keep_least(&mut self.kept, self.wanted);
        self.kept.sort_unstable();
        &self.kept
    }

    /// The row at a place of the last result of [`Shortlist::sorted`] or [`Shortlist::least`].
    #[inline]
    pub fn get(&self, place: usize) -> ScoredRow {
        self.kept[place]
    }

    /// The rows, in ascending order.
    pub fn into_rows(mut self) -> Vec<Row> {
        ScoredRow::keep_least(&mut self.kept, self.wanted);
        let mut rows: Vec<Row> = self.kept.into_iter().map(ScoredRow::row).collect();
        rows.sort_unstable();
        rows
    }
}
