//! The last step of ScanCount: selects the rows with the highest counts, one chunk at a time.
//!
//! Counts are small whole numbers, so a histogram of the rows listed so far gives the lowest count
//! that can still be among the best. Only rows with at least that count are read from the counters.

use crate::kernel::counters::{Bitmap, CHUNK, Counters, bytes_at_least, positions, size};
use crate::row::Row;
use crate::space::RowFilter;

/// Extra rows beyond a chunk's expected share of the best rows, since a small share varies by
/// chance.
const PACE_MARGIN: usize = 32;

/// A count for each row of a chunk.
pub(crate) trait Counts {
    fn at_least(&self, least: usize) -> Bitmap;
    fn of(&self, row: usize) -> usize;
}

/// The rows with the highest counts so far. The row that was offered first wins a tie.
#[derive(Default)]
pub(crate) struct Tally {
    wanted: usize,
    /// No row with a lower count is wanted.
    floor: usize,
    /// Rows with this count are all kept, however many they are.
    always_kept: usize,
    /// How many of `listed` have each count.
    histogram: Vec<usize>,
    /// Rows and their counts.
    listed: Vec<(Row, u32)>,
    /// Scratch space for the rows of one chunk.
    positions: Vec<u16>,
}

impl Tally {
    /// Starts over, for counts from `floor` to `most`.
    pub fn reset(&mut self, wanted: usize, floor: usize, most: usize) {
        self.wanted = wanted;
        self.floor = floor;
        self.always_kept = usize::MAX;
        self.histogram.clear();
        self.histogram.resize(most + 1, 0);
        self.listed.clear();
    }

    /// Keeps every row that has the highest possible count.
    pub fn keep_all_of_the_best(&mut self) {
        self.always_kept = self.histogram.len() - 1;
    }

    /// The least count that would still be among the best `wanted`.
    fn least_among(&self, wanted: usize) -> usize {
        let mut above = 0;
        let full = self.histogram.iter().rposition(|&rows| {
            above += rows;
            above >= wanted
        });
        full.map_or(0, |count| count + 1).min(self.always_kept).max(self.floor)
    }

    /// The least count that can still enter.
    pub fn least(&self) -> usize {
        self.least_among(self.wanted)
    }

    /// Offers a chunk whose first row is `first`. `pace` is the share of the final rows that is
    /// expected in the chunks so far. It must be 1 unless the rows are in random order.
    /// `is_filtered` tells whether `filter` may reject many rows.
    pub fn take(
        &mut self,
        first: usize,
        counts: &impl Counts,
        pace: f32,
        filter: RowFilter,
        is_filtered: bool,
    ) {
        let wanted = self.wanted.min((self.wanted as f32 * pace) as usize + PACE_MARGIN);
        let mut least = self.least_among(wanted);
        if wanted < self.wanted {
            // Rows that tie with the last may yet be needed.
            least = least.saturating_sub(1).max(self.least());
        }
        let mut passed = counts.at_least(least);
        if !is_filtered && size(&passed) > 2 * wanted {
            // Testing the counters again is far cheaper than listing rows only to drop them, so
            // bisect for the highest count that still leaves enough.
            let mut too_high = self.histogram.len();
            while too_high > least + 1 {
                let middle = least.midpoint(too_high);
                let fewer = counts.at_least(middle);
                if size(&fewer) > wanted {
                    least = middle;
                    passed = fewer;
                } else {
                    too_high = middle;
                }
            }
        }
        let most = self.histogram.len() - 1;
        let rows = positions(&passed, &mut self.positions)
            .iter()
            .map(|&at| (usize::from(at), (first + usize::from(at)) as Row));
        let before = self.listed.len();
        let admitted = rows.filter(|&(_, row)| filter.admits(row));
        self.listed.extend(admitted.map(|(at, row)| (row, counts.of(at).min(most) as u32)));
        for &(_, count) in &self.listed[before..] {
            self.histogram[count as usize] += 1;
        }
    }

    /// The number of rows that were read from the counters.
    pub fn listed(&self) -> usize {
        self.listed.len()
    }

    /// Sets `out` to the best rows, in the order offered.
    pub fn finish(&self, out: &mut Vec<Row>) {
        let least = self.least();
        let mut ties = self.wanted.saturating_sub(self.histogram.iter().skip(least).sum());
        // Every row is written, and the length decides whether it stays. This avoids a branch.
        out.clear();
        out.resize(self.listed.len() + 1, 0);
        let mut len = 0;
        for &(row, count) in &self.listed {
            let tied = (count as usize + 1 == least) & (ties > 0);
            ties -= usize::from(tied);
            out[len] = row;
            len += usize::from((count as usize >= least) | tied);
        }
        out.truncate(len);
    }
}

impl Counts for Counters {
    fn at_least(&self, least: usize) -> Bitmap {
        self.passing(least)
    }

    #[inline]
    fn of(&self, row: usize) -> usize {
        self.get(row)
    }
}

impl Counts for [u8; CHUNK] {
    fn at_least(&self, least: usize) -> Bitmap {
        u8::try_from(least).map_or([0; _], |least| bytes_at_least(self, least))
    }

    #[inline]
    fn of(&self, row: usize) -> usize {
        self[row].into()
    }
}
