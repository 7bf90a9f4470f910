//! A segment, and what a writer has changed about it since it was last written.

use std::sync::Arc;

use crate::format::calibration::Calibration;
use crate::format::manifest::SegmentMeta;
use crate::plan::Size;
use crate::progress::Monitor;
use crate::row::{Ordinal, Row};
use crate::segment::Segment;
use crate::store::Folder;
use crate::{Id, Object, Result, bitset};

pub(super) struct PendingSegment {
    pub segment: Arc<Segment>,
    /// A bit for each deleted row, old or new; empty while there is no new one.
    deleted: Vec<u64>,
    newly_deleted: usize,
    pub new_calibration: Option<Calibration>,
    /// Whether it came from another index, and has yet to find its tier here.
    pub awaits_tiering: bool,
}

impl PendingSegment {
    pub fn new(segment: Arc<Segment>) -> Self {
        Self {
            segment,
            deleted: Vec::new(),
            newly_deleted: 0,
            new_calibration: None,
            awaits_tiering: false,
        }
    }

    pub fn live(&self) -> usize {
        self.segment.live().saturating_sub(self.newly_deleted)
    }

    /// One of its objects, live or not.
    pub fn example(&self) -> Object<'_> {
        self.segment.reader.table.object(0)
    }

    /// Of its live rows, were they on the stage.
    pub fn size(&self) -> Size {
        let reader = &self.segment.reader;
        let bytes = reader.staged as f64 * self.live() as f64 / reader.rows as f64;
        Size { rows: self.live(), bytes: bytes as usize }
    }

    pub fn calibration(&self) -> &Calibration {
        self.new_calibration.as_ref().unwrap_or(&self.segment.meta.calibration)
    }

    /// Whether building it again would give the same: no row is deleted, and it is not calibrated
    /// as the first release did it.
    pub fn is_compact(&self) -> bool {
        let calibration = self.calibration();
        let is_current = calibration.curves.is_empty() || calibration.coverage.is_some();
        is_current && self.live() == self.segment.meta.rows
    }

    pub fn is_live(&self, row: Row) -> bool {
        self.segment.is_live(row) && !bitset::contains(&self.deleted, row)
    }

    /// In the order of insertion.
    pub fn live_rows(&self) -> impl Iterator<Item = (Ordinal, Row)> {
        self.segment.live_rows().filter(|&(_, row)| self.is_live(row))
    }

    pub fn live_ids(&self) -> impl Iterator<Item = Id> {
        self.live_rows().map(|(ordinal, _)| self.segment.id(ordinal, false))
    }

    pub fn find(&self, id: &Id) -> Option<Row> {
        self.segment.find(id).filter(|&row| self.is_live(row))
    }

    /// For a live row.
    pub fn delete(&mut self, row: Row) -> Result<()> {
        if self.newly_deleted == 0 {
            // Damage must not be copied into a file with a fresh checksum.
            self.segment.deletions.iter().try_for_each(|file| file.check_sections(|_| true))?;
            self.deleted = self.segment.deleted.to_vec();
            self.deleted.resize(self.segment.meta.rows.div_ceil(64), 0);
        }
        bitset::insert(&mut self.deleted, row);
        self.newly_deleted += 1;
        Ok(())
    }

    /// Writes what has changed, and returns the segment as the next commit will have it.
    pub fn seal(self, folder: &mut Folder, monitor: &Monitor) -> Result<Arc<Segment>> {
        if self.newly_deleted == 0 && self.new_calibration.is_none() {
            return Ok(self.segment);
        }
        let mut meta: SegmentMeta = self.segment.meta.clone();
        if let Some(calibration) = self.new_calibration {
            meta.calibration = calibration;
        }
        if self.newly_deleted > 0 {
            meta.deletions = Some(folder.write(&Segment::pack_deletions(&self.deleted), monitor)?);
            meta.deleted += self.newly_deleted;
        }
        Segment::with_reader(folder.path(), meta, self.segment.reader.clone())
    }
}
