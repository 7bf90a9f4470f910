//! Takes the rows of a segment back, in the order of insertion, to build them anew.

use super::pending::PendingSegment;
use super::stage::REPORT_EVERY;
use super::transaction::Transaction;
use crate::attribute::record;
use crate::row::{Ordinal, Row};
use crate::space::{append_record, check_object, from_record};
use crate::store::Reorder;
use crate::{Error, Id, Object, Result, Value};

const STAGE: &str = "merging";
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
        self.restage_by_sorting(&pending)?;
        self.folder.discard(pending.segment.meta.file);
        Ok(())
    }

    /// Hands the live rows of a segment that is no longer listed to `take`, and lets its file go.
    pub fn give_up(
        &mut self,
        pending: PendingSegment,
        mut take: impl FnMut(&mut Self, Id, &Object, &[Value]) -> Result<()>,
    ) -> Result<()> {
        let segment = &pending.segment;
        segment.check_contents()?;
        for (ordinal, row) in pending.live_rows() {
            if ordinal.index().is_multiple_of(REPORT_EVERY) {
                self.monitor.tick(STAGE, ordinal.index(), segment.meta.rows)?;
            }
            let object = self.checked_object(&pending, row)?;
            let values = segment.reader.attributes.values(self.schema.attributes(), row);
            take(self, segment.id(ordinal, false), &object, &values)?;
        }
        self.folder.discard(segment.meta.file);
        Ok(())
    }

    /// Builds trust their objects, and a checksum does not prove these sound.
    fn checked_object<'s>(&self, pending: &'s PendingSegment, row: Row) -> Result<Object<'s>> {
        let reader = &pending.segment.reader;
        check_object(
            &*self.config.space.distance,
            reader.table.object(row),
            self.manifest.dimensions,
        )
        .map_err(|problem| Error::Damaged { path: reader.file.path().to_owned(), problem })
    }

    /// For a segment beyond memory whose rows are in another order. Taking them by their ordinals
    /// would read a page from the disk for each. So they are read as they lie, and sorted.
    fn restage_by_sorting(&mut self, pending: &PendingSegment) -> Result<()> {
        let segment = &pending.segment;
        let reader = &segment.reader;
        let rows = reader.rows;
        segment.check_contents()?;
        reader.verify_order().map_err(|fault| fault.at(reader.file.path()))?;
        let mut reorder = Reorder::new(&self.workspace());
        let (mut record, mut values) = (Vec::new(), Vec::new());
        for first in (0..rows).step_by(FETCHED_ROWS) {
            self.monitor.tick(STAGE, first, 2 * rows)?;
            let run = first as Row..rows.min(first + FETCHED_ROWS) as Row;
            reader.file.fetch(reader.table.bytes_of(run.clone()));
            for row in run.filter(|&row| pending.is_live(row)) {
                record::encode(
                    &reader.attributes.values(self.schema.attributes(), row),
                    &mut values,
                );
                record.clear();
                record.push(values.len() as u32);
                record.extend(&values);
                append_record(&self.checked_object(pending, row)?, &mut record);
                reorder.push(reader.ordinal(row).index(), &record)?;
            }
        }
        let kind = self.config.space.distance.kind();
        reorder.drain(|at, record| {
            if self.stage.size().rows.is_multiple_of(REPORT_EVERY) {
                self.monitor.tick(STAGE, rows + at, 2 * rows)?;
            }
            let (values, object) = record[1..].split_at(record[0] as usize);
            let id = segment.id(Ordinal::new(at), false);
            self.push(id, &from_record(kind, object), &record::decode(values))
        })
    }
}
