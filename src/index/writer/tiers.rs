//! Decides when staged objects become a segment, and which segments are merged.
//!
//! A search visits every segment, so they should be few; a merge builds its rows anew, so merges
//! should be rare. Tiers give both, as in a binary counter: new rows swallow the last segments for
//! as long as those are less than [`RATIO`] times as large as what has been gathered.
//!
//! Invariant: each segment is at least `RATIO` times as large as the next, or too large to be
//! built together with it in the memory budget. So below that size their number is logarithmic,
//! and a row is rebuilt a logarithmic number of times. Only adjacent segments are merged, which
//! keeps the order of insertion.

use super::pending::PendingSegment;
use super::transaction::Transaction;
use crate::limits::SEGMENT_ROWS;
use crate::plan::{HeapEstimate, Size};
use crate::row::Ordinal;
use crate::space::admit;
use crate::{Error, Id, Object, Result};

/// The later segments together then hold at most a third as many rows as the first.
const RATIO: usize = 4;
/// What a build takes whatever its size: samples, buffers and each thread's scratch space.
const OVERHEAD: u64 = 48 << 20;
/// Whether the stage is full is asked so many times on the way to the budget. Not more often,
/// since a user's space may take long to say how wide its proxy is...
const CHECKS_IN_A_BUDGET: usize = 4096;
/// ...but at least once in so many rows.
const MOST_UNCHECKED_ROWS: usize = 256;
/// Rows that are copied between two reports.
const REPORT_EVERY: usize = 4096;

impl Transaction {
    /// Whether a segment of objects like `example` can be built in the budget.
    fn fits(&self, example: &Object, size: Size) -> bool {
        let space = &self.config.space;
        let settings = &self.manifest.method_settings;
        let estimate =
            HeapEstimate::new(&*space.distance, space.name, self.config.method, settings, example);
        let budget = self.memory - OVERHEAD.min(self.memory / 2);
        size.rows <= SEGMENT_ROWS && estimate.bytes(size) <= budget
    }

    /// Stages an object, and builds a segment if the stage is then full.
    pub fn push(&mut self, id: Id, object: &Object) -> Result<()> {
        self.stage.push(id, object);
        let Size { rows, bytes } = self.stage.size();
        let unchecked_bytes = (self.memory as usize / CHECKS_IN_A_BUDGET).max(1);
        let unchecked = (unchecked_bytes / bytes.div_ceil(rows)).min(MOST_UNCHECKED_ROWS);
        let is_due = rows.is_multiple_of(unchecked.max(1));
        if is_due && !self.fits(object, Size { rows: rows + unchecked, bytes }) {
            self.flush()?;
        }
        Ok(())
    }

    /// Builds a segment of the staged objects, together with those of the last segments that are
    /// not much larger.
    pub fn flush_and_merge(&mut self) -> Result<()> {
        let Some(example) = self.stage.example() else { return Ok(()) };
        let mut first = self.segments.len();
        let mut size = self.stage.size();
        for pending in self.segments.iter().rev() {
            if pending.live() >= RATIO * size.rows || !self.fits(&example, size + pending.size()) {
                break;
            }
            first -= 1;
            size = size + pending.size();
        }
        if first < self.segments.len() {
            let swallowed = self.segments.split_off(first);
            // The old rows must come first.
            let (objects, ids) = self.take_stage().finish();
            self.restage(swallowed)?;
            for ordinal in Ordinal::all(objects.len()) {
                self.stage.push(ids.get(ordinal), &objects.get(ordinal));
            }
        }
        self.flush()
    }

    /// Merges runs of segments that fit the budget together, and drops all deleted rows.
    pub fn compact(&mut self) -> Result<()> {
        self.flush_and_merge()?;
        let mut rest = std::mem::take(&mut self.segments).into_iter().peekable();
        while let Some(first) = rest.next() {
            let example = first.segment.reader.table.object(0).into_owned();
            let mut size = first.size();
            let mut run = vec![first];
            while let Some(next) = rest.next_if(|next| self.fits(&example, size + next.size())) {
                size = size + next.size();
                run.push(next);
            }
            match &run[..] {
                [alone] if alone.is_compact() => self.segments.extend(run),
                _ => {
                    self.restage(run)?;
                    self.flush()?;
                }
            }
        }
        Ok(())
    }

    /// Puts the live rows of segments that are given up back on the stage.
    fn restage(&mut self, old: Vec<PendingSegment>) -> Result<()> {
        for pending in old {
            let segment = &pending.segment;
            let reader = &segment.reader;
            segment.check_contents()?;
            for (ordinal, row) in segment.live_rows().filter(|&(_, row)| pending.is_live(row)) {
                if ordinal.index().is_multiple_of(REPORT_EVERY) {
                    self.monitor.tick("merging", ordinal.index(), reader.rows)?;
                }
                // Builds trust their objects, and a checksum does not prove these sound.
                let space = &*self.config.space.distance;
                let object = admit(space, reader.table.object(row), self.manifest.dimensions);
                let damaged =
                    |problem| Error::Damaged { path: reader.file.path().to_owned(), problem };
                self.push(segment.id(ordinal, false), &object.map_err(damaged)?)?;
            }
            self.folder.discard(segment.entry.file);
        }
        Ok(())
    }
}
