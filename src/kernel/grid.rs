//! An array of fixed-size records, and a loop that prefetches scattered records while it scores.

use std::ops::Range;

use super::prefetch::{CACHE_LINE, prefetch, prefetch_ends};

/// Records of up to this size are scored in less time than one cache miss takes.
const SMALL_RECORD_BYTES: usize = 3 * CACHE_LINE;
/// The prefetch distance for small records. Scoring this many must take as long as a cache miss.
const SMALL_RECORDS_AHEAD: usize = 16;
/// The prefetch distance for large records. A CPU can load only a limited number of lines at once.
const LARGE_RECORDS_AHEAD: usize = 4;

/// Records of one size. There is at least one record.
#[derive(Clone, Copy)]
pub(crate) struct Grid<'a> {
    bytes: &'a [u8],
    stride: usize,
    last: usize,
}

impl<'a> Grid<'a> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8], rows: usize, stride: usize) -> Self {
        Self { bytes, stride, last: rows.saturating_sub(1) }
    }

    /// A row number that is out of range, as from a damaged section, gives the last row.
    #[inline(always)]
    pub fn row(self, row: u32) -> &'a [u8] {
        &self.bytes[(row as usize).min(self.last) * self.stride..][..self.stride]
    }

    /// The records of `rows`, or an empty slice if the range is out of bounds.
    #[inline(always)]
    pub fn span(self, rows: Range<u32>) -> &'a [u8] {
        let bytes = rows.start as usize * self.stride..rows.end as usize * self.stride;
        self.bytes.get(bytes).unwrap_or(&[])
    }

    /// Sets `out[i]` to `distance` of the row `rows[i]`, and prefetches a few rows ahead.
    #[inline(always)]
    pub fn score(self, rows: &[u32], out: &mut [f32], mut distance: impl FnMut(&'a [u8]) -> f32) {
        let is_small = self.stride <= SMALL_RECORD_BYTES;
        let ahead = if is_small { SMALL_RECORDS_AHEAD } else { LARGE_RECORDS_AHEAD };
        if !is_small {
            rows.iter().take(SMALL_RECORDS_AHEAD).for_each(|&row| prefetch_ends(self.row(row)));
        }
        for &row in rows.iter().take(ahead).skip(1) {
            prefetch(self.row(row));
        }
        for (at, (&row, out)) in rows.iter().zip(out).enumerate() {
            if let Some(&next) = rows.get(at + ahead) {
                prefetch(self.row(next));
            }
            *out = distance(self.row(row));
        }
    }
}
