//! Reads a segment's live rows back in insertion order, so that they can be built again.
//!
//! Invariant: damage is never copied into a new segment, where it would get a valid checksum. The
//! reader verifies the checksums, and also each object, because builds trust their objects.

use super::buffer::{REPORT_EVERY, Sink};
use super::metadata::Metadata;
use super::pending::PendingSegment;
use crate::attribute::record;
use crate::progress::Monitor;
use crate::row::{Ordinal, Row};
use crate::segment::{NamedSpace, Segment, SegmentReader};
use crate::space::{append_record, check_object, from_record};
use crate::store::{Reorder, Workspace};
use crate::{Attribute, Error, Object, Result, Value};

/// It borrows nothing from the writer, so it can feed the writer's own buffer.
pub(super) struct RowReader {
    pub space: NamedSpace,
    pub dimensions: usize,
    pub attributes: Vec<Attribute>,
    /// Whether ids that are stored as numbers are returned as text.
    pub text_ids: bool,
    pub monitor: Monitor,
}

impl RowReader {
    pub fn of(metadata: &Metadata, monitor: &Monitor) -> Self {
        Self {
            space: metadata.config.space.clone(),
            dimensions: metadata.manifest().dimensions,
            attributes: metadata.schema.attributes().to_vec(),
            text_ids: false,
            monitor: monitor.clone(),
        }
    }

    pub fn read(&self, pending: &PendingSegment, sink: Sink) -> Result<()> {
        let (segment, reader) = (&pending.segment, &pending.segment.reader);
        segment.check_contents()?;
        for (ordinal, row) in pending.live_rows() {
            if ordinal.index().is_multiple_of(REPORT_EVERY) {
                self.monitor.tick("merging", ordinal.index(), reader.rows)?;
            }
            let values = self.values(segment, row);
            sink(segment.id(ordinal, self.text_ids), &self.object(reader, row)?, &values)?;
        }
        Ok(())
    }

    /// Like [`Self::read`], for a segment larger than memory. If the method reordered the rows,
    /// reading by ordinal would fetch a page per row, so they are read as stored and then sorted.
    pub fn read_large(&self, pending: &PendingSegment, sort: &Workspace, sink: Sink) -> Result<()> {
        let (segment, reader) = (&pending.segment, &pending.segment.reader);
        if reader.view().order.ordinals().is_empty() {
            return self.read(pending, sink);
        }
        let rows = reader.rows;
        segment.check_contents()?;
        reader.verify_order().map_err(|fault| fault.at(reader.file.path()))?;
        let mut reorder = Reorder::new(sort);
        let (mut record, mut values) = (Vec::new(), Vec::new());
        for row in reader.rows_as_stored() {
            if (row as usize).is_multiple_of(REPORT_EVERY) {
                self.monitor.tick("merging", row as usize, 2 * rows)?;
            }
            if pending.is_live(row) {
                record::encode(&self.values(segment, row), &mut values);
                record.clear();
                record.push(values.len() as u32);
                record.extend(&values);
                append_record(&self.object(reader, row)?, &mut record);
                reorder.push(reader.ordinal(row).index(), &record)?;
            }
        }
        let (kind, mut done) = (self.space.distance.kind(), 0_usize);
        reorder.drain(|at, record| {
            if done.is_multiple_of(REPORT_EVERY) {
                self.monitor.tick("merging", rows + at, 2 * rows)?;
            }
            done += 1;
            let (values, object) = record[1..].split_at(record[0] as usize);
            let id = segment.id(Ordinal::new(at), self.text_ids);
            sink(id, &from_record(kind, object), &record::decode(values))
        })
    }

    /// The row's value for each attribute, or an empty list if the segment has no values at all.
    fn values(&self, segment: &Segment, row: Row) -> Vec<Value> {
        let all = segment.attributes();
        if all.is_empty() { Vec::new() } else { all.values(&self.attributes, row) }
    }

    fn object<'s>(&self, reader: &'s SegmentReader, row: Row) -> Result<Object<'s>> {
        check_object(&*self.space.distance, reader.table.object(row), self.dimensions)
            .map_err(|problem| Error::Damaged { path: reader.file.path().to_owned(), problem })
    }
}
