//! The rows that a search has visited.

use crate::row::Row;

/// Extra slots when the list of members grows: two hops' worth, so that small searches seldom grow
/// it.
const SPARE: usize = 64;

/// A set of rows. Emptying it takes time in proportion to its members, not to the segment's rows.
#[derive(Default)]
pub(crate) struct Visited {
    bits: Vec<u64>,
    /// The first `len` items are the members. The spare slots let `insert_all` add without a
    /// branch.
    members: Vec<Row>,
    len: usize,
    rows: usize,
}

impl Visited {
    /// Empties the set, for a segment of `rows` rows.
    pub fn reset(&mut self, rows: usize) {
        for &row in &self.members[..self.len] {
            self.bits[row as usize / 64] = 0;
        }
        self.bits.resize(self.bits.len().max(rows.div_ceil(64)), 0);
        self.len = 0;
        self.rows = rows;
    }

    /// A number beyond the last row, which only damage produces, counts as visited.
    #[inline(always)]
    pub fn contains(&self, row: Row) -> bool {
        row as usize >= self.rows || self.bits[row as usize / 64] >> (row % 64) & 1 == 1
    }

    /// Adds a row that is not in the set yet.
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

    /// The members, in the order in which they were added.
    pub fn members(&self) -> &[Row] {
        &self.members[..self.len]
    }
}
