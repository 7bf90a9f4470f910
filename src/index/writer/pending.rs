//! A segment, with the deletions and the calibration that a writer has not written yet.

use std::sync::Arc;

use crate::attribute::CompiledCondition;
use crate::format::calibration::Calibration;
use crate::format::manifest::SegmentMeta;
use crate::plan::Size;
use crate::progress::Monitor;
use crate::row::{Ordinal, Row};
use crate::segment::{Calibrating, Change, Segment};
use crate::store::{Folder, Workspace};
use crate::{Attribute, Id, Object, Result, bitset};

/// What writing an update file needs.
pub(super) struct Writing<'a> {
    /// All attributes of the index.
    pub attributes: &'a [Attribute],
    pub folder: &'a mut Folder,
    pub workspace: &'a Workspace,
    pub monitor: &'a Monitor,
}

pub(super) struct PendingSegment {
    pub segment: Arc<Segment>,
    /// Whether the transaction has added the segment whole: from another index, or by streaming.
    pub is_new: bool,
    /// One bit per row, for old and new deletions. It is empty until there is a new deletion.
    deleted: Vec<u64>,
    newly_deleted: usize,
    new_calibration: Option<Calibration>,
}

impl PendingSegment {
    pub fn new(segment: Arc<Segment>) -> Self {
        let deleted = Vec::new();
        Self { segment, is_new: false, deleted, newly_deleted: 0, new_calibration: None }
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

    /// Whether a rebuild would gain nothing: no row is deleted or updated, and the segment has all
    /// that this release writes.
    pub fn is_compact(&self) -> bool {
        self.live() == self.segment.meta.rows
            && self.segment.meta.updates.is_empty()
            && !self.segment.reader.is_appended
            && self.has_current_calibration()
            && self.segment.reader.is_complete()
    }

    pub fn is_live(&self, row: Row) -> bool {
        self.segment.is_live(row) && !bitset::contains(&self.deleted, row)
    }

    /// A bitmap of the deleted rows, old and new. It may end early.
    pub fn deleted(&self) -> &[u64] {
        if self.newly_deleted > 0 { &self.deleted } else { &self.segment.deleted }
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

    /// A bitmap of the live rows that match.
    pub fn select(&self, condition: &CompiledCondition) -> Result<Vec<u64>> {
        // Damaged attributes could select the wrong rows.
        self.segment.check_attributes()?;
        let mut rows = self.segment.select(condition);
        bitset::remove_all(&mut rows, &self.deleted);
        Ok(rows)
    }

    /// Deletes the live rows that match, and returns their number.
    pub fn delete_matching(&mut self, condition: &CompiledCondition) -> Result<u64> {
        bitset::members(&self.select(condition)?).map(|row| self.delete(row).map(u64::from)).sum()
    }

    /// Writes an update file. `changes` must change some row.
    pub fn update(&mut self, changes: &[Change], writing: &mut Writing) -> Result<()> {
        let Writing { attributes, folder, workspace, monitor } = writing;
        let updates =
            self.segment.write_updates(changes, attributes, (folder, workspace), monitor)?;
        let meta = SegmentMeta { updates, ..self.segment.meta.clone() };
        self.segment = self.segment.changed(folder.path(), meta)?;
        Ok(())
    }

    /// Calibrates the segment again if it was calibrated on other tuning queries. With `renews`, it
    /// also replaces a calibration that an earlier release made.
    pub fn calibrate(&mut self, calibrating: &Calibrating, renews: bool) -> Result<()> {
        let calibration = self.calibration();
        let is_due = calibration.tuned_on()
            != calibrating.tuning.map(|it| it.file.name().header_crc)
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
        self.segment.changed(folder.path(), meta)
    }
}
