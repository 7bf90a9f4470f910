//! Decides which segments are rebuilt together when rows are added or indexes merged.
//!
//! A search visits every segment, so they should be few; joining segments builds their rows anew,
//! so it should be rare. Tiers give both, as in a binary counter: new rows swallow the last
//! segments for as long as those are less than [`RATIO`] times as large as what has been gathered.
//!
//! Invariant: each segment is at least `RATIO` times as large as the next, or too large to be
//! built together with it in the memory budget. So below that size their number is logarithmic,
//! and a row is rebuilt a logarithmic number of times. Only adjacent segments are joined, which
//! keeps the order of insertion.
//!
//! Segments adopted from another index count as new rows, but they are built already. So they are
//! left as they are while the index has at most [`FEW_SEGMENTS`].
//!
//! Where builds can stream, tiers go on beyond the budget. But that is slow and gives up the graphs,
//! so it too waits until there are more than `FEW_SEGMENTS`.

use super::budget::Budget;
use super::pending::PendingSegment;
use super::stage::{Held, Kept, REPORT_EVERY};
use super::transaction::Transaction;
use crate::Result;
use crate::attribute::Staged;
use crate::limits::SEGMENT_ROWS;
use crate::plan::Size;
use crate::row::Ordinal;
use crate::segment::{IdCount, IdList, NewRows};
use crate::space::ObjectList;

/// The later segments together then hold at most a third as many rows as the first.
const RATIO: usize = 4;
/// The same beyond the budget, where a rebuild takes minutes.
const STREAMED_RATIO: usize = 2;
/// About as many as tiers leave in a large index that grows by small commits, so a search of so
/// many is no slower than usual.
const FEW_SEGMENTS: usize = 8;

/// Adjacent segments that are to become one.
#[derive(Clone, Copy)]
struct Tier {
    segments: usize,
    size: Size,
}

impl Tier {
    fn of(pending: &PendingSegment) -> Self {
        Self { segments: 1, size: pending.size() }
    }

    /// Takes in the last of `earlier` for as long as they are not much larger. If `streams`, the
    /// tier may outgrow the budget.
    fn swallow(mut self, earlier: &mut Vec<Self>, budget: &Budget, streams: bool) -> Self {
        while let Some(last) = earlier.pop_if(|last| {
            let together = self.size + last.size;
            match budget.fits(together) {
                true => last.size.rows < RATIO * self.size.rows,
                false if !streams || together.rows > SEGMENT_ROWS => false,
                false => last.size.rows < STREAMED_RATIO * self.size.rows,
            }
        }) {
            self.segments += last.segments;
            self.size = self.size + last.size;
        }
        self
    }
}

/// The tiers after each adopted segment has swallowed those before it.
fn plan_tiers(segments: &[PendingSegment], budget: &Budget, streams: bool) -> Vec<Tier> {
    let mut tiers = Vec::new();
    for pending in segments {
        let mut tier = Tier::of(pending);
        if pending.awaits_tiering {
            tier = tier.swallow(&mut tiers, budget, streams);
        }
        tiers.push(tier);
    }
    tiers
}

impl Transaction {
    /// Builds a segment of the staged objects, and restores the tiers.
    pub fn flush_and_merge(&mut self) -> Result<()> {
        self.flush_with_last_segments()?;
        self.tier_adopted()
    }

    /// Builds the staged objects together with those of the last segments that they swallow.
    fn flush_with_last_segments(&mut self) -> Result<()> {
        let Some(budget) = self.stage.example().map(|example| self.budget(&example)) else {
            return Ok(());
        };
        let mut earlier = self.segments.iter().map(Tier::of).collect();
        let staged = Tier { segments: 0, size: self.stage.size() };
        let tier = staged.swallow(&mut earlier, &budget, false);
        let mut count = tier.segments;
        if budget.streams && earlier.len() >= FEW_SEGMENTS {
            count = tier.swallow(&mut earlier, &budget, true).segments;
        }
        if count > tier.segments {
            self.spill_stage()?;
        } else {
            while count > 0 && !budget.fits(self.size_with_last(count)) {
                count /= 2;
            }
        }
        if count == 0 {
            return self.flush();
        }
        let swallowed = self.take_last_segments(count);
        match self.take_kept()? {
            Kept { held: Held::Heap(objects, ids), values } => {
                self.build_behind(swallowed, objects, ids, values)
            }
            spilled => self.stream_behind(swallowed, spilled),
        }
    }

    /// The old rows must come first. They are appended and then rotated to the front, since a copy
    /// of the staged objects could take as much again as the budget.
    fn build_behind(
        &mut self,
        swallowed: Vec<PendingSegment>,
        mut objects: ObjectList,
        staged_ids: IdList,
        staged_values: Staged,
    ) -> Result<()> {
        let mut ids = IdList::default();
        let mut values = Staged::new(&self.workspace());
        for pending in swallowed {
            self.give_up(pending, |_, id, object, own| {
                objects.push(object);
                ids.push(id);
                values.push(own)
            })?;
        }
        objects.rotate_left(staged_ids.len());
        let records = staged_values.finish()?;
        (0..staged_ids.len()).try_for_each(|at| values.push_record(records.record(at)))?;
        drop(records);
        ids.extend(staged_ids.into_ids());
        self.build(Kept { held: Held::Heap(objects, ids), values })
    }

    /// The same where the staged objects lie in scratch files, and are copied.
    fn stream_behind(&mut self, swallowed: Vec<PendingSegment>, staged: Kept) -> Result<()> {
        let NewRows { objects, ids, values } = staged.finish()?;
        self.spill_stage()?;
        swallowed.into_iter().try_for_each(|pending| self.restage(pending))?;
        for ordinal in Ordinal::all(objects.len()) {
            if ordinal.index().is_multiple_of(REPORT_EVERY) {
                self.monitor.tick("merging", ordinal.index(), objects.len())?;
            }
            self.push(ids.get(ordinal), &objects.get(ordinal), &values.values(ordinal))?;
        }
        drop((objects, ids, values));
        self.flush()
    }

    /// The size of the last `count` segments and the stage together, from their very rows. It may
    /// be far above the sum of their sizes: ids that count up take no heap, until they follow others.
    fn size_with_last(&self, count: usize) -> Size {
        let mut ids = IdCount::default();
        let mut bytes = self.stage.object_bytes();
        for pending in &self.segments[self.segments.len() - count..] {
            for (ordinal, row) in pending.live_rows() {
                ids.add(&pending.segment.id(ordinal, false));
                bytes += ObjectList::heap_bytes_of(&pending.segment.reader.table.object(row));
            }
        }
        self.stage.ids().for_each(|id| ids.add(&id));
        Size { rows: ids.len(), bytes: bytes + ids.heap_bytes() }
    }

    /// Lets each adopted segment swallow those before it. All tiers are planned before any is
    /// built, so each row is built at most once however many indexes came. The stage must be empty.
    fn tier_adopted(&mut self) -> Result<()> {
        let count = self.segments.iter().filter(|pending| pending.live() > 0).count();
        let adopted = self.segments.iter().find(|pending| pending.awaits_tiering);
        let Some(adopted) = adopted.filter(|_| count > FEW_SEGMENTS) else { return Ok(()) };
        let budget = self.budget(&adopted.example());
        let mut segments = self.take_segments();
        segments.retain(|pending| pending.live() > 0);
        let mut tiers = plan_tiers(&segments, &budget, false);
        if budget.streams && tiers.len() > FEW_SEGMENTS {
            tiers = plan_tiers(&segments, &budget, true);
        }
        segments.iter_mut().for_each(|pending| pending.awaits_tiering = false);
        let mut segments = segments.into_iter();
        for tier in tiers {
            let mut members = segments.by_ref().take(tier.segments);
            if tier.segments == 1 {
                self.segments.extend(members);
            } else {
                members.try_for_each(|pending| self.restage(pending))?;
                self.flush()?;
            }
        }
        Ok(())
    }
}
