//! Records of one size, and reading scattered ones ahead of their use.

use std::ops::Range;

use super::prefetch::{CACHE_LINE, prefetch, prefetch_ends};

/// Records of up to this size are scored in less time than memory takes to answer.
const SMALL_RECORD_BYTES: usize = 3 * CACHE_LINE;
/// So many small records are asked for ahead, for the work on them to cover that wait.
const SMALL_RECORDS_AHEAD: usize = 16;
/// Larger ones take longer each, and a CPU can have only so many lines on their way.
const LARGE_RECORDS_AHEAD: usize = 4;

/// Records of one size. There is at least one.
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

    /// A row number from a damaged section gives the last row.
    #[inline(always)]
    pub fn row(self, row: u32) -> &'a [u8] {
        &self.bytes[(row as usize).min(self.last) * self.stride..][..self.stride]
    }

    /// The records of `rows`, or nothing if they are not all there.
    #[inline(always)]
    pub fn span(self, rows: Range<u32>) -> &'a [u8] {
        let bytes = rows.start as usize * self.stride..rows.end as usize * self.stride;
        self.bytes.get(bytes).unwrap_or(&[])
    }

    /// Sets `out[i]` to `distance` of the row `rows[i]`, reading a few rows ahead.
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
