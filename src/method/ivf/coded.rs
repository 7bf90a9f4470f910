//! Lists with codes: RaBitQ's estimates pick the finalists, which get their true distance.
//!
//! Estimates are rough, so the true neighbours are scattered over the front of the finalists.
//! Those are scored in order until a run of them, the *patience*, has failed to enter the result.
//! The patience grows with the effort, and with how far back the last row entered. So where codes
//! tell nothing, as in a crowd, scoring tends to go on to the end of the lists.

use fearless_simd::Simd;
use zerocopy::IntoBytes;

use super::centres::Target;
use super::directory::{Directory, RouteScratch};
use super::lists::{BLOCK_ROWS, List};
use super::probe::{lists_for, offer_entry, widening};
use crate::codec::Codec;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::kernel::fastscan::{self, MAX_BITS, Tables};
use crate::kernel::panels::Probe;
use crate::kernel::{dispatch, ones, prefetch};
use crate::method::definition::Method;
use crate::row::Row;
use crate::search::{Event, ScoredRow, SearchContext, Shortlist, TopK, with_scratch};
use crate::space::Collector;

/// The patience at no effort, besides half of k.
const LEAST_PATIENCE: usize = 4;
/// The greatest `patience` that is believed.
const MAX_PATIENCE: f32 = 1024.0;
/// A row that enters from some place shows that another may from this much further back...
const SLACK: f32 = 0.25;
/// ...or from this much, with so many times the patience, if the search distrusts codes.
const DISTRUSTFUL_SLACK: f32 = 2.0;
const DISTRUSTFUL_PATIENCE: usize = 3;
/// The shortlist has room for k and so many times the patience. Few searches need more, and those
/// go through the lists again, for one so many times as long.
const ROOM: usize = 3;
const REGROWTH: usize = 4;
/// The most rows that are scored in one call, which sizes arrays on the stack.
const BATCH: usize = 128;

pub(super) struct Coded {
    codec: Codec,
    directory: Directory,
    blocks: Slab<u8>,
    block_bytes: usize,
    /// For each list that is read.
    patience: f32,
    rows: usize,
}

#[derive(Default)]
struct Scratch {
    floats: Vec<f32>,
    /// The query's.
    code: Vec<u8>,
    words: Vec<u32>,
    tables: Tables,
    route: RouteScratch,
    /// The place of each list's first entry among those of all the lists that are read.
    firsts: Vec<u32>,
    /// Those places, by their estimates.
    finalists: Vec<ScoredRow>,
}

/// How far the scoring of finalists has come, and where it ends unless another enters.
struct Ranking {
    scored: usize,
    stop: usize,
    patience: usize,
    slack: f32,
}

impl Coded {
    pub fn open(
        sections: &SectionReader,
        codec: Codec,
        directory: Directory,
        rows: usize,
    ) -> Result<Self, Fault> {
        Ok(Self {
            block_bytes: fastscan::block_bytes(codec.width, sections.number("bits", 1..=MAX_BITS)?),
            patience: sections.number("patience", 0.0..=MAX_PATIENCE)?,
            blocks: sections.list("blocks")?,
            codec,
            directory,
            rows,
        })
    }

    #[inline]
    fn list(&self, routed: &ScoredRow) -> List<'_> {
        self.directory.lists.get(routed.row() as usize)
    }

    /// None, if a section is damaged.
    #[inline]
    fn blocks_of(&self, list: &List) -> &[u8] {
        let start = list.first_block * self.block_bytes;
        self.blocks.get(start..start + list.blocks() * self.block_bytes).unwrap_or(&[])
    }

    /// Leaves the `wanted` entries with the least estimates in `scratch.finalists`, in order.
    /// Returns the blocks that it read.
    #[inline(always)]
    fn shortlist<S: Simd>(
        &self,
        simd: S,
        scratch: &mut Scratch,
        wanted: usize,
        top: &TopK,
    ) -> usize {
        let Scratch { tables, route, firsts, finalists, .. } = scratch;
        let mut shortlist = Shortlist::reusing(wanted, std::mem::take(finalists));
        let mut place = 0u32;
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
                for entry in ones(nearer).map(|slot| first + slot) {
                    // A refused entry may have copies that are not.
                    let is_wanted = entry < list.representatives.len()
                        && (entry < list.with_duplicates()
                            || top.admits(list.representatives.start + entry as Row));
                    if is_wanted {
                        let estimate = estimates[entry % BLOCK_ROWS];
                        shortlist.push(estimate, place.wrapping_add(entry as u32));
                    }
                }
            }
            ahead.for_each(prefetch);
            firsts.push(place);
            place = place.saturating_add(list.representatives.len() as u32);
        }
        *finalists = shortlist.into_sorted();
        blocks_read
    }

    /// A finalist's list, and its place there.
    #[inline]
    fn locate(&self, scratch: &Scratch, finalist: &ScoredRow) -> (List<'_>, usize) {
        let at = scratch.firsts.partition_point(|&first| first <= finalist.row()) - 1;
        (self.list(&scratch.route.nearest[at]), (finalist.row() - scratch.firsts[at]) as usize)
    }

    /// Scores finalists until the ranking stops, or none is left.
    fn rank(&self, context: &mut SearchContext, scratch: &Scratch, ranking: &mut Ranking) {
        let row_of = |finalist| {
            let (list, place) = self.locate(scratch, finalist);
            list.representatives.start.wrapping_add(place as Row)
        };
        let finalists = &scratch.finalists[..];
        let mut rows = [0; BATCH];
        let mut distances = [0.0; BATCH];
        let mut fetched = ranking.scored;
        while ranking.scored < ranking.stop.min(finalists.len()) {
            let end = ranking.stop.min(finalists.len());
            if context.pager.is_cold() && fetched < end {
                // Each batch of reads is a wait, so this one takes in what the next would likely ask.
                let ahead = &finalists[fetched..finalists.len().min(end + ranking.patience / 2)];
                context.fetch_rows(ahead.iter().map(row_of));
                fetched += ahead.len();
            }
            let batch = &finalists[ranking.scored..end.min(ranking.scored + BATCH)];
            for (row, finalist) in rows.iter_mut().zip(batch) {
                *row = row_of(finalist);
            }
            context.score_fetched(&rows[..batch.len()], &mut distances[..batch.len()]);
            for ((finalist, &row), &distance) in batch.iter().zip(&rows).zip(&distances) {
                ranking.scored += 1;
                if distance > context.top.bound() {
                    continue;
                }
                let (list, place) = self.locate(scratch, finalist);
                if offer_entry(&mut context.top, distance, row, list.duplicates(place)) {
                    let behind = ranking.scored.saturating_sub(context.top.k());
                    // The effort was looked up for a k that counts the witnesses too.
                    let patience = ranking.patience + context.top.witnessed().unwrap_or(0) / 2;
                    let further = patience + (ranking.slack * behind as f32) as usize;
                    ranking.stop = ranking.stop.max(ranking.scored + further);
                }
            }
        }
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
        let mut ranking = Ranking { scored: 0, stop: k + patience, patience, slack };
        let mut wanted = 2 * k + ROOM * patience;
        loop {
            let blocks = dispatch!(simd => self.shortlist(simd, scratch, wanted, &context.top));
            let lists = scratch.route.nearest.len();
            context.meter.record(Event::ListBlocks { lists, blocks, bytes: self.block_bytes });
            context.meter.record(Event::Finalists { count: scratch.finalists.len() });
            self.rank(context, scratch, &mut ranking);
            // A longer shortlist starts with this one, so the ranking goes on where it was.
            if ranking.stop <= wanted || scratch.finalists.len() < wanted {
                return;
            }
            wanted *= REGROWTH;
        }
    }
}

impl Method for Coded {
    fn search(&self, context: &mut SearchContext) {
        with_scratch!(Scratch, |scratch| {
            let SearchContext { segment, query, meter, .. } = context;
            let Scratch { floats, code, words, tables, .. } = scratch;
            self.codec.encode_query(segment.space, query.object, meter, floats, code);
            words.resize(code.len() / size_of::<u32>(), 0);
            words.as_mut_bytes().copy_from_slice(code);
            dispatch!(simd => tables.fill(simd, code));
            let lists = self.directory.lists.len();
            widening(context, lists, |context, count| self.probe(context, count, scratch));
        });
    }

    fn least_effort(&self, k: usize) -> usize {
        lists_for(k, self.directory.lists.len(), self.rows)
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
