//! A first search in bitmaps that are a quarter as long, since reading them is most of the work.
//!
//! A bit stands for a *fold* of adjacent rows, and is set if any of them holds the member. No row
//! shares more with the query than its fold does, and where members are rare, a fold shares little
//! more than its best row. So folds are counted, and then opened from the greatest similarity that
//! their counts allow down to the k-th that has been found. A query that has no near rows would open
//! too many, and is left to the bitmaps of single rows.

use super::jaccard::{least_similarity, shared_at, similarity_at};
use crate::bitset;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, cast, ensure};
use crate::kernel::counters::{Bitmap, CHUNK, Counters, LINE, Line};
use crate::kernel::ones;
use crate::row::Row;
use crate::search::{Event, ScanCountWork, SearchContext};
use crate::store::SectionWriter;

/// Rows in a fold. With twice as many, ten times as many molecules pass by chance.
const FOLD: usize = 4;
const LINES_IN_A_CHUNK: usize = CHUNK / LINE;
/// Folds are kept if most of what rows hold are members of at most one row in so many.
const RARE_ONE_IN: usize = 4;
/// A member of more than one row in so many is in nearly all folds, and is taken to be in all.
const COMMON_ONE_IN: usize = 2;
/// Chunks of folds that are counted at a time, whose counters stay in the second-level cache.
const BAND: usize = 32;
/// The similarity falls by so much at a time, which opens enough folds to read them together.
const STEP: f64 = 0.04;
/// Scoring one row in so many takes about as long as counting single rows.
const MOST_OPENED_ONE_IN: usize = 96;
/// Stands for the similarity of a line that is wholly open.
const SPENT: f64 = -1.0;

/// Whether to fold `rows` rows, where each member is held by so many.
pub(super) fn pay(frequencies: &[u32], rows: usize) -> bool {
    let held = frequencies.iter().map(|&held| u64::from(held));
    let rare = held.clone().filter(|&held| held <= (rows / RARE_ONE_IN) as u64);
    rows >= FOLD * CHUNK && 2 * rare.sum::<u64>() > held.sum()
}

pub(super) struct Folds {
    /// For each member, one for each chunk of folds.
    bitmaps: Slab<Bitmap>,
    /// Of the first row of each line of folds.
    sizes: Slab<u32>,
}

/// What a search has opened, and scratch space.
#[derive(Default)]
pub(super) struct Opening {
    /// A bit for each fold whose rows have been offered.
    opened: Vec<Line>,
    /// For each chunk of the band.
    counters: Vec<Counters>,
    /// The band's lines, each with the greatest similarity that it may still hold.
    lines: Vec<(usize, f64)>,
    rows: Vec<Row>,
    work: ScanCountWork,
}

/// A query of `size` members: some have `planes`, and so many are `common`.
struct Query<'a> {
    size: usize,
    planes: Vec<&'a [Bitmap]>,
    common: usize,
}

impl Opening {
    pub fn clear(&mut self) {
        self.opened.clear();
        self.work = ScanCountWork::default();
    }

    pub fn has_offered(&self, row: Row) -> bool {
        let fold = row as usize / FOLD;
        self.opened.as_flattened().get(fold / 64).is_some_and(|bits| bits >> (fold % 64) & 1 == 1)
    }
}

impl Folds {
    /// `holders` has the rows of each member, from its place in `starts`.
    pub fn pack(
        rows: usize,
        size_of: impl Fn(usize) -> u32,
        holders: Slab<Row>,
        starts: Vec<usize>,
        sections: &mut SectionWriter,
    ) {
        let sizes: Vec<u32> = (0..rows).step_by(FOLD * LINE).map(size_of).collect();
        sections.copy("fold-sizes", Access::Whole, &sizes);
        let shape = (starts.len() - 1, rows.div_ceil(FOLD * CHUNK));
        sections.records("folds", Access::Random, shape, move |place, out: &mut [Bitmap]| {
            for &row in &holders[starts[place]..starts[place + 1]] {
                bitset::insert(out.as_flattened_mut(), row / FOLD as Row);
            }
        });
    }

    /// `None` if the segment has none.
    pub fn open(
        sections: &SectionReader,
        universe: usize,
        rows: usize,
    ) -> Result<Option<Self>, Fault> {
        if !sections.has("folds") {
            return Ok(None);
        }
        Ok(Some(Self {
            bitmaps: sections.array("folds", universe, rows.div_ceil(FOLD * CHUNK))?,
            sizes: sections.array("fold-sizes", rows.div_ceil(FOLD * LINE), 1)?,
        }))
    }

    fn chunks(&self) -> usize {
        self.sizes.len().div_ceil(LINES_IN_A_CHUNK)
    }

    /// Searches for a query of `size` members, of which rows hold those at `places`. Returns whether
    /// every row that could enter has been offered.
    pub fn search(
        &self,
        context: &mut SearchContext,
        size: usize,
        places: &[usize],
        frequencies: &[u32],
        opening: &mut Opening,
    ) -> bool {
        let chunks = self.chunks();
        let most = context.segment.rows / COMMON_ONE_IN;
        let counted = places.iter().filter(|&&place| frequencies[place] as usize <= most);
        let planes: Vec<_> =
            counted.map(|place| &self.bitmaps[place * chunks..][..chunks]).collect();
        context.pager.fetch_each(planes.iter().copied());
        let query = Query { size, common: places.len() - planes.len(), planes };
        opening.opened.resize(self.sizes.len(), [0; _]);
        opening.counters.resize_with(BAND.min(chunks), Counters::default);

        // The nearest rows are about as large as the query, so its band comes first.
        let own = self.sizes.partition_point(|&first| (first as usize) < size);
        let mut bands: Vec<usize> = (0..chunks.div_ceil(BAND)).collect();
        bands.sort_by_key(|band| band.abs_diff(own / LINES_IN_A_CHUNK / BAND));
        let is_done = bands.into_iter().all(|band| {
            self.count(&query, band, least_similarity(context), opening);
            self.descend(context, &query, opening)
        });
        context.meter.record(Event::ScanCount(opening.work));
        is_done
    }

    /// Counts the chunks of a band whose sizes allow the `least` similarity, and lists their lines.
    fn count(&self, query: &Query, band: usize, least: f64, opening: &mut Opening) {
        let Opening { opened, counters, lines, work, .. } = opening;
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

    /// What a fold of that count allows, in a line.
    fn similarity(&self, query: &Query, line: usize, count: Option<usize>) -> f64 {
        count.map_or(SPENT, |count| {
            similarity_at(count + query.common, query.size, self.sizes[line])
        })
    }

    /// Opens the folds of the band that could hold an answer, unless they are too many.
    fn descend(&self, context: &mut SearchContext, query: &Query, opening: &mut Opening) -> bool {
        let Opening { opened, counters, lines, rows, work } = opening;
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
                            ones(fresh[word]).map(|lane| (*line * LINE + word * 64 + lane) * FOLD)
                        {
                            let fold = (first..all.min(first + FOLD)).map(|row| row as Row);
                            rows.extend(fold.filter(|&row| context.top.admits(row)));
                            work.listed += FOLD;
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

    /// They must be made of the bitmaps of single rows, whose chunks have these `sizes`.
    pub fn verify(&self, bitmaps: &[Bitmap], sizes: &[[u32; 2]]) -> Result<(), Fault> {
        let firsts = self.sizes.iter().step_by(CHUNK / (FOLD * LINE));
        ensure!(
            self.sizes.is_sorted() && firsts.eq(sizes.iter().map(|[first, _]| first)),
            "section \"method.fold-sizes\" does not match the sizes"
        );
        let mut expected: Vec<Bitmap> = vec![[0; _]; self.chunks()];
        for (rows, folds) in bitmaps.chunks(sizes.len()).zip(self.bitmaps.chunks(self.chunks())) {
            expected.fill([0; _]);
            for (word, &bits) in cast::<_, u64>(rows).iter().enumerate() {
                for lane in ones(bits) {
                    bitset::insert(expected.as_flattened_mut(), ((word * 64 + lane) / FOLD) as Row);
                }
            }
            ensure!(expected == folds, "section \"method.folds\" does not match the bitmaps");
        }
        Ok(())
    }
}
