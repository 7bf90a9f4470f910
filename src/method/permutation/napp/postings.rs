//! Posting lists that are split into chunks of rows, and the ScanCount algorithm over them.
//!
//! A pivot's rows within one chunk are a list of 16-bit offsets or, if there are many, a bitmap.
//! Bit-sliced counters add up the bitmaps 512 rows at a time.

use std::cmp::Reverse;

use super::votes::{Votes, weight};
use crate::bitset;
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, Slab, ensure};
use crate::kernel::counters::{Bitmap, CHUNK, Counters, add_weighted};
use crate::kernel::prefetch;
use crate::method::definition::check_below;
use crate::row::Row;
use crate::search::{Event, Pager, ScanCountWork, ScoredRow, SearchContext, Tally};
use crate::space::Collector;
use crate::store::SectionWriter;

/// Marks a list as a reference to a bitmap. The next two items are the halves of its number.
const BITMAP: u16 = u16::MAX;
/// The length of a list that refers to a bitmap.
const REFERENCE_LEN: usize = 3;
/// A list of this length or more becomes a bitmap, which is faster and at most twice as large.
const DENSE: usize = CHUNK / 32;
/// Adding a bitmap to bytes takes as long as adding this many to bit-sliced counters.
const WEIGHTED_BITMAP: usize = 6;

pub(super) struct Postings {
    chunks: usize,
    rows: usize,
    /// For each pivot, a list for each chunk.
    lists: Ragged<u16>,
    bitmaps: Slab<Bitmap>,
}

/// An estimate of a chunk from the lengths of the query's lists. The best chunk sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ChunkEstimate {
    score: Reverse<usize>,
    /// The number of query pivots that have rows in this chunk. No row's count can be higher.
    present: usize,
    chunk: usize,
}

pub(super) struct Scratch {
    counters: Counters,
    counts: [u8; CHUNK],
    estimates: Vec<ChunkEstimate>,
}

impl Default for Scratch {
    fn default() -> Self {
        Self { counters: Counters::default(), counts: [0; CHUNK], estimates: Vec::new() }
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

    /// Fetches the offsets, then the lists, then the bitmaps. Each step locates the next.
    fn fetch(&self, pivots: &[ScoredRow], pager: Pager) {
        let firsts = pivots.iter().map(|pivot| self.first_list(pivot));
        let spans = firsts.map(|first| first..first + self.chunks);
        pager.fetch_each(spans.clone().map(|span| &self.lists.starts()[span.start..=span.end]));
        pager.fetch_each(spans.clone().map(|span| self.lists.span(span)));
        let bitmaps = spans.flatten().filter_map(|list| self.bitmap(self.lists.get(list)));
        pager.fetch_each(bitmaps.map(|bitmap| &bitmap[..]));
    }

    /// Sorts the chunks so that those likely to have the best rows come first. That raises the
    /// count that later rows need early on, and lets the likely rows win ties.
    fn rank_chunks(&self, pivots: &[ScoredRow], estimates: &mut Vec<ChunkEstimate>) {
        let unseen = |chunk| ChunkEstimate { score: Reverse(0), present: 0, chunk };
        estimates.clear();
        estimates.extend((0..self.chunks).map(unseen));
        for (rank, pivot) in pivots.iter().enumerate() {
            // The nearest pivot weighs twice as much as the furthest.
            let weight = 2 * pivots.len() - rank;
            let starts = &self.lists.starts()[self.first_list(pivot)..];
            for (estimate, ends) in estimates.iter_mut().zip(starts.windows(2)) {
                let len = ends[1].wrapping_sub(ends[0]).min(DENSE as u64) as usize;
                estimate.present += usize::from(len > 0);
                // A list of this length is almost always a reference to a bitmap.
                estimate.score.0 += weight * if len == REFERENCE_LEN { DENSE } else { len };
            }
        }
        estimates.sort_unstable();
    }

    /// Passes the counts of each chunk that could change `tally` to it. No count exceeds `most`.
    pub fn scan_count(
        &self,
        pivots: &[ScoredRow],
        most: usize,
        context: &mut SearchContext,
        tally: &mut Tally,
        scratch: &mut Scratch,
    ) {
        let Scratch { counters, counts, estimates } = scratch;
        self.fetch(pivots, context.pager);
        self.rank_chunks(pivots, estimates);
        let filter = context.top.filter();
        let is_filtered = context.request.is_filtered();
        let mut read = ScanCountWork { headers: pivots.len() * self.chunks, ..Default::default() };
        let mut bitmaps = Vec::with_capacity(pivots.len());
        let mut lists = Vec::with_capacity(pivots.len());
        for &ChunkEstimate { present, chunk, .. } in &*estimates {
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
                for list in &lists {
                    for &offset in *list {
                        let count = &mut counts[usize::from(offset) % CHUNK];
                        *count = count.wrapping_add(1);
                    }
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

    /// Adds up the weights of the pivots that each row of the `most` best chunks shares.
    pub fn vote(
        &self,
        pivots: &[ScoredRow],
        most: usize,
        context: &mut SearchContext,
        votes: &mut Votes,
        Scratch { estimates, .. }: &mut Scratch,
    ) {
        self.fetch(pivots, context.pager);
        self.rank_chunks(pivots, estimates);
        estimates.retain(|estimate| estimate.present > 0);
        estimates.truncate(most);
        let (headers, chunks) = (pivots.len() * self.chunks, estimates.len());
        let mut read = ScanCountWork { headers, chunks, ..Default::default() };
        votes.clear();
        for (at, estimate) in estimates.iter().enumerate() {
            let counts = votes.add_chunk(estimate.chunk);
            for (rank, pivot) in pivots.iter().enumerate() {
                let list_in = |estimate: &ChunkEstimate| {
                    self.lists.get(self.first_list(pivot) + estimate.chunk)
                };
                if let Some(next) = estimates.get(at + 1).map(list_in) {
                    prefetch(next);
                }
                let (list, weight) = (list_in(estimate), weight(rank, pivots.len()));
                if let Some(bitmap) = self.bitmap(list) {
                    add_weighted(counts, bitmap, weight);
                    read.bitmaps += WEIGHTED_BITMAP;
                    continue;
                }
                for &offset in list {
                    let count = &mut counts[usize::from(offset) % CHUNK];
                    *count = count.saturating_add(weight);
                }
                (read.lists, read.postings) = (read.lists + 1, read.postings + list.len());
            }
        }
        context.meter.record(Event::ScanCount(read));
    }

    /// Checks that each row is in exactly `indexed` lists.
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
            "section \"method.postings\" does not list each row {indexed} times"
        );
        Ok(())
    }
}
