//! Picks the best candidates out of many, by selection and never by a heap.

use super::graph::beam::Seen;
use super::refine::Refiner;
use super::{Probe, with_scratch};
use crate::kernel::counters::{Bitmap, CHUNK, Counters, bytes_at_least, size};
use crate::kernel::ones;
use crate::search::{ScoredRow, TopK};

/// Sets `keys` to the `count` least of `distances` and their places, least first. Of equal ones
/// the earlier wins.
pub(super) fn nearest(distances: &[f32], count: usize, keys: &mut Vec<ScoredRow>) {
    let mut list = Shortlist::reusing(count, std::mem::take(keys));
    list.offer_run(0, distances, |_| true);
    *keys = list.into_keys();
    keys.sort_unstable();
}

/// The rows with the least scores so far.
pub(super) struct Shortlist {
    wanted: usize,
    bound: f32,
    keys: Vec<ScoredRow>,
}

impl Shortlist {
    /// For at least one row.
    pub fn new(wanted: usize) -> Self {
        Self::reusing(wanted, Vec::new())
    }

    fn reusing(wanted: usize, mut keys: Vec<ScoredRow>) -> Self {
        keys.clear();
        Self { wanted, bound: f32::NAN, keys }
    }

    /// Offers the rows from `first` on, which must come after all earlier ones.
    #[inline]
    pub fn offer_run(&mut self, first: usize, scores: &[f32], admits: impl Fn(u32) -> bool) {
        for (at, &score) in scores.iter().enumerate() {
            // Nothing is at or above the NaN that the bound starts as.
            if score >= self.bound || !admits((first + at) as u32) {
                continue;
            }
            self.keys.push(ScoredRow::new(score, (first + at) as u32));
            if self.keys.len() >= 2 * self.wanted + 8 {
                self.bound = self.keys.select_nth_unstable(self.wanted - 1).1.distance();
                self.keys.truncate(self.wanted);
            }
        }
    }

    fn into_keys(mut self) -> Vec<ScoredRow> {
        ScoredRow::keep_least(&mut self.keys, self.wanted);
        self.keys
    }

    /// The rows, rising.
    pub fn into_rows(self) -> Vec<u32> {
        let mut rows: Vec<u32> = self.into_keys().into_iter().map(ScoredRow::row).collect();
        rows.sort_unstable();
        rows
    }
}

/// A count for each row of a chunk.
pub(super) trait Counts {
    fn at_least(&self, least: usize) -> Bitmap;
    fn of(&self, row: usize) -> usize;
}

/// The rows with the highest counts so far. Of equal ones the first offered win.
#[derive(Default)]
pub(super) struct Tally {
    wanted: usize,
    floor: usize,
    /// Rows with this count are all kept, however many they are.
    sure: usize,
    /// How many of `rows` have each count.
    histogram: Vec<usize>,
    rows: Vec<(u32, u32)>,
}

impl Tally {
    /// Starts over, for counts from `floor` to `most`.
    pub fn reset(&mut self, wanted: usize, floor: usize, most: usize) {
        (self.wanted, self.floor, self.sure) = (wanted, floor, usize::MAX);
        self.histogram.clear();
        self.histogram.resize(most + 1, 0);
        self.rows.clear();
    }

    /// Keeps every row with the highest count that there can be.
    pub fn keep_all_of_the_best(&mut self) {
        self.sure = self.histogram.len() - 1;
    }

    /// The least count that would still be among the best `wanted`.
    fn least_among(&self, wanted: usize) -> usize {
        let mut above = 0;
        let full = self.histogram.iter().rposition(|&rows| {
            above += rows;
            above >= wanted
        });
        full.map_or(0, |count| count + 1).min(self.sure).max(self.floor)
    }

    pub fn least(&self) -> usize {
        self.least_among(self.wanted)
    }

    /// Takes a chunk whose first row is `first`. `pace` is the share of the final rows that may
    /// be expected among the chunks so far: 1 unless chunks are alike. `filtered` tells whether
    /// `best` may refuse many rows.
    pub fn take(
        &mut self,
        first: usize,
        counts: &impl Counts,
        pace: f32,
        best: &TopK,
        filtered: bool,
    ) {
        let wanted = self.wanted.min((self.wanted as f32 * pace) as usize + 32);
        let mut least = self.least_among(wanted);
        if wanted < self.wanted {
            // Rows that tie with the last may yet be needed.
            least = least.saturating_sub(1).max(self.least());
        }
        let mut passed = counts.at_least(least);
        if !filtered && size(&passed) > 2 * wanted {
            // Asking the counters again is far cheaper than listing rows only to drop them.
            let mut too_high = self.histogram.len();
            while too_high > least + 1 {
                let middle = least.midpoint(too_high);
                match counts.at_least(middle) {
                    fewer if size(&fewer) > wanted => (least, passed) = (middle, fewer),
                    _ => too_high = middle,
                }
            }
        }
        let most = self.histogram.len() - 1;
        for (word, &bits) in passed.iter().enumerate() {
            for at in ones(bits).map(|lane| word * 64 + lane) {
                if best.admits((first + at) as u32) {
                    let count = counts.of(at).min(most);
                    self.histogram[count] += 1;
                    self.rows.push(((first + at) as u32, count as u32));
                }
            }
        }
    }

    /// How many rows were listed on the way.
    pub fn listed(&self) -> usize {
        self.rows.len()
    }

    /// Sets `out` to the best rows, in the order offered.
    pub fn finish(&self, out: &mut Vec<u32>) {
        let least = self.least();
        let mut ties = self.wanted.saturating_sub(self.histogram.iter().skip(least).sum());
        out.clear();
        out.resize(self.rows.len() + 1, 0);
        let mut len = 0;
        for &(row, count) in &self.rows {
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

/// Ranks the admitted rows of runs that may overlap.
pub(super) fn refine_union<'r>(
    probe: &mut Probe,
    runs: impl Iterator<Item = &'r [u32]>,
    refiner: &Refiner,
) {
    with_scratch!(scratch: (Seen, Vec<u32>) => {
        let (seen, rows) = scratch;
        seen.reset(probe.subject.rows);
        rows.clear();
        for run in runs {
            probe.work.cost += 60.0 + 3.0 * run.len() as f32;
            rows.extend(seen.add(run).iter().filter(|&&row| probe.best.admits(row)));
        }
        refiner.refine(probe, rows);
    });
}
