//! The state of a best-first walk: the nearest rows found, and the rows seen.

use crate::search::ScoredRow;

/// Marks a row whose neighbours have been looked at. Row numbers never have this bit.
const EXPANDED: u64 = 1 << 31;

/// The nearest rows so far, in order.
#[derive(Default)]
pub(in crate::method) struct Beam {
    keys: Vec<ScoredRow>,
    width: usize,
    /// Every key before this one is expanded.
    cursor: usize,
    bound: f32,
}

impl Beam {
    pub fn reset(&mut self, width: usize) {
        self.keys.clear();
        (self.width, self.cursor, self.bound) = (width, 0, f32::INFINITY);
    }

    pub fn is_full(&self) -> bool {
        self.keys.len() == self.width
    }

    #[inline(always)]
    pub fn insert(&mut self, distance: f32, row: u32) {
        let key = ScoredRow::new(distance, row);
        if self.is_full() {
            if distance >= self.bound {
                return;
            }
            self.keys.pop();
        }
        let at = self.keys.partition_point(|&other| other < key);
        self.keys.insert(at, key);
        self.cursor = self.cursor.min(at);
        if self.is_full() {
            self.bound = self.keys[self.width - 1].distance();
        }
    }

    /// The rows that are not expanded yet, nearest first.
    #[inline(always)]
    pub fn waiting(&self) -> impl Iterator<Item = u32> {
        self.keys.iter().skip(self.cursor).filter(|key| key.0 & EXPANDED == 0).map(|key| key.row())
    }

    /// The nearest row that is not expanded yet, which now counts as expanded.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<u32> {
        while let Some(key) = self.keys.get_mut(self.cursor) {
            self.cursor += 1;
            if key.0 & EXPANDED == 0 {
                let row = key.row();
                key.0 |= EXPANDED;
                return Some(row);
            }
        }
        None
    }

    pub fn keys(&self) -> impl Iterator<Item = ScoredRow> {
        self.keys.iter().map(|key| ScoredRow(key.0 & !EXPANDED))
    }
}

/// A set of rows that is emptied in time with its size, not the segment's.
#[derive(Default)]
pub(in crate::method) struct Seen {
    bits: Vec<u64>,
    /// Room for more than `len` members, so that adding needs no branch.
    members: Vec<u32>,
    len: usize,
    rows: usize,
}

impl Seen {
    pub fn reset(&mut self, rows: usize) {
        for &row in &self.members[..self.len] {
            self.bits[row as usize / 64] = 0;
        }
        self.bits.resize(self.bits.len().max(rows.div_ceil(64)), 0);
        (self.len, self.rows) = (0, rows);
    }

    /// Numbers that are no rows count as seen.
    #[inline(always)]
    pub fn has(&self, row: u32) -> bool {
        row as usize >= self.rows || self.bits[row as usize / 64] >> (row % 64) & 1 == 1
    }

    /// Adds a row that it does not have.
    #[inline(always)]
    pub fn insert(&mut self, row: u32) {
        if self.members.len() <= self.len {
            self.members.resize(2 * self.len + 64, 0);
        }
        self.bits[row as usize / 64] |= 1 << (row % 64);
        self.members[self.len] = row;
        self.len += 1;
    }

    /// Adds `rows`, and returns those that were new.
    #[inline(always)]
    pub fn add(&mut self, rows: &[u32]) -> &[u32] {
        let start = self.len;
        if self.members.len() <= start + rows.len() {
            self.members.resize(2 * (start + rows.len()) + 64, 0);
        }
        for &row in rows.iter().filter(|&&row| (row as usize) < self.rows) {
            let word = &mut self.bits[row as usize / 64];
            self.members[self.len] = row;
            self.len += (!*word >> (row % 64) & 1) as usize;
            *word |= 1 << (row % 64);
        }
        &self.members[start..self.len]
    }

    pub fn members(&self) -> &[u32] {
        &self.members[..self.len]
    }
}
