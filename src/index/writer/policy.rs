//! The merge policy: decides which segments are rebuilt.
//!
//! A search visits every segment, so there should be few. A merge rebuilds its rows, so merges
//! should be rare. Three things make a merge due:
//!
//! - Appended rows take too long to scan.
//! - A segment has too many deleted rows.
//! - There are more than [`FEW_SEGMENTS`] indexed segments, as after many indexes were merged in.
//!
//! A merge also takes in its neighbours unless they are much larger, as in a binary counter. So the
//! number of segments and the rebuilds of a row are both logarithmic, up to the memory budget. Only
//! adjacent segments merge, which keeps the insertion order.

use std::ops::{Add, Range};

use super::budget::Budget;
use super::pending::PendingSegment;
use crate::index::options::{DEFAULT_K, DEFAULT_RECALL};
use crate::limits::SEGMENT_ROWS;
use crate::plan::Size;
use crate::plan::auto::{FEWEST_ROWS, QUICK_SCAN};
use crate::plan::effort::{Aim, Demand};
use crate::segment::{IdCount, Layout};
use crate::space::ObjectList;

/// The size ratio of adjacent segments. At 4, all later segments together have at most a third of
/// the first segment's rows. A higher ratio means faster searches and more rebuilding.
const RATIO: usize = 4;
/// The size ratio of the segments after the first, if a job is building an index anyway. No commit
/// waits for a job, and even a small graph takes a search more than half as long as a large one.
const JOB_RATIO: usize = 16;
/// The size ratio for streamed merges, which exceed the budget. It is lower, because such a merge
/// takes minutes and replaces the graphs.
const STREAMED_RATIO: usize = 2;
/// About the number of segments that [`RATIO`] leaves in a large index that grows by small commits.
/// Searching this many segments is therefore no slower than usual.
const FEW_SEGMENTS: usize = 8;
/// A segment is rebuilt when more than one row in this many is deleted. The files then take at most
/// 1.5 times what the live rows need, and a deleted row causes at most two rows to be built.
const DELETED_ONE_IN: usize = 3;
/// Appended rows may take this share of the time in which the largest segment is searched. An index
/// of those rows would take about as long, since much of a search does not depend on the rows.
const SCAN_SHARE: f32 = 0.5;
/// A second indexed segment nearly doubles the time of a search. A job then allows only a third as
/// many appended rows, so that searches stay within about twice the time of one segment.
const STRICTNESS: f32 = 3.0;
/// A commit gathers appended segments only up to this size, which it rewrites in milliseconds.
const MOST_GATHERED_BYTES: u64 = 8 << 20;
/// More than the heap that a numeric id takes in the write buffer, in bytes.
const NUMERIC_ID_BYTES: usize = 128;

/// Adjacent segments that are to be rebuilt together.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Merge {
    /// Positions in the list of segments.
    pub segments: Range<usize>,
    pub layout: Layout,
    /// Whether the rows are known to fit the memory budget.
    pub fits: bool,
}

/// What will run the merges.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Runner {
    /// Its caller waits, so it does not rebuild old segments only because the index has many.
    Commit,
    Job,
}

/// Adjacent segments that are planned as one.
#[derive(Clone, Copy)]
struct Tier {
    segments: usize,
    size: Size,
    deleted: usize,
    scan_cost: f32,
    file_bytes: u64,
    layout: Layout,
    is_rebuilt: bool,
}

impl Tier {
    fn of(pending: &PendingSegment) -> Self {
        let (reader, size) = (&pending.segment.reader, pending.size());
        Self {
            segments: 1,
            size,
            deleted: reader.rows - size.rows,
            scan_cost: reader.view().scan_cost(),
            file_bytes: reader.file.header().file_len,
            layout: if reader.is_appended { Layout::Appended } else { Layout::Indexed },
            is_rebuilt: false,
        }
    }

    fn is_appended(&self) -> bool {
        self.layout == Layout::Appended
    }

    fn builds_index(&self) -> bool {
        self.is_rebuilt && !self.is_appended()
    }

    /// Whether this tier takes in the tier before it, if both fit the budget. `starts` says whether
    /// this tier may start a merge.
    fn absorbs(&self, last: &Self, starts: bool, ratio: usize) -> bool {
        (starts && last.size.rows < ratio * self.size.rows)
            || (self.builds_index() && last.is_appended())
            || (last.builds_index() && self.size.rows < RATIO * last.size.rows)
    }
}

impl Add for Tier {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            segments: self.segments + other.segments,
            size: self.size + other.size,
            deleted: self.deleted + other.deleted,
            scan_cost: self.scan_cost + other.scan_cost,
            file_bytes: self.file_bytes + other.file_bytes,
            layout: if self.is_appended() { other.layout } else { self.layout },
            is_rebuilt: true,
        }
    }
}

pub(super) struct Policy {
    budget: Budget,
    /// Appended rows are indexed once scanning them costs more than this.
    scan_limit: f32,
    runner: Runner,
    indexed_segments: usize,
}

impl Policy {
    /// The policy for an index of these segments, which must all have live rows.
    pub fn new(segments: &[PendingSegment], budget: Budget, runner: Runner) -> Self {
        let indexed = segments.iter().map(|it| &it.segment).filter(|it| !it.reader.is_appended);
        let search_cost = indexed.clone().max_by_key(|it| it.live()).map_or(0.0, |largest| {
            let rows = largest.meta.rows;
            let demand = Demand::plain(Aim::Recall(DEFAULT_RECALL), DEFAULT_K, rows, rows);
            let plan = largest.planner().plan(&demand);
            plan.map_or(largest.reader.view().scan_cost(), |plan| plan.need.cost)
        });
        let (scan_limit, indexed_segments) =
            (QUICK_SCAN.max(SCAN_SHARE * search_cost), indexed.count());
        Self { budget, scan_limit, runner, indexed_segments }
    }

    fn due_scan_cost(&self) -> f32 {
        let is_strict = self.runner == Runner::Job && self.indexed_segments > 1;
        if is_strict { self.scan_limit / STRICTNESS } else { self.scan_limit }
    }

    /// The merges that are due, in the order of their segments. No two share a segment.
    pub fn due(&self, segments: &[PendingSegment]) -> Vec<Merge> {
        self.due_among(segments, 0..segments.len())
    }

    fn due_among(&self, segments: &[PendingSegment], among: Range<usize>) -> Vec<Merge> {
        let mut tiers = self.tiers(&segments[among.clone()], false);
        if self.budget.streams && tiers.len() > FEW_SEGMENTS {
            tiers = self.tiers(&segments[among.clone()], true);
        }
        let (mut merges, mut end) = (Vec::new(), among.start);
        for Tier { segments: count, size, layout, is_rebuilt, .. } in tiers {
            let start = end;
            end += count;
            if !is_rebuilt {
                continue;
            }
            let seems_to_fit = self.budget.fits(size);
            let fits = seems_to_fit && self.surely_fit(&segments[start..end]);
            if fits || !seems_to_fit || count == 1 {
                merges.push(Merge { segments: start..end, layout, fits });
            } else {
                merges.extend(self.due_among(segments, start..start + count / 2));
                merges.extend(self.due_among(segments, start + count / 2..end));
            }
        }
        merges
    }

    /// With `streams`, a tier of several segments may exceed the budget.
    fn tiers(&self, segments: &[PendingSegment], streams: bool) -> Vec<Tier> {
        let is_crowded = self.indexed_segments > FEW_SEGMENTS;
        let mut tiers: Vec<Tier> = Vec::new();
        for pending in segments {
            let mut tier = Tier::of(pending);
            // A few deleted rows cost too little to be worth a build.
            tier.is_rebuilt = DELETED_ONE_IN * tier.deleted > tier.size.rows + tier.deleted
                && (tier.deleted >= FEWEST_ROWS || is_crowded);
            let starts = tier.is_rebuilt
                || tier.is_appended()
                || (is_crowded && (pending.is_new || self.runner == Runner::Job));
            if tier.is_appended() {
                let earlier = tiers.iter().rev().take_while(|last| last.is_appended());
                let run = earlier.fold(tier, |run, &last| last + run);
                if run.scan_cost > self.due_scan_cost() && run.size.rows >= FEWEST_ROWS {
                    (tier.layout, tier.is_rebuilt) = (Layout::Indexed, true);
                }
            }
            let is_job = self.runner == Runner::Job;
            let mut earlier_tiers = tiers.len();
            while let Some(last) = tiers.pop_if(|last| {
                let (together, starts) = (tier.size + last.size, starts || tier.is_rebuilt);
                if self.budget.fits(together) {
                    let is_eager = is_job && tier.builds_index() && earlier_tiers > 1;
                    return tier.absorbs(last, starts, if is_eager { JOB_RATIO } else { RATIO });
                }
                let is_similar = last.size.rows < STREAMED_RATIO * tier.size.rows;
                streams && starts && is_similar && together.rows <= SEGMENT_ROWS
            }) {
                (tier, earlier_tiers) = (last + tier, earlier_tiers - 1);
                if !self.budget.fits(tier.size) {
                    tier.layout = Layout::Indexed;
                }
            }
            tiers.push(tier);
        }
        tiers
    }

    /// The merge of the last appended segments, if it is small enough to be part of any commit.
    pub fn gathering(&self, segments: &[PendingSegment], from: usize) -> Option<Merge> {
        let mut appended =
            segments[from..].iter().rev().map(Tier::of).take_while(Tier::is_appended);
        let mut tier = appended.next()?;
        for last in appended {
            if !tier.absorbs(&last, true, RATIO) || (last + tier).file_bytes > MOST_GATHERED_BYTES {
                break;
            }
            tier = last + tier;
        }
        let merged = segments.len() - tier.segments..segments.len();
        let is_due = tier.is_rebuilt && self.surely_fit(&segments[merged.clone()]);
        is_due.then_some(Merge { segments: merged, layout: Layout::Appended, fits: true })
    }

    /// How many times the appended rows of these segments exceed the amount that is due.
    pub fn backlog(&self, segments: &[PendingSegment]) -> f32 {
        let appended = segments.iter().map(Tier::of).filter(Tier::is_appended);
        let all = appended.reduce(Tier::add);
        all.map_or(0.0, |all| {
            (all.scan_cost / self.scan_limit).min(all.size.rows as f32 / FEWEST_ROWS as f32)
        })
    }

    /// Whether the live rows fit the budget together. They can need far more than the sum of the
    /// segments' sizes, because rising ids use no heap until they follow other ids.
    fn surely_fit(&self, segments: &[PendingSegment]) -> bool {
        let rows = segments.iter().map(PendingSegment::live).sum();
        let stored: usize = segments.iter().map(|it| it.segment.reader.buffered_bytes).sum();
        if self.budget.fits(Size { rows, bytes: stored + rows * NUMERIC_ID_BYTES }) {
            return true;
        }
        let (mut ids, mut bytes) = (IdCount::default(), 0);
        for pending in segments {
            for (ordinal, row) in pending.live_rows() {
                ids.add(&pending.segment.id(ordinal, false));
                bytes += ObjectList::heap_bytes_of(&pending.segment.reader.table.object(row));
            }
        }
        self.budget.fits(Size { rows, bytes: bytes + ids.heap_bytes() })
    }
}
