//! A first pass over bitmaps that are a quarter as long, since reading bitmaps is most of the work.
//!
//! Each bit represents a *block* of adjacent rows, and is set if any of them has the member. The
//! invariant: no row shares more members with the query than its block does. If members are rare, a
//! block shares few more than its best row. So the search counts shared members by block. It then
//! *opens* blocks, which means scoring their rows, from the highest possible similarity down to the
//! k-th similarity found. A query without near rows would open too many blocks, so it falls back to
//! the bitmaps of single rows.
//!
//! A *line* is the blocks of one cache line of a bitmap, and a *band* is a group of chunks. The
//! stored sections are called `folds` and `fold-sizes`.

use std::sync::Arc;

use super::jaccard::{least_similarity, shared_at, similarity_at};
use crate::bitset;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, cast, ensure};
use crate::kernel::counters::{Bitmap, CHUNK, Counters, LINE, Line};
use crate::kernel::ones;
use crate::row::Row;
use crate::search::{Event, ScanCountWork, SearchContext};
use crate::store::SectionWriter;

/// The rows in a block. With twice as many, ten times as many molecules match by chance.
const BLOCK: usize = 4;
const LINES_IN_A_CHUNK: usize = CHUNK / LINE;
/// A member is rare if at most 1/4 of the rows have it. Others are in most blocks of four rows.
const RARE_ONE_IN: usize = 4;
/// A member of more than half the rows is in nearly all blocks, so it is assumed to be in all.
const COMMON_ONE_IN: usize = 2;
/// The chunks that are counted at a time, so that their counters stay in the second-level cache.
const BAND: usize = 32;
/// The threshold similarity falls in steps of this size, so each step opens a batch of blocks.
const STEP: f64 = 0.04;
/// Fall back after opening 1/96 of the rows, which takes about as long as counting single rows.
const MOST_OPENED_ONE_IN: usize = 96;
/// The similarity that marks a line whose blocks are all open.
const ALL_OPEN: f64 = -1.0;

/// Whether blocks are worth storing: they fill a chunk, and most postings are of rare members.
pub(super) fn pay_off(frequencies: &[u32], rows: usize) -> bool {
    let held = frequencies.iter().map(|&held| u64::from(held));
    let rare = held.clone().filter(|&held| held <= (rows / RARE_ONE_IN) as u64);
    rows >= BLOCK * CHUNK && 2 * rare.sum::<u64>() > held.sum()
}

pub(super) struct Blocks {
    /// For each member, one bitmap for each chunk of blocks.
    bitmaps: Slab<Bitmap>,
    /// The set size of the first row of each line, which is the smallest in that line.
    sizes: Slab<u32>,
}

/// The blocks that a search has opened, and its working memory.
#[derive(Default)]
pub(super) struct BlockSearch {
    /// A bit for each block whose rows have been offered to the top k.
    opened: Vec<Line>,
    /// The counters for each chunk of the current band.
    counters: Vec<Counters>,
    /// The band's lines, each with an upper bound on the similarity of its unopened rows.
    lines: Vec<(usize, f64)>,
    rows: Vec<Row>,
    work: ScanCountWork,
}

/// A query of `size` members. `planes` has the bitmaps of those that are not among the `common`.
struct Query<'a> {
    size: usize,
    planes: Vec<&'a [Bitmap]>,
    common: usize,
}

impl BlockSearch {
    pub fn clear(&mut self) {
        self.opened.clear();
        self.work = ScanCountWork::default();
    }

    pub fn has_offered(&self, row: Row) -> bool {
        let block = row as usize / BLOCK;
        self.opened.as_flattened().get(block / 64).is_some_and(|bits| bits >> (block % 64) & 1 == 1)
    }
}

impl Blocks {
    /// `mark` sets the bits of a member's bitmaps. It gets the member's position, and the number of
    /// rows that a bit stands for.
    pub fn pack(
        (universe, rows): (usize, usize),
        size_of: impl Fn(usize) -> u32,
        mark: Arc<impl Fn(usize, usize, &mut [Bitmap]) + Send + Sync + 'static>,
        sections: &mut SectionWriter,
    ) {
        let sizes: Vec<u32> = (0..rows).step_by(BLOCK * LINE).map(size_of).collect();
        sections.copy("fold-sizes", Access::Whole, &sizes);
        let shape = (universe, rows.div_ceil(BLOCK * CHUNK));
        sections.records("folds", Access::Random, shape, move |place, out| mark(place, BLOCK, out));
    }

    /// Returns `None` if the segment has no block bitmaps.
    pub fn open(
        sections: &SectionReader,
        universe: usize,
        rows: usize,
    ) -> Result<Option<Self>, Fault> {
        if !sections.has("folds") {
            return Ok(None);
        }
        Ok(Some(Self {
            bitmaps: sections.array("folds", universe, rows.div_ceil(BLOCK * CHUNK))?,
            sizes: sections.array("fold-sizes", rows.div_ceil(BLOCK * LINE), 1)?,
        }))
    }

    fn chunks(&self) -> usize {
        self.sizes.len().div_ceil(LINES_IN_A_CHUNK)
    }

    /// Searches for a query of `size` members. `places` has the positions of the members that occur
    /// in some row. Returns whether every row that could enter the top k has been offered.
    pub fn search(
        &self,
        context: &mut SearchContext,
        size: usize,
        places: &[usize],
        frequencies: &[u32],
        state: &mut BlockSearch,
    ) -> bool {
        let chunks = self.chunks();
        let most = context.segment.rows / COMMON_ONE_IN;
        let counted = places.iter().filter(|&&place| frequencies[place] as usize <= most);
        let planes: Vec<_> =
            counted.map(|place| &self.bitmaps[place * chunks..][..chunks]).collect();
        context.pager.fetch_each(planes.iter().copied());
        let query = Query { size, common: places.len() - planes.len(), planes };
        state.opened.resize(self.sizes.len(), [0; _]);
        state.counters.resize_with(BAND.min(chunks), Counters::default);

        // The nearest rows have about the query's size, so the band with that size comes first.
        let own = self.sizes.partition_point(|&first| (first as usize) < size);
        let mut bands: Vec<usize> = (0..chunks.div_ceil(BAND)).collect();
        bands.sort_by_key(|band| band.abs_diff(own / LINES_IN_A_CHUNK / BAND));
        let is_done = bands.into_iter().all(|band| {
            self.count(&query, band, least_similarity(context), state);
            self.open_best(context, &query, state)
        });
        context.meter.record(Event::ScanCount(state.work));
        is_done
    }

    /// Counts the band's chunks that can reach the `least` similarity, and lists their lines.
    fn count(&self, query: &Query, band: usize, least: f64, state: &mut BlockSearch) {
        let BlockSearch { opened, counters, lines, work, .. } = state;
        let of = |chunk: usize| query.planes.iter().filter_map(move |plane| plane.get(chunk));
        lines.clear();
        for (chunk, counters) in (band * BAND..self.chunks()).zip(counters) {
            let first = chunk * LINES_IN_A_CHUNK;
            let end = self.sizes.len().min(first + LINES_IN_A_CHUNK);
            let most = query.planes.len() + query.common;
            let most = self.sizes.get(end).map_or(most, |&largest| most.min(largest as usize));
            if similarity_at(most, query.size, self.sizes[first]) < least {
                continue;
            }
            let bitmaps: Vec<&Bitmap> = of(chunk).chain(of(chunk + 1)).collect();
            let (now, coming) = bitmaps.split_at(query.planes.len());
            counters.count(now, coming);
            work.chunks += 1;
            work.bitmaps += now.len();
            for (line, opened) in (first..end).zip(&mut opened[first..]) {
                let (_, greatest) = counters.take(line - first, usize::MAX, opened);
                lines.push((line, self.similarity(query, line, greatest)));
            }
        }
    }

    /// An upper bound on the similarity of a row in a block of `line` with this count.
    fn similarity(&self, query: &Query, line: usize, count: Option<usize>) -> f64 {
        count.map_or(ALL_OPEN, |count| {
            similarity_at(count + query.common, query.size, self.sizes[line])
        })
    }

    /// Opens the band's blocks that could hold a result. Returns `false` if there are too many.
    fn open_best(
        &self,
        context: &mut SearchContext,
        query: &Query,
        state: &mut BlockSearch,
    ) -> bool {
        let BlockSearch { opened, counters, lines, rows, work } = state;
        let all = context.segment.rows;
        let mut similarity = lines.iter().fold(0.0, |most, &(_, best)| best.max(most));
        loop {
            similarity = least_similarity(context).max(similarity - STEP);
            rows.clear();
            let is_few =
                lines.iter_mut().filter(|(_, best)| *best >= similarity).all(|(line, best)| {
                    let needed = shared_at(similarity, query.size, self.sizes[*line]);
                    let counters = &counters[*line / LINES_IN_A_CHUNK % BAND];
                    let least = needed.saturating_sub(query.common);
                    let (fresh, greatest) =
                        counters.take(*line % LINES_IN_A_CHUNK, least, &mut opened[*line]);
                    *best = self.similarity(query, *line, greatest);
                    let words = (0..fresh.len())
                        .fold(0, |words, at| words | u64::from(fresh[at] != 0) << at);
                    for word in ones(words) {
                        for first in
                            ones(fresh[word]).map(|lane| (*line * LINE + word * 64 + lane) * BLOCK)
                        {
                            let block = (first..all.min(first + BLOCK)).map(|row| row as Row);
                            rows.extend(block.filter(|&row| context.top.admits(row)));
                            work.listed += BLOCK;
                        }
                    }
                    work.listed <= all / MOST_OPENED_ONE_IN
                });
            context.offer(rows);
            if !is_few || similarity <= least_similarity(context) {
                return is_few;
            }
        }
    }

    /// Checks the blocks against the `bitmaps` of single rows and the `sizes` of their chunks.
    pub fn verify(&self, bitmaps: &[Bitmap], sizes: &[[u32; 2]]) -> Result<(), Fault> {
        let firsts = self.sizes.iter().step_by(CHUNK / (BLOCK * LINE));
        ensure!(
            self.sizes.is_sorted() && firsts.eq(sizes.iter().map(|[first, _]| first)),
            "section \"method.fold-sizes\" does not match the sizes"
        );
        let mut expected: Vec<Bitmap> = vec![[0; _]; self.chunks()];
        for (rows, blocks) in bitmaps.chunks(sizes.len()).zip(self.bitmaps.chunks(self.chunks())) {
            expected.fill([0; _]);
            for (word, &bits) in cast::<_, u64>(rows).iter().enumerate() {
                for lane in ones(bits) {
                    let block = (word * 64 + lane) / BLOCK;
                    bitset::insert(expected.as_flattened_mut(), block as Row);
                }
            }
            ensure!(expected == blocks, "section \"method.folds\" does not match the bitmaps");
        }
        Ok(())
    }
}
