//! Reads lists: estimates the distances of their admitted rows, and keeps the best estimates.
//!
//! A block gives rough estimates for 32 rows at once. If the lists have byte codes, a row whose
//! estimate may be good enough gets the distance of its byte code instead. A list with few admitted
//! rows skips the blocks, since a block costs the same however few of its rows are admitted.

use std::ops::Range;

use fearless_simd::Simd;

use super::coded::CodedLists;
use super::directory::Route;
use super::extents::{BLOCK_ROWS, List};
use super::stopping::observed_rows;
use crate::bitset;
use crate::kernel::fastscan::Tables;
use crate::kernel::{dispatch, ones, prefetch};
use crate::row::Row;
use crate::search::{Event, ScoredRow, SearchContext, Shortlist, TopK};
use crate::space::Collector;

/// A row's byte code is compared if its estimate is within this many standard errors of the end of
/// the shortlist. The neighbours are usually well ahead of that end.
const ERRORS_AT_END: f32 = 0.5;
/// For a far query the errors exceed the whole shortlist's range. So the code is also compared if
/// the estimate is within this many errors of the k-th distance, which loses at most 2% of the
/// neighbours. The effort adds to it, so that any recall can be reached.
const ERRORS_AT_KTH: f32 = 2.0;
const EFFORT_PER_ERROR: f32 = 150.0;
/// Byte codes are compared once this many rows wait, which gives their prefetches time to arrive.
const MOST_WAITING: usize = 48;
/// Up to this k, finding the k-th estimate costs less than comparing the waiting rows.
const SMALL_K: usize = 10;
/// Blocks are prefetched this far ahead, which covers a cache miss.
pub(super) const BLOCKS_AHEAD: usize = 4;

/// A row, and the position of its list among the lists of the search.
#[derive(Clone, Copy)]
pub(super) struct Listed {
    pub row: Row,
    pub position: u32,
}

/// The best rows of the lists so far.
#[derive(Default)]
pub(super) struct Best {
    /// The few best estimates, for the stopping rule, each with the position of its list.
    pub observed: Shortlist,
    /// The candidates' estimates, each with a place in `listed`.
    pub shortlist: Shortlist,
    listed: Vec<Listed>,
}

impl Best {
    #[inline(always)]
    fn push(
        &mut self,
        estimate: f32,
        listed: Listed,
        duplicates: impl FnOnce() -> Range<Row>,
        top: &TopK,
    ) {
        self.shortlist.push(estimate, self.listed.len() as u32);
        self.listed.push(listed);
        if estimate < self.observed.bound() {
            // The rule counts rows as the results do, so each admitted duplicate is one.
            let duplicates = duplicates();
            if duplicates.is_empty() {
                return self.observed.push(estimate, listed.position);
            }
            let rows = [listed.row].into_iter().chain(duplicates).filter(|&row| top.admits(row));
            rows.take(observed_rows(top.k()))
                .for_each(|_| self.observed.push(estimate, listed.position));
        }
    }

    /// The k-th estimate, or infinity if there are fewer.
    pub fn kth(&mut self, k: usize) -> f32 {
        let best = self.observed.least(k);
        best.iter().max().filter(|_| best.len() == k).map_or(f32::INFINITY, |kth| kth.distance())
    }

    /// The row of an estimate in the shortlist.
    #[inline]
    pub fn row_of(&self, estimate: ScoredRow) -> Listed {
        self.listed[estimate.row() as usize]
    }
}

/// A block that is to be read.
#[derive(Clone, Copy)]
struct Block {
    number: usize,
    first: Listed,
    /// A bit for each slot whose row may be admitted.
    wanted: u32,
}

/// The state of one pass over the lists, and its scratch space.
#[derive(Default)]
pub(super) struct Reading {
    /// The query's code, and its look-up tables.
    pub code: Vec<u8>,
    pub tables: Tables,
    pub route: Route,
    /// The number of lists of the route that have been read.
    pub read: usize,
    pub best: Best,
    blocks: Vec<Block>,
    /// The rows whose byte codes are to be compared, and the positions of their lists.
    waiting: Vec<Row>,
    positions: Vec<u32>,
    pub floats: Vec<f32>,
}

impl Reading {
    /// Forgets the lists that were read, and makes room for `capacity` and `observed` estimates.
    pub fn restart(&mut self, capacity: usize, observed: usize) {
        self.best.observed.reset(observed);
        self.best.shortlist.reset(capacity);
        self.best.listed.clear();
        self.read = 0;
    }

    /// Reads the same lists again, for a shortlist of `capacity` estimates.
    pub fn read_again(&mut self, capacity: usize, lists: &CodedLists, context: &mut SearchContext) {
        let read = self.read;
        self.restart(capacity, observed_rows(context.top.k()));
        self.read_to(read, lists, context);
    }

    /// Reads the routed lists up to the position `end`.
    pub fn read_to(&mut self, end: usize, lists: &CodedLists, context: &mut SearchContext) {
        let positions = std::mem::replace(&mut self.read, end)..end;
        let count = positions.len();
        // A looser bound costs byte codes, but without those it costs less than tightening it.
        if lists.bytes.is_some() {
            self.best.shortlist.tighten();
        }
        self.choose(positions, lists, context);
        self.compare_waiting(lists, context);
        context.pager.fetch_each(self.blocks.iter().map(|block| lists.block(block.number)));
        dispatch!(simd => self.estimate_blocks(simd, lists, context));
        self.compare_waiting(lists, context);
        let (blocks, bytes) = (self.blocks.len(), lists.block_bytes);
        context.meter.record(Event::ListBlocks { lists: count, blocks, bytes });
    }

    /// Sorts the admitted rows of some lists into `blocks` to estimate and `waiting` rows.
    fn choose(&mut self, positions: Range<usize>, lists: &CodedLists, context: &SearchContext) {
        self.blocks.clear();
        let mask = context.request.list_mask;
        let bits = mask.and_then(|mask| mask.wanted.as_deref().or(context.top.filter().bits()));
        for position in positions {
            let number = self.route.nearest()[position].row() as usize;
            let position = position as u32;
            if let Some(rows @ [_, ..]) = mask.map(|mask| mask.sparse_rows(number)) {
                self.waiting.extend_from_slice(rows);
                self.positions.resize(self.waiting.len(), position);
                continue;
            }
            let List { representatives: rows, first_block, .. } = lists.directory.lists.get(number);
            for (number, row) in (first_block..).zip(rows.clone().step_by(BLOCK_ROWS)) {
                let used = u32::MAX >> BLOCK_ROWS.saturating_sub((rows.end - row) as usize);
                let wanted = bits.map_or(used, |bits| used & bitset::window(bits, row) as u32);
                if wanted != 0 {
                    self.blocks.push(Block { number, first: Listed { row, position }, wanted });
                }
            }
        }
    }

    /// Compares the byte codes of the waiting rows.
    fn compare_waiting(&mut self, lists: &CodedLists, context: &mut SearchContext) {
        let Some(bytes) = lists.bytes.as_ref().filter(|_| !self.waiting.is_empty()) else { return };
        bytes.score(context, &self.code, &self.waiting, &mut self.floats);
        for ((&distance, &row), &position) in
            self.floats.iter().zip(&self.waiting).zip(&self.positions)
        {
            if distance < self.best.shortlist.bound() {
                self.best.push(
                    distance,
                    Listed { row, position },
                    || bytes.duplicates.of(row),
                    &context.top,
                );
            }
        }
        self.waiting.clear();
        self.positions.clear();
    }

    #[inline(always)]
    fn estimate_blocks<S: Simd>(
        &mut self,
        simd: S,
        lists: &CodedLists,
        context: &mut SearchContext,
    ) {
        let errors = ERRORS_AT_KTH + context.request.effort as f32 / EFFORT_PER_ERROR;
        let k = context.top.k();
        let mut kth = if lists.bytes.is_some() { self.best.kth(k) } else { f32::INFINITY };
        let mut kth_at = self.best.listed.len();
        self.blocks.iter().take(BLOCKS_AHEAD).for_each(|block| prefetch(lists.block(block.number)));
        for at in 0..self.blocks.len() {
            if let Some(later) = self.blocks.get(at + BLOCKS_AHEAD) {
                prefetch(lists.block(later.number));
            }
            let Block { number, first, wanted } = self.blocks[at];
            let (block, pivot) =
                (lists.block(number), self.route.nearest()[first.position as usize]);
            if block.is_empty() {
                continue;
            }
            let (to_pivot, end) = (pivot.distance(), self.best.shortlist.bound());
            let tests = [(ERRORS_AT_END, end), (errors, kth)];
            let (estimates, nearer) = match lists.bytes {
                Some(_) => ([0.0; _], self.tables.may_be_within(simd, block, to_pivot, tests)),
                None => self.tables.estimate_planes(simd, block, to_pivot, end),
            };
            for slot in ones(nearer & u64::from(wanted)) {
                let row = first.row + slot as Row;
                // A rejected row may have duplicates that are admitted.
                if !context.top.admits(row) && lists.duplicates(pivot, row).is_empty() {
                    continue;
                }
                if let Some(bytes) = &lists.bytes {
                    bytes.prefetch(row);
                    self.waiting.push(row);
                    self.positions.push(first.position);
                } else {
                    let duplicates = || lists.duplicates(pivot, row);
                    self.best.push(
                        estimates[slot % BLOCK_ROWS],
                        Listed { row, ..first },
                        duplicates,
                        &context.top,
                    );
                }
            }
            if self.waiting.len() >= MOST_WAITING && !context.pager.is_cold() {
                self.compare_waiting(lists, context);
                // Finding the k-th estimate takes time in proportion to k, so it waits for enough
                // new candidates. Until then the older, greater value only lets more rows pass.
                if self.best.listed.len() - kth_at >= k.saturating_sub(SMALL_K) {
                    (kth, kth_at) = (self.best.kth(k), self.best.listed.len());
                }
            }
        }
    }
}
