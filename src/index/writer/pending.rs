//! A segment, with the deletions and the calibration that a writer has not written yet.

use std::sync::Arc;

use crate::attribute::CompiledCondition;
use crate::format::calibration::Calibration;
use crate::plan::Size;
use crate::progress::Monitor;
use crate::row::{Ordinal, Row};
use crate::segment::{Calibrating, Segment};
use crate::store::Folder;
use crate::{Id, Object, Result, bitset};

pub(super) struct PendingSegment {
    pub segment: Arc<Segment>,
    /// Whether the segment was adopted from another index, and has not been assigned a tier yet.
    pub awaits_tiering: bool,
    /// One bit per row, for old and new deletions. It is empty until there is a new deletion.
    deleted: Vec<u64>,
    newly_deleted: usize,
    new_calibration: Option<Calibration>,
}

impl PendingSegment {
    pub fn new(segment: Arc<Segment>) -> Self {
        let deleted = Vec::new();
        Self { segment, awaits_tiering: false, deleted, newly_deleted: 0, new_calibration: None }
    }

    pub fn live(&self) -> usize {
        self.segment.live().saturating_sub(self.newly_deleted)
    }

    /// Returns the object in the first row, even if that row is deleted.
    pub fn first_object(&self) -> Object<'_> {
        self.segment.reader.table.object(0)
    }

    /// Estimates the size that the live rows would have in the write buffer.
    pub fn size(&self) -> Size {
        let reader = &self.segment.reader;
        let bytes = reader.buffered_bytes as f64 * self.live() as f64 / reader.rows as f64;
        Size { rows: self.live(), bytes: bytes as usize }
    }

    fn calibration(&self) -> &Calibration {
        self.new_calibration.as_ref().unwrap_or(&self.segment.meta.calibration)
    }

    fn has_current_calibration(&self) -> bool {
        let calibration = self.calibration();
        let needs_rule = self.segment.reader.method.has_stopping_rule();
        calibration.curves.is_empty()
            || (calibration.coverage.is_some() && calibration.has_stopping_rule() == needs_rule)
    }

    /// Whether a rebuild would gain nothing: no row is deleted, and the segment has all that this
    /// release writes.
    pub fn is_compact(&self) -> bool {
        self.live() == self.segment.meta.rows
            && self.has_current_calibration()
            && self.segment.reader.is_complete()
    }

    pub fn is_live(&self, row: Row) -> bool {
        self.segment.is_live(row) && !bitset::contains(&self.deleted, row)
    }

    /// Iterates in insertion order.
    pub fn live_rows(&self) -> impl Iterator<Item = (Ordinal, Row)> {
        self.segment.live_rows().filter(|&(_, row)| self.is_live(row))
    }

    pub fn live_ids(&self) -> impl Iterator<Item = Id> {
        self.live_rows().map(|(ordinal, _)| self.segment.id(ordinal, false))
    }

    /// Whether both segments have only numeric ids, in ranges that do not overlap.
    pub fn ids_are_apart(&self, other: &Segment) -> bool {
        let span = |segment: &Segment| {
            let (low, high) = segment.reader.ids.span()?;
            Some([low, high].map(|id| id.wrapping_add(segment.meta.id_shift)))
        };
        span(&self.segment).zip(span(other)).is_some_and(|(a, b)| a[1] < b[0] || b[1] < a[0])
    }

    /// Deletes a row, and returns whether it was live.
    pub fn delete(&mut self, row: Row) -> Result<bool> {
        if !self.is_live(row) {
            return Ok(false);
        }
        if self.newly_deleted == 0 {
            // Damage must not be copied into a file with a fresh checksum.
            self.segment.deletions.iter().try_for_each(|file| file.check_sections(|_| true))?;
            self.deleted = self.segment.deleted.to_vec();
            self.deleted.resize(self.segment.meta.rows.div_ceil(64), 0);
        }
        bitset::insert(&mut self.deleted, row);
        self.newly_deleted += 1;
        Ok(true)
    }

    /// Deletes the live rows that match, and returns their number.
    pub fn delete_matching(&mut self, condition: &CompiledCondition) -> Result<u64> {
        // Damaged attributes could select the wrong rows.
        self.segment.check_attributes()?;
        let rows = self.segment.select(condition);
        bitset::members(&rows).map(|row| self.delete(row).map(u64::from)).sum()
    }

    /// Calibrates the segment again if it was calibrated on other tuning queries. With `renews`, it
    /// also replaces a calibration that an earlier release made.
    pub fn calibrate(&mut self, calibrating: &Calibrating, renews: bool) -> Result<()> {
        let calibration = self.calibration();
        let is_due = calibration.tuned_on() != calibrating.tuning.map(|it| it.name.header_crc)
            || (renews && !self.has_current_calibration());
        if is_due && self.live() > 0 && !calibration.curves.is_empty() {
            self.new_calibration = Some(calibrating.run(&self.segment.reader)?);
        }
        Ok(())
    }

    /// Writes any new deletions, and returns the segment as the next commit will list it.
    pub fn seal(self, folder: &mut Folder, monitor: &Monitor) -> Result<Arc<Segment>> {
        if self.newly_deleted == 0 && self.new_calibration.is_none() {
            return Ok(self.segment);
        }
        let mut meta = self.segment.meta.clone();
        meta.calibration = self.new_calibration.unwrap_or(meta.calibration);
        if self.newly_deleted > 0 {
            meta.deletions = Some(folder.write(&Segment::pack_deletions(&self.deleted), monitor)?);
            meta.deleted += self.newly_deleted;
        }
        Segment::with_reader(folder.path(), meta, self.segment.reader.clone())
    }
}
