//! Exact Jaccard search with a bitmap of rows for each member, added up by ScanCount in chunks.
//!
//! To beat the current k-th distance, a row of a given size must share a minimum number of the
//! query's members. Rows are sorted by size, so each chunk has such a minimum, and chunks of much
//! smaller or larger rows are skipped. The other chunks use prefix filtering: only the query's
//! rarest members are counted, a few more than a row may lack. Very few rows have enough of these
//! members by chance, and those rows get their true distance.

use std::sync::Arc;

use super::blocks::{self, BlockSearch, Blocks};
use super::inversion::Inversion;
use super::jaccard::{least_similarity, shared_at};
use crate::build::BuildContext;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, cast, ensure};
use crate::kernel::counters::{Bitmap, CHUNK, Counters, GROUP, size};
use crate::kernel::ones;
use crate::method::definition::{Method, Opened, Sorted};
use crate::row::{Ordinal, Row};
use crate::search::{Again, Event, ScanCountWork, SearchContext, with_scratch};
use crate::space::Shape;
use crate::store::{SectionWriter, Workspace, invert, sort_by_key};
use crate::{Object, Result, bitset};

/// Bitmaps are used if at least 1/128 of their bits are set. They then take at most twice the bytes
/// of posting lists, and adding a bitmap takes about as long as adding its postings.
const SPARSEST: u64 = 128;
/// The members counted beyond those that a row may lack: 3, plus 1/12 of the query's size. A larger
/// surplus reads more bitmaps, but lets fewer rows through by chance.
const SURPLUS: usize = 3;
const SURPLUS_ONE_IN: usize = 12;
/// Scoring this many rows takes as long as counting a chunk again with all members.
const FEW_ROWS: usize = 24;

/// Whether to use bitmaps for `rows` sets that have these posting lists.
pub(super) fn pay_off(rows: usize, lists: &Inversion) -> bool {
    let bits = (lists.indices.len() as u64).saturating_mul(rows.next_multiple_of(CHUNK) as u64);
    bits > 0 && bits / SPARSEST <= lists.postings.len() as u64
}

fn members<'o>(set: &'o Object) -> &'o [u32] {
    if let Object::Set(members) = set { members } else { &[] }
}

pub(super) fn build(
    context: &BuildContext,
    lists: Inversion,
    workspace: &Workspace,
) -> Result<Sorted> {
    let (rows, monitor) = (context.rows(), context.monitor);
    let size_at = |at: usize| {
        members(&context.space.as_sparse(context.objects.get(Ordinal::new(at)))).len() as u32
    };
    let key = |at, out: &mut Vec<u8>| out.extend(size_at(at).to_be_bytes());
    let order = sort_by_key(workspace, rows, key, monitor, "ordering rows")?;
    let inverse = invert(workspace, &order, monitor, "ordering rows")?;
    let row_of = inverse.clone();
    let size_of = |row: usize| size_at(order[row] as usize);
    let firsts = (0..rows).step_by(CHUNK);
    let sizes = Vec::from_iter(firsts.map(|row| [row, rows.min(row + CHUNK) - 1].map(size_of)));
    let frequencies = Vec::from_iter(lists.starts.windows(2).map(|two| (two[1] - two[0]) as u32));

    let mut sections = SectionWriter::default();
    sections.slab("indices", Access::Whole, &lists.indices);
    sections.copy("frequencies", Access::Whole, &frequencies);
    sections.copy("sizes", Access::Whole, &sizes);
    // Sets a bit for each of a member's rows. A bit stands for `block` adjacent rows.
    let mark = Arc::new(move |place: usize, block: usize, out: &mut [Bitmap]| {
        for posting in lists.list(place) {
            bitset::insert(out.as_flattened_mut(), row_of[posting.row as usize] / block as Row);
        }
    });
    if blocks::pay_off(&frequencies, rows) {
        Blocks::pack((frequencies.len(), rows), size_of, mark.clone(), &mut sections);
    }
    let shape = (frequencies.len(), sizes.len());
    sections.records("bitmaps", Access::Random, shape, move |place, out| mark(place, 1, out));
    Ok(Sorted { order: Slab::new(order.bytes().clone()), rows: inverse, sections })
}

pub(super) fn open(sections: &SectionReader, shape: Shape) -> Opened {
    let indices: Slab<u32> = sections.list("indices")?;
    let chunks = shape.rows.div_ceil(CHUNK);
    Ok(Box::new(Bitmaps {
        frequencies: sections.array("frequencies", indices.len(), 1)?,
        sizes: sections.array("sizes", chunks, 1)?,
        bitmaps: sections.array("bitmaps", indices.len(), chunks)?,
        blocks: Blocks::open(sections, indices.len(), shape.rows)?,
        indices,
    }))
}

struct Bitmaps {
    /// Every member, in ascending order.
    indices: Slab<u32>,
    /// The number of rows that have each member.
    frequencies: Slab<u32>,
    /// The set sizes of each chunk's first and last row.
    sizes: Slab<[u32; 2]>,
    /// For each member, one bitmap for each chunk.
    bitmaps: Slab<Bitmap>,
    blocks: Option<Blocks>,
}

/// One query's pass over the chunks.
struct Pass<'a, 'c> {
    context: &'a mut SearchContext<'c>,
    /// The number of members in the query.
    size: usize,
    /// The bitmaps of the query's members that occur in some row, rarest first.
    planes: Vec<&'a [Bitmap]>,
    counters: &'a mut Counters,
    state: &'a BlockSearch,
    bitmaps: Vec<&'a Bitmap>,
    rows: Vec<Row>,
    work: ScanCountWork,
}

impl Pass<'_, '_> {
    /// The fewest members that a row of at least the size `smallest` must share to enter the top k.
    fn needed(&self, smallest: u32) -> usize {
        shared_at(least_similarity(self.context), self.size, smallest)
    }

    /// Counts the first `planes` bitmaps in a chunk, and prefetches for the `next` chunk.
    fn count(&mut self, planes: usize, chunk: usize, next: Option<usize>) {
        self.bitmaps.clear();
        self.bitmaps.extend(self.planes[..planes].iter().map(|plane| &plane[chunk]));
        if let Some(next) = next {
            self.bitmaps.extend(self.planes.iter().take(GROUP).map(|plane| &plane[next]));
        }
        self.counters.count(&self.bitmaps[..planes], &self.bitmaps[planes..]);
        self.work.chunks += 1;
        self.work.bitmaps += planes;
    }

    fn offer(&mut self, chunk: usize, words: impl Iterator<Item = u64>) {
        self.rows.clear();
        for (word, bits) in words.enumerate().filter(|&(_, bits)| bits != 0) {
            let rows = ones(bits).map(|lane| (chunk * CHUNK + word * 64 + lane) as Row);
            let rows = rows.filter(|&row| !self.state.has_offered(row));
            self.rows.extend(rows.filter(|&row| self.context.top.admits(row)));
        }
        self.work.listed += self.rows.len();
        self.context.offer(&self.rows);
    }

    /// Offers every row of a chunk that could enter the top k.
    fn visit(&mut self, chunk: usize, [smallest, largest]: [u32; 2], next: Option<usize>) {
        let all = self.planes.len();
        let needed = self.needed(smallest);
        if needed > all.min(largest as usize) {
            return;
        }
        let surplus = SURPLUS + self.size / SURPLUS_ONE_IN;
        let counted = (all - needed + surplus).next_multiple_of(GROUP / 2).min(all);
        self.count(counted, chunk, next);
        let passed = self.counters.passing(needed - (all - counted));
        if size(&passed) <= FEW_ROWS {
            return self.offer(chunk, passed.into_iter());
        }
        if counted < all {
            self.count(all, chunk, next);
        }
        // Offer the rows that share most first, because they raise the count that the others need.
        let mut offered: Bitmap = [0; _];
        let mut shared = all.min(largest as usize) + 1;
        while shared > self.needed(smallest) {
            shared -= 1;
            let passed = self.counters.passing(shared);
            if passed != offered {
                self.offer(chunk, passed.iter().zip(offered).map(|(now, before)| now & !before));
                offered = passed;
            }
        }
    }
}

impl Bitmaps {
    /// The positions in `indices` of the query's members, rarest first.
    fn places(&self, query: &[u32]) -> Vec<usize> {
        let places = query.iter().filter_map(|member| self.indices.binary_search(member).ok());
        let mut places: Vec<usize> = places.collect();
        places.sort_unstable_by_key(|&place| (self.frequencies[place], place));
        places
    }

    /// Offers the rows that could enter the top k, except the rows of blocks that were opened.
    fn finish(
        &self,
        context: &mut SearchContext,
        size: usize,
        places: &[usize],
        state: &BlockSearch,
    ) {
        let chunks = self.sizes.len();
        let planes: Vec<_> =
            places.iter().map(|place| &self.bitmaps[place * chunks..][..chunks]).collect();
        context.pager.fetch_each(planes.iter().copied());
        // The nearest rows have about the query's size, so go up from that size, and then down.
        let own = self.sizes.partition_point(|&[_, largest]| (largest as usize) < size);
        let mut chunks = (own..self.sizes.len()).chain((0..own).rev()).peekable();
        with_scratch!(Counters, |counters| {
            let mut pass = Pass {
                context,
                size,
                planes,
                counters,
                state,
                bitmaps: Vec::new(),
                rows: Vec::new(),
                work: ScanCountWork::default(),
            };
            while let Some(chunk) = chunks.next() {
                pass.visit(chunk, self.sizes[chunk], chunks.peek().copied());
            }
            pass.context.meter.record(Event::ScanCount(pass.work));
        });
    }
}

impl Method for Bitmaps {
    fn search(&self, context: &mut SearchContext, _: Again) {
        let query = context.segment.space.as_sparse(context.query.object.borrowed());
        let query = members(&query);
        let places = self.places(query);
        with_scratch!(BlockSearch, |state| {
            state.clear();
            let is_done = self.blocks.as_ref().is_some_and(|blocks| {
                blocks.search(context, query.len(), &places, &self.frequencies, state)
            });
            if !is_done {
                self.finish(context, query.len(), &places, state);
            }
        });
    }

    fn verify(&self) -> Result<(), Fault> {
        ensure!(
            self.indices.is_sorted_by(|a, b| a < b),
            "section \"method.indices\" is out of order"
        );
        ensure!(self.sizes.as_flattened().is_sorted(), "section \"method.sizes\" is out of order");
        let counts = self.bitmaps.chunks(self.sizes.len()).map(|plane| bitset::count(cast(plane)));
        ensure!(
            counts.eq(self.frequencies.iter().map(|&rows| rows as usize)),
            "section \"method.bitmaps\" does not match the frequencies"
        );
        self.blocks.as_ref().map_or(Ok(()), |blocks| blocks.verify(&self.bitmaps, &self.sizes))
    }
}
