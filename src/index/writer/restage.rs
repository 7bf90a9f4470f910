//! Takes the rows of a segment back, in the order of insertion, to build them anew.

use super::pending::PendingSegment;
use super::stage::REPORT_EVERY;
use super::transaction::Transaction;
use crate::row::{Ordinal, Row};
use crate::space::{admit, append_record, from_record};
use crate::store::{Buckets, Oversized};
use crate::{Error, Id, Object, Result};

const STAGE: &str = "merging";
/// A piece holds about so many buckets. None may be cut, so objects in one stretch of the order of
/// insertion may be so many times as large as the mean before a piece outgrows its share.
const BUCKETS_IN_A_PIECE: usize = 8;
/// Rows whose pages are asked for at a time.
const FETCHED_ROWS: usize = 16 << 10;

impl Transaction {
    /// Puts the live rows of a segment that is no longer listed back on the stage.
    pub fn restage(&mut self, pending: PendingSegment) -> Result<()> {
        let budget = self.budget(&pending.example());
        if !budget.streams || budget.fits(self.stage.size() + pending.size()) {
            return self.give_up(pending, Self::push);
        }
        self.spill_stage()?;
        if pending.segment.reader.view().order.ordinals().is_empty() {
            return self.give_up(pending, Self::push);
        }
        self.restage_through_buckets(&pending)?;
        self.folder.discard(pending.segment.entry.file);
        Ok(())
    }

    /// Hands the live rows of a segment that is no longer listed to `take`, and lets its file go.
    pub fn give_up(
        &mut self,
        pending: PendingSegment,
        mut take: impl FnMut(&mut Self, Id, &Object) -> Result<()>,
    ) -> Result<()> {
        let segment = &pending.segment;
        segment.check_contents()?;
        for (ordinal, row) in pending.live_rows() {
            if ordinal.index().is_multiple_of(REPORT_EVERY) {
                self.monitor.tick(STAGE, ordinal.index(), segment.entry.rows)?;
            }
            let object = self.checked_object(&pending, row)?;
            take(self, segment.id(ordinal, false), &object)?;
        }
        self.folder.discard(segment.entry.file);
        Ok(())
    }

    /// Builds trust their objects, and a checksum does not prove these sound.
    fn checked_object<'s>(&self, pending: &'s PendingSegment, row: Row) -> Result<Object<'s>> {
        let reader = &pending.segment.reader;
        admit(&*self.config.space.distance, reader.table.object(row), self.manifest.dimensions)
            .map_err(|problem| Error::Damaged { path: reader.file.path().to_owned(), problem })
    }

    /// For a segment beyond memory whose rows are in another order. Taking them by their ordinals
    /// would read a page from the disk for each. So they are read as they lie, and sorted.
    fn restage_through_buckets(&mut self, pending: &PendingSegment) -> Result<()> {
        let segment = &pending.segment;
        let reader = &segment.reader;
        let rows = reader.rows;
        segment.check_contents()?;
        reader.verify_order().map_err(|fault| fault.at(reader.file.path()))?;
        let workspace = self.workspace();
        let pieces = (pending.size().bytes / workspace.piece_bytes() + 1).min(rows);
        let count = BUCKETS_IN_A_PIECE * pieces;
        let mut buckets = Buckets::new(&workspace, count);
        let mut record = Vec::new();
        for first in (0..rows).step_by(FETCHED_ROWS) {
            self.monitor.tick(STAGE, first, 2 * rows)?;
            let run = first as Row..rows.min(first + FETCHED_ROWS) as Row;
            reader.file.fetch(reader.table.bytes_of(run.clone()));
            for row in run.filter(|&row| pending.is_live(row)) {
                let at = reader.ordinal(row).index();
                record.clear();
                append_record(&self.checked_object(pending, row)?, &mut record);
                buckets.push(at * count / rows, &[&[at as u32, record.len() as u32], &record])?;
            }
        }
        let kind = self.config.space.distance.kind();
        buckets.drain(workspace.piece_bytes(), Oversized::Whole, |piece| {
            let mut starts = Vec::new();
            let mut start = 0;
            while let Some(&[_, len]) = piece[start..].first_chunk() {
                starts.push(start);
                start += 2 + len as usize;
            }
            starts.sort_unstable_by_key(|&start| piece[start]);
            for (done, start) in starts.into_iter().enumerate() {
                let ordinal = Ordinal::new(piece[start] as usize);
                if done.is_multiple_of(REPORT_EVERY) {
                    self.monitor.tick(STAGE, rows + ordinal.index(), 2 * rows)?;
                }
                let record = &piece[start + 2..][..piece[start + 1] as usize];
                self.push(segment.id(ordinal, false), &from_record(kind, record))?;
            }
            Ok(())
        })
    }
}
