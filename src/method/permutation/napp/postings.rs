//! Posting lists cut into chunks of rows, and ScanCount over them.
//!
//! A pivot's rows within one chunk are a list of 16-bit offsets or, where they are many, a bitmap,
//! which bit-sliced counters add 512 rows at a time.

use std::cmp::Reverse;

use crate::bitset;
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, Slab, ensure};
use crate::kernel::counters::{Bitmap, CHUNK, Counters};
use crate::kernel::prefetch;
use crate::method::definition::check_below;
use crate::row::Row;
use crate::search::{Event, Pager, ScanCountWork, ScoredRow, SearchContext, Tally};
use crate::space::Collector;
use crate::store::SectionWriter;

/// Starts a list that holds only the number of a bitmap, in two halves.
const BITMAP: u16 = u16::MAX;
/// The length of such a list.
const REFERENCE_LEN: usize = 3;
/// From this length on a bitmap is faster, and at most twice as large.
const DENSE: usize = CHUNK / 32;

pub(super) struct Postings {
    chunks: usize,
    rows: usize,
    /// For each pivot, a list for each chunk.
    lists: Ragged<u16>,
    bitmaps: Slab<Bitmap>,
}

/// What the lengths of the query's lists tell of a chunk. The most promising sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Outlook {
    promise: Reverse<usize>,
    /// How many of the pivots have rows in it, which no count can exceed.
    present: usize,
    chunk: usize,
}

pub(super) struct Scratch {
    counters: Counters,
    counts: [u8; CHUNK],
    outlooks: Vec<Outlook>,
}

impl Default for Scratch {
    fn default() -> Self {
        Self { counters: Counters::default(), counts: [0; CHUNK], outlooks: Vec::new() }
    }
}

impl Postings {
    pub fn pack<'p>(
        pivots: usize,
        rows: usize,
        pivots_of: impl Fn(usize) -> &'p [u16],
        sections: &mut SectionWriter,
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
            let mut bitmap: Bitmap = [0; _];
            for &offset in &*list {
                bitset::insert(&mut bitmap, offset.into());
            }
            *list = vec![BITMAP, bitmaps.len() as u16, (bitmaps.len() >> 16) as u16];
            bitmaps.push(bitmap);
        }
        sections.lists("postings", Access::Random, lists);
        let shape = (bitmaps.len(), 1);
        sections.records("bitmaps", Access::Random, shape, move |at, out: &mut [Bitmap]| {
            out[0] = bitmaps[at];
        });
    }

    pub fn open(sections: &SectionReader, pivots: usize, rows: usize) -> Result<Self, Fault> {
        let chunks = rows.div_ceil(CHUNK);
        let lists = sections.ragged("postings", pivots * chunks)?;
        Ok(Self { chunks, rows, lists, bitmaps: sections.list("bitmaps")? })
    }

    /// The number of the pivot's list for the first chunk.
    #[inline]
    fn first_list(&self, pivot: &ScoredRow) -> usize {
        pivot.row() as usize * self.chunks
    }

    #[inline]
    fn bitmap(&self, list: &[u16]) -> Option<&Bitmap> {
        match *list {
            [BITMAP, low, high] => self.bitmaps.get(usize::from(high) << 16 | usize::from(low)),
            _ => None,
        }
    }

    /// Asks for the pivots' pages in three waves, each of which tells where the next lies.
    fn fetch(&self, pivots: &[ScoredRow], pager: Pager) {
        let firsts = pivots.iter().map(|pivot| self.first_list(pivot));
        let spans = firsts.map(|first| first..first + self.chunks);
        pager.fetch_each(spans.clone().map(|span| &self.lists.starts()[span.start..=span.end]));
        pager.fetch_each(spans.clone().map(|span| self.lists.span(span)));
        let bitmaps = spans.flatten().filter_map(|list| self.bitmap(self.lists.get(list)));
        pager.fetch_each(bitmaps.map(|bitmap| &bitmap[..]));
    }

    /// Sorts the chunks so that the best rows come first, which raises the bar early and wins
    /// them the ties.
    fn survey(&self, pivots: &[ScoredRow], outlooks: &mut Vec<Outlook>) {
        let unseen = |chunk| Outlook { promise: Reverse(0), present: 0, chunk };
        outlooks.clear();
        outlooks.extend((0..self.chunks).map(unseen));
        for (rank, pivot) in pivots.iter().enumerate() {
            // The nearest pivot weighs twice as much as the furthest.
            let weight = 2 * pivots.len() - rank;
            let starts = &self.lists.starts()[self.first_list(pivot)..];
            for (outlook, ends) in outlooks.iter_mut().zip(starts.windows(2)) {
                let len = ends[1].wrapping_sub(ends[0]).min(DENSE as u64) as usize;
                outlook.present += usize::from(len > 0);
                // Lists of that length are nearly all references to bitmaps.
                outlook.promise.0 += weight * if len == REFERENCE_LEN { DENSE } else { len };
            }
        }
        outlooks.sort_unstable();
    }

    /// Gives `tally` the counts of every chunk that could change it. No count exceeds `most`.
    pub fn scan_count(
        &self,
        pivots: &[ScoredRow],
        most: usize,
        context: &mut SearchContext,
        tally: &mut Tally,
        scratch: &mut Scratch,
    ) {
        let Scratch { counters, counts, outlooks } = scratch;
        self.fetch(pivots, context.pager);
        self.survey(pivots, outlooks);
        let filter = context.top.filter();
        let is_filtered = context.request.is_filtered();
        let mut read = ScanCountWork { headers: pivots.len() * self.chunks, ..Default::default() };
        let mut bitmaps = Vec::with_capacity(pivots.len());
        let mut lists = Vec::with_capacity(pivots.len());
        for &Outlook { present, chunk, .. } in &*outlooks {
            if present.min(most) < tally.least() {
                continue;
            }
            bitmaps.clear();
            lists.clear();
            for pivot in pivots {
                let list = self.lists.get(self.first_list(pivot) + chunk);
                match self.bitmap(list) {
                    Some(bitmap) => bitmaps.push(bitmap),
                    None if list.is_empty() => {}
                    None => {
                        prefetch(list);
                        lists.push(list);
                        read.postings += list.len();
                    }
                }
            }
            counters.count(&bitmaps, &[]);
            if lists.is_empty() {
                tally.take(chunk * CHUNK, counters, 1.0, filter, is_filtered);
            } else {
                counters.expand(counts);
                for &offset in lists.iter().copied().flatten() {
                    let count = &mut counts[usize::from(offset) % CHUNK];
                    *count = count.wrapping_add(1);
                }
                tally.take(chunk * CHUNK, counts, 1.0, filter, is_filtered);
            }
            read.chunks += 1;
            read.bitmaps += bitmaps.len();
            read.lists += lists.len();
        }
        read.listed = tally.listed();
        context.meter.record(Event::ScanCount(read));
    }

    /// Each row must be posted `indexed` times.
    pub fn verify(&self, indexed: usize) -> Result<(), Fault> {
        self.lists.verify()?;
        let mut counts = vec![0usize; self.chunks * CHUNK];
        for at in 0..self.lists.len() {
            let list = self.lists.get(at);
            let counts = &mut counts[at % self.chunks * CHUNK..][..CHUNK];
            if let Some(bitmap) = self.bitmap(list) {
                for (offset, count) in counts.iter_mut().enumerate() {
                    *count += usize::from(bitset::contains(bitmap, offset as Row));
                }
            } else {
                check_below(list, CHUNK, "postings")?;
                for &offset in list {
                    counts[usize::from(offset)] += 1;
                }
            }
        }
        let (rows, padding) = counts.split_at(self.rows);
        ensure!(
            rows.iter().all(|&count| count == indexed) && padding.iter().all(|&count| count == 0),
            "section \"method.postings\" does not post each row {indexed} times"
        );
        Ok(())
    }
}
