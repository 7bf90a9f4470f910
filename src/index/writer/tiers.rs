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

use super::budget::Budget;
use super::pending::PendingSegment;
use super::transaction::Transaction;
use crate::Result;
use crate::plan::Size;
use crate::segment::{IdCount, IdList};
use crate::space::Objects;

/// The later segments together then hold at most a third as many rows as the first.
const RATIO: usize = 4;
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

    /// Takes in the last of `earlier` for as long as they are not much larger.
    fn swallow(mut self, earlier: &mut Vec<Self>, budget: &Budget) -> Self {
        while let Some(last) = earlier.pop_if(|last| {
            last.size.rows < RATIO * self.size.rows && budget.fits(self.size + last.size)
        }) {
            self.segments += last.segments;
            self.size = self.size + last.size;
        }
        self
    }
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
        let mut count = staged.swallow(&mut earlier, &budget).segments;
        while count > 0 && !budget.fits(self.size_with_last(count)) {
            count /= 2;
        }
        if count == 0 {
            return self.flush();
        }
        let swallowed = self.segments.split_off(self.segments.len() - count);

        // The old rows must come first. They are appended and then rotated to the front, since
        // a copy of the staged objects could take as much again as the budget.
        let (mut objects, staged_ids) = self.take_stage().finish();
        let mut ids = IdList::default();
        for pending in swallowed {
            self.give_up(pending, |_, id, object| {
                objects.push(object);
                ids.push(id);
                Ok(())
            })?;
        }
        objects.rotate_left(staged_ids.len());
        ids.extend(staged_ids.into_ids());
        self.build(&objects, &ids)
    }

    /// The size of the last `count` segments and the stage together, from their very rows. It may
    /// be far above the sum of their sizes: ids that count up take no heap, until they follow others.
    fn size_with_last(&self, count: usize) -> Size {
        let mut ids = IdCount::default();
        let mut bytes = self.stage.object_bytes();
        for pending in &self.segments[self.segments.len() - count..] {
            for (ordinal, row) in pending.live_rows() {
                ids.add(&pending.segment.id(ordinal, false));
                bytes += Objects::heap_bytes_of(&pending.segment.reader.table.object(row));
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
        let mut tiers = Vec::new();
        for pending in &mut segments {
            let mut tier = Tier::of(pending);
            if std::mem::take(&mut pending.awaits_tiering) {
                tier = tier.swallow(&mut tiers, &budget);
            }
            tiers.push(tier);
        }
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
