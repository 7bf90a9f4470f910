//! Searches lists with codes: RaBitQ's estimates select the candidates, and the reranker scores
//! them.
//!
//! The estimates are rough, so the true neighbours are scattered over the front of the candidates.
//! The reranker's patience therefore grows with the number of lists, and with how far back the last
//! row entered. In a dense cluster, where codes tell nothing, it tends to score whole lists.
//!
//! A later pass estimates all of its lists again, but computes no true distance twice.

use std::ops::Range;

use fearless_simd::Simd;
use zerocopy::IntoBytes;

use super::directory::{Directory, RouteScratch};
use super::lists::{BLOCK_ROWS, List};
use crate::build::geometry::Target;
use crate::codec::Codec;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::kernel::fastscan::{self, MAX_BITS, Tables};
use crate::kernel::panels::Probe;
use crate::kernel::{dispatch, ones, prefetch};
use crate::method::definition::Method;
use crate::row::Row;
use crate::search::{
    Again, Candidates, Event, ScoredRow, SearchContext, Shortlist, TopK, rerank, scan, with_scratch,
};
use crate::space::Collector;

// Stored recall curves were measured with these three rules, so they cannot change.
/// The patience is this, plus half of k, plus the segment's `patience` for each list that is read.
const LEAST_PATIENCE: usize = 4;
/// A row that enters from n places behind the k-th adds this times n to the patience.
const SLACK: f32 = 0.25;
/// The first shortlist holds twice k and this many times the patience, which suits most searches.
const SHORTLIST_PATIENCES: usize = 3;

/// The slack, and the factor on the patience, in a search that distrusts codes. Scoring every row
/// of the lists would cost too much, and these values get there only if rows keep entering.
const DISTRUSTFUL_SLACK: f32 = 2.0;
const DISTRUSTFUL_PATIENCE: usize = 3;
/// A shortlist that runs out is rebuilt this many times as long. Each rebuild reads all lists
/// again, so the factor is large enough to make a second rebuild rare.
const SHORTLIST_GROWTH: usize = 4;
/// A stored `patience` above this is damage. Builds write values below 100.
const MAX_PATIENCE: f32 = 1024.0;

pub(super) struct Coded {
    codec: Codec,
    directory: Directory,
    blocks: Slab<u8>,
    block_bytes: usize,
    /// What each list that is read adds to the reranker's patience.
    patience: f32,
}

#[derive(Default)]
struct Scratch {
    floats: Vec<f32>,
    query_code: Vec<u8>,
    words: Vec<u32>,
    tables: Tables,
    route: RouteScratch,
    /// The representatives of all routed lists are numbered in turn. This is each list's first
    /// number.
    firsts: Vec<u32>,
    /// The numbers of the candidates, in the order of their estimates.
    shortlist: Vec<ScoredRow>,
}

/// The candidates of one pass. Only the best estimates are kept, and more are fetched on demand.
struct ListCandidates<'a> {
    method: &'a Coded,
    scratch: &'a mut Scratch,
    /// The length of the next shortlist. `None` if the last one held every candidate.
    capacity: Option<usize>,
    patience: usize,
    slack: f32,
}

impl ListCandidates<'_> {
    /// A candidate's list, and its place in that list.
    #[inline]
    fn locate(&self, place: usize) -> (List<'_>, usize) {
        let Scratch { route, firsts, shortlist, .. } = &*self.scratch;
        let number = shortlist[place].row();
        let at = firsts.partition_point(|&first| first <= number) - 1;
        (self.method.list(&route.nearest[at]), (number - firsts[at]) as usize)
    }
}

impl Candidates for ListCandidates<'_> {
    fn sort_first(&mut self, count: usize, context: &mut SearchContext) -> usize {
        let Self { method, scratch, .. } = self;
        let Some(wanted) = self.capacity.map(|capacity| capacity.max(count)) else {
            return scratch.shortlist.len();
        };
        let blocks = dispatch!(simd => method.shortlist(simd, scratch, wanted, &context.top));
        let lists = scratch.route.nearest.len();
        context.meter.record(Event::ListBlocks { lists, blocks, bytes: method.block_bytes });
        context.meter.record(Event::ListCandidates { count: scratch.shortlist.len() });
        self.capacity = (scratch.shortlist.len() == wanted).then(|| SHORTLIST_GROWTH * wanted);
        scratch.shortlist.len()
    }

    #[inline]
    fn row(&self, place: usize) -> Row {
        let (list, place) = self.locate(place);
        list.representatives.start.wrapping_add(place as Row)
    }

    #[inline]
    fn duplicates(&self, place: usize) -> Range<Row> {
        let (list, place) = self.locate(place);
        list.duplicates(place)
    }

    #[inline]
    fn patience(&self, late: usize, top: &TopK) -> usize {
        // The effort was planned for a k that counts the sampled rejected rows too.
        let rejected = top.rejected.as_ref().map_or(0, |sample| sample.distances.len());
        self.patience + rejected / 2 + (self.slack * late as f32) as usize
    }
}

impl Coded {
    pub fn open(
        sections: &SectionReader,
        codec: Codec,
        directory: Directory,
    ) -> Result<Self, Fault> {
        Ok(Self {
            block_bytes: fastscan::block_bytes(codec.width, sections.number("bits", 1..=MAX_BITS)?),
            patience: sections.number("patience", 0.0..=MAX_PATIENCE)?,
            blocks: sections.list("blocks")?,
            codec,
            directory,
        })
    }

    #[inline]
    fn list(&self, routed: &ScoredRow) -> List<'_> {
        self.directory.lists.get(routed.row() as usize)
    }

    /// Empty if a section is damaged.
    #[inline]
    fn blocks_of(&self, list: &List) -> &[u8] {
        let start = list.first_block * self.block_bytes;
        self.blocks.get(start..start + list.blocks() * self.block_bytes).unwrap_or(&[])
    }

    /// Puts the `wanted` least estimates into `scratch.shortlist`, in order. Returns the number of
    /// blocks that it read.
    #[inline(always)]
    fn shortlist<S: Simd>(
        &self,
        simd: S,
        scratch: &mut Scratch,
        wanted: usize,
        top: &TopK,
    ) -> usize {
        let Scratch { tables, route, firsts, shortlist: sorted, .. } = scratch;
        let mut shortlist = Shortlist::reusing(wanted, std::mem::take(sorted));
        let mut number = 0u32;
        let mut blocks_read = 0;
        firsts.clear();
        for (at, routed) in route.nearest.iter().enumerate() {
            let list = self.list(routed);
            let next = route.nearest.get(at + 1).map(|next| self.blocks_of(&self.list(next)));
            let mut ahead = next.unwrap_or(&[]).chunks(self.block_bytes);
            let blocks = self.blocks_of(&list).chunks_exact(self.block_bytes);
            blocks_read += blocks.len();
            for (first, block) in (0..).step_by(BLOCK_ROWS).zip(blocks) {
                prefetch(ahead.next().unwrap_or(&[]));
                let (estimates, nearer) =
                    tables.estimate_planes(simd, block, routed.distance(), shortlist.bound());
                for at in ones(nearer).map(|slot| first + slot) {
                    // A rejected row may have duplicates that are admitted.
                    let is_wanted = at < list.representatives.len()
                        && (at < list.with_duplicates()
                            || top.admits(list.representatives.start + at as Row));
                    if is_wanted {
                        shortlist.push(estimates[at % BLOCK_ROWS], number.wrapping_add(at as u32));
                    }
                }
            }
            ahead.for_each(prefetch);
            firsts.push(number);
            number = number.saturating_add(list.representatives.len() as u32);
        }
        *sorted = shortlist.into_sorted();
        blocks_read
    }

    fn probe(&self, context: &mut SearchContext, count: usize, scratch: &mut Scratch) {
        let target = Target::Code(Probe::new(&scratch.words));
        self.directory.route(target, count, &mut scratch.route, context.pager, &mut context.meter);
        let nearest = &scratch.route.nearest;
        context.pager.fetch_each(nearest.iter().map(|routed| self.blocks_of(&self.list(routed))));

        let k = context.top.k();
        let patience = LEAST_PATIENCE + k / 2 + (self.patience * count as f32) as usize;
        let (patience, slack) = match context.request.distrusts_codes {
            true => (DISTRUSTFUL_PATIENCE * patience, DISTRUSTFUL_SLACK),
            false => (patience, SLACK),
        };
        let capacity = Some(2 * k + SHORTLIST_PATIENCES * patience);
        rerank(context, &mut ListCandidates { method: self, scratch, capacity, patience, slack });
    }
}

impl Method for Coded {
    fn search(&self, context: &mut SearchContext, again: Again) {
        with_scratch!(Scratch, |scratch| {
            let Scratch { floats, query_code: code, words, tables, .. } = scratch;
            self.codec.encode_query(context, floats, code);
            words.resize(code.len() / size_of::<u32>(), 0);
            words.as_mut_bytes().copy_from_slice(code);
            dispatch!(simd => tables.fill(simd, code));
            let count = |context: &SearchContext| self.directory.lists.to_read(context);
            scan::or_passes(context, again, count, |context, count| {
                self.probe(context, count, scratch)
            });
        });
    }

    fn least_effort(&self, k: usize) -> usize {
        self.directory.lists.holding(k)
    }

    fn spends_on_rejected_rows(&self) -> bool {
        true
    }

    fn verify(&self) -> Result<(), Fault> {
        self.codec.verify()?;
        ensure!(
            self.directory.verify()? * self.block_bytes == self.blocks.len(),
            "section \"method.blocks\" does not match the lists"
        );
        Ok(())
    }
}
