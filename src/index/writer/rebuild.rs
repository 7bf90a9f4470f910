//! Rebuilds a transaction's segments: the merges that the policy plans, and compaction.

use super::buffer::Sink;
use super::compact::{self, Step};
use super::pending::PendingSegment;
use super::policy::{Merge, Policy, Runner};
use super::row_reader::RowReader;
use super::transaction::Transaction;
use crate::Result;
use crate::segment::Layout;

impl Transaction {
    /// Drops the segments that have no live row, and returns the policy if any segment is left.
    pub fn policy(&mut self, runner: Runner) -> Option<Policy> {
        self.segments = self.segments.take_live().into_iter().collect();
        let budget = self.budget(&self.segments.first()?.first_object());
        Some(Policy::new(&self.segments, budget, runner))
    }

    /// Replaces segments by their merged rows. The write buffer must be empty.
    pub fn merge(&mut self, Merge { segments, layout, fits }: Merge) -> Result<()> {
        let later = self.segments.split_off(segments.end);
        for pending in self.segments.split_off(segments.start) {
            if fits {
                // Checking the budget now could split the rows, and the merge would be due again.
                let reader = RowReader::of(&self.metadata, &self.monitor);
                reader.read(&pending, &mut |id, row, own| self.buffer.push(id, row, own))?;
                self.folder.discard(pending.segment.meta.file);
            } else {
                self.rebuffer(pending, layout)?;
            }
        }
        self.flush(layout)?;
        later.into_iter().for_each(|pending| self.append(pending));
        Ok(())
    }

    /// Removes all deleted rows, and builds each live row at most once. Only the first rows of an
    /// index may be built twice.
    pub fn compact(&mut self) -> Result<()> {
        self.write_changes()?;
        self.has_compacted = true;
        let segments = self.segments.take_live();
        let Some(first) = segments.first() else { return Ok(()) };
        let budget = self.budget(&first.first_object());
        let later = compact::buffers_after(&segments, &budget);
        let layout = Layout::Indexed;
        for (pending, later) in segments.into_iter().zip(later) {
            match compact::step(&self.buffer, &pending, later, &budget) {
                Step::Keep => self.flush(layout).map(|()| self.append(pending))?,
                Step::Restart => {
                    self.flush(layout).and_then(|()| self.rebuffer(pending, layout))?
                }
                Step::Continue => self.rebuffer(pending, layout)?,
            }
        }
        self.flush(layout)
    }

    /// Buffers the live rows of a segment that was removed from the list, and discards its file.
    fn rebuffer(&mut self, pending: PendingSegment, layout: Layout) -> Result<()> {
        let (reader, workspace) = (RowReader::of(&self.metadata, &self.monitor), self.workspace());
        let budget = self.budget(&pending.first_object());
        let is_large = budget.streams && !budget.fits(self.buffer.size() + pending.size());
        if is_large {
            self.buffer.spill(&workspace)?;
        }
        let sink: Sink = &mut |id, row, own| self.push_as(layout, id, row, own);
        if is_large {
            reader.read_large(&pending, &workspace, sink)?;
        } else {
            reader.read(&pending, sink)?;
        }
        self.folder.discard(pending.segment.meta.file);
        Ok(())
    }
}
