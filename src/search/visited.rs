//! The rows that a search has come across.

use crate::row::Row;

/// Room for members beyond twice those there are, so that small searches seldom grow the list.
const SPARE: usize = 64;

/// A set of rows that is emptied in time with its size, not the segment's.
#[derive(Default)]
pub(crate) struct Visited {
    bits: Vec<u64>,
    /// Room for more than `len` members, so that adding needs no branch.
    members: Vec<Row>,
    len: usize,
    rows: usize,
}

impl Visited {
    /// Empties it, for a segment of `rows` rows.
    pub fn reset(&mut self, rows: usize) {
        for &row in &self.members[..self.len] {
            self.bits[row as usize / 64] = 0;
        }
        self.bits.resize(self.bits.len().max(rows.div_ceil(64)), 0);
        self.len = 0;
        self.rows = rows;
    }

    /// Numbers that are no rows count as visited.
    #[inline(always)]
    pub fn contains(&self, row: Row) -> bool {
        row as usize >= self.rows || self.bits[row as usize / 64] >> (row % 64) & 1 == 1
    }

    /// Adds a row that it does not have.
    #[inline(always)]
    pub fn insert(&mut self, row: Row) {
        if self.members.len() <= self.len {
            self.members.resize(2 * self.len + SPARE, 0);
        }
        self.bits[row as usize / 64] |= 1 << (row % 64);
        self.members[self.len] = row;
        self.len += 1;
    }

    /// Adds `rows`, and returns those that were new.
    #[inline(always)]
    pub fn insert_all(&mut self, rows: &[Row]) -> &[Row] {
        let start = self.len;
        if self.members.len() <= start + rows.len() {
            self.members.resize(2 * (start + rows.len()) + SPARE, 0);
        }
        for &row in rows.iter().filter(|&&row| (row as usize) < self.rows) {
            let word = &mut self.bits[row as usize / 64];
            self.members[self.len] = row;
            self.len += (!*word >> (row % 64) & 1) as usize;
            *word |= 1 << (row % 64);
        }
        &self.members[start..self.len]
    }

    /// In the order in which they came.
    pub fn members(&self) -> &[Row] {
        &self.members[..self.len]
    }
}
