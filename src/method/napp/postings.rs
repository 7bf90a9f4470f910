//! Posting lists cut into chunks of rows, and ScanCount over them.
//!
//! A pivot's rows within one chunk are a list of 16-bit offsets or, where they are many, a bitmap,
//! which bit-sliced counters add 512 rows at a time.

use std::cmp::Reverse;

use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, Slab, ensure};
use crate::kernel::counters::{Bitmap, CHUNK, Counters};
use crate::kernel::prefetch;
use crate::method::Probe;
use crate::method::select::Tally;
use crate::search::ScoredRow;
use crate::store::SectionWriter;

/// Starts a list that holds only the number of a bitmap, in two halves.
const BITMAP: u16 = u16::MAX;
/// From this length on a bitmap is faster, and at most twice as large.
const DENSE: usize = CHUNK / 32;

pub(super) struct Postings {
    chunks: usize,
    rows: usize,
    /// For each pivot, a list for each chunk.
    lists: Ragged<u16>,
    bitmaps: Slab<Bitmap>,
}

pub(super) struct Scratch {
    counters: Counters,
    counts: [u8; CHUNK],
    /// For each chunk: how promising it is, and how many of the pivots have rows in it.
    chunks: Vec<(Reverse<usize>, usize, usize)>,
}

impl Default for Scratch {
    fn default() -> Self {
        Self { counters: Counters::default(), counts: [0; CHUNK], chunks: Vec::new() }
    }
}

impl Postings {
    pub fn pack<'p>(
        pivots: usize,
        rows: usize,
        pivots_of: impl Fn(usize) -> &'p [u16],
        draft: &mut SectionWriter,
    ) {
        let chunks = rows.div_ceil(CHUNK);
        let mut lists = vec![Vec::new(); pivots * chunks];
        for row in 0..rows {
            for &pivot in pivots_of(row) {
                lists[usize::from(pivot) * chunks + row / CHUNK].push((row % CHUNK) as u16);
            }
        }
        let mut bitmaps: Vec<Bitmap> = Vec::new();
        for list in lists.iter_mut().filter(|list| list.len() >= DENSE) {
            let mut bitmap = [0; _];
            list.iter().for_each(|&at| bitmap[usize::from(at) / 64] |= 1 << (at % 64));
            *list = vec![BITMAP, bitmaps.len() as u16, (bitmaps.len() >> 16) as u16];
            bitmaps.push(bitmap);
        }
        draft.lists("postings", Access::Random, lists);
        draft.records(
            "bitmaps",
            Access::Random,
            (bitmaps.len(), 1),
            move |at, out: &mut [Bitmap]| out[0] = bitmaps[at],
        );
    }

    pub fn open(parts: &SectionReader, pivots: usize, rows: usize) -> Result<Self, Fault> {
        let chunks = rows.div_ceil(CHUNK);
        Ok(Self {
            chunks,
            rows,
            lists: parts.ragged("postings", pivots * chunks)?,
            bitmaps: parts.list("bitmaps")?,
        })
    }

    #[inline]
    fn bitmap(&self, list: &[u16]) -> Option<&Bitmap> {
        match *list {
            [BITMAP, low, high] => self.bitmaps.get(usize::from(high) << 16 | usize::from(low)),
            _ => None,
        }
    }

    /// Asks for the pivots' pages in three waves, each of which tells where the next lies.
    fn fetch(&self, pivots: &[ScoredRow], probe: &Probe) {
        let Some(file) = probe.cold else { return };
        let spans = pivots
            .iter()
            .map(|key| key.row() as usize * self.chunks..(key.row() as usize + 1) * self.chunks);
        file.fetch_each(spans.clone().map(|span| &self.lists.starts()[span.start..=span.end]));
        file.fetch_each(spans.clone().map(|span| self.lists.span(span)));
        file.fetch_each(
            spans
                .flatten()
                .filter_map(|list| self.bitmap(self.lists.get(list)))
                .map(|bitmap| &bitmap[..]),
        );
    }

    /// Gives `tally` the counts of every chunk that could change it. No count exceeds `most`.
    pub fn scan_count(
        &self,
        pivots: &[ScoredRow],
        most: usize,
        probe: &mut Probe,
        tally: &mut Tally,
        scratch: &mut Scratch,
    ) {
        self.fetch(pivots, probe);
        let Scratch { counters, counts, chunks } = scratch;
        chunks.clear();
        chunks.extend((0..self.chunks).map(|chunk| (Reverse(0), 0, chunk)));
        for (rank, pivot) in pivots.iter().enumerate() {
            let starts = &self.lists.starts()[pivot.row() as usize * self.chunks..];
            for ((promise, present, _), ends) in chunks.iter_mut().zip(starts.windows(2)) {
                let len = ends[1].wrapping_sub(ends[0]).min(DENSE as u64) as usize;
                *present += usize::from(len > 0);
                // Lists of three are nearly all bitmaps. Nearer pivots weigh more.
                promise.0 += if len == 3 { DENSE } else { len } * (2 * pivots.len() - rank);
            }
        }
        // The best rows come first, which raises the bar early and wins them the ties.
        chunks.sort_unstable();
        let mut cost = (pivots.len() * self.chunks) as f32;
        let (mut bitmaps, mut lists) =
            (Vec::with_capacity(pivots.len()), Vec::with_capacity(pivots.len()));
        for &(_, present, chunk) in &*chunks {
            if present.min(most) < tally.least() {
                continue;
            }
            bitmaps.clear();
            lists.clear();
            for list in pivots
                .iter()
                .map(|pivot| self.lists.get(pivot.row() as usize * self.chunks + chunk))
            {
                match self.bitmap(list) {
                    Some(bitmap) => bitmaps.push(bitmap),
                    None if list.is_empty() => {}
                    None => {
                        prefetch(list);
                        lists.push(list);
                    }
                }
            }
            counters.count(&bitmaps, &[]);
            let filtered = probe.share < 1.0;
            if lists.is_empty() {
                tally.take(chunk * CHUNK, counters, 1.0, &probe.best, filtered);
            } else {
                counters.expand(counts);
                for &at in lists.iter().copied().flatten() {
                    let count = &mut counts[usize::from(at) % CHUNK];
                    *count = count.wrapping_add(1);
                }
                tally.take(chunk * CHUNK, counts, 1.0, &probe.best, filtered);
            }
            cost += (500
                + 50 * bitmaps.len()
                + lists.iter().map(|list| 20 + list.len()).sum::<usize>())
                as f32;
        }
        probe.work.cost += cost + 6.0 * tally.listed() as f32;
    }

    /// Each row must be posted `indexed` times.
    pub fn verify(&self, indexed: usize) -> Result<(), Fault> {
        self.lists.verify()?;
        let mut counts = vec![0usize; self.chunks * CHUNK];
        for at in 0..self.lists.len() {
            let (list, counts) =
                (self.lists.get(at), &mut counts[at % self.chunks * CHUNK..][..CHUNK]);
            match self.bitmap(list) {
                Some(bitmap) => (0..CHUNK)
                    .for_each(|row| counts[row] += (bitmap[row / 64] >> (row % 64) & 1) as usize),
                None => {
                    crate::method::check_below(list, CHUNK, "postings")?;
                    list.iter().for_each(|&row| counts[usize::from(row)] += 1);
                }
            }
        }
        let right = counts
            .iter()
            .enumerate()
            .all(|(row, &count)| count == if row < self.rows { indexed } else { 0 });
        ensure!(right, "section \"method.postings\" does not post each row {indexed} times");
        Ok(())
    }
}
