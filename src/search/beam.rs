//! The beam of a best-first walk: the nearest rows found, and which of them are expanded.

use super::scored::ScoredRow;
use crate::row::Row;

/// The bit that marks a row as expanded. No row number has this bit.
const EXPANDED: Row = 1 << 31;

#[derive(Default)]
pub(crate) struct Beam {
    nearest: Vec<ScoredRow>,
    width: usize,
    /// Every row before this one is expanded.
    cursor: usize,
    bound: f32,
}

impl Beam {
    pub fn reset(&mut self, width: usize) {
        self.nearest.clear();
        self.width = width;
        self.cursor = 0;
        self.bound = f32::INFINITY;
    }

    pub fn is_full(&self) -> bool {
        self.nearest.len() == self.width
    }

    #[inline(always)]
    pub fn insert(&mut self, distance: f32, row: Row) {
        let new = ScoredRow::new(distance, row);
        if self.is_full() {
            if distance >= self.bound {
                return;
            }
            self.nearest.pop();
        }
        let at = self.nearest.partition_point(|&other| other < new);
        self.nearest.insert(at, new);
        self.cursor = self.cursor.min(at);
        if self.is_full() {
            self.bound = self.nearest[self.width - 1].distance();
        }
    }

    /// The rows that are not expanded yet, nearest first.
    #[inline(always)]
    pub fn waiting(&self) -> impl Iterator<Item = Row> {
        let rows = self.nearest.iter().skip(self.cursor).map(|scored| scored.row());
        rows.filter(|row| row & EXPANDED == 0)
    }

    /// Marks the nearest waiting row as expanded, and returns it.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<Row> {
        while let Some(scored) = self.nearest.get_mut(self.cursor) {
            self.cursor += 1;
            let row = scored.row();
            if row & EXPANDED == 0 {
                *scored = scored.with_row(row | EXPANDED);
                return Some(row);
            }
        }
        None
    }

    /// All rows in the beam, nearest first.
    pub fn nearest(&self) -> impl Iterator<Item = ScoredRow> {
        self.nearest.iter().map(|scored| scored.with_row(scored.row() & !EXPANDED))
    }
}
