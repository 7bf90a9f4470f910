//! The index as the next commit will have it, and every operation that changes its rows.
//!
//! Invariant: the rows are in insertion order, first in the segments and then in the write buffer.
//! So a segment is appended, and a manifest is published, only while the buffer is empty.
//!
//! An operation that fails may leave the transaction half changed. The guard then abandons it.

use std::sync::Arc;

use super::budget::{Budget, is_check_due};
use super::buffer::{REPORT_EVERY, WriteBuffer};
use super::compact::{self, Step};
use super::metadata::{CheckedRow, Metadata};
use super::pending::PendingSegment;
use super::row_reader::RowReader;
use super::segment_list::SegmentList;
use super::tiers;
use crate::attribute::CompiledCondition;
use crate::format::manifest::SegmentMeta;
use crate::index::memory::{LEAST_MEMORY, usable_memory};
use crate::index::options::OpenOptions;
use crate::index::snapshot::Index;
use crate::limits::SEGMENT_ROWS;
use crate::plan::Size;
use crate::progress::Monitor;
use crate::row::Ordinal;
use crate::segment::{Builder, Calibrating, NewRows, Segment, TuningQueries};
use crate::store::fs::Transfer;
use crate::store::{Folder, Workspace};
use crate::{Error, Id, Object, Result, Value};

/// The objects added between two progress reports. A callback for every object would slow adding.
const ADDS_PER_REPORT: u64 = 1024;

/// Where merged segments come from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    /// A user's index. Its files are copied, and its segments may be rebuilt in tiers.
    Index,
    /// A part of a distributed build. Its files are moved, and its segments are kept as they are.
    Part,
}

pub(super) struct Transaction {
    folder: Folder,
    metadata: Metadata,
    segments: SegmentList,
    buffer: WriteBuffer,
    /// The memory budget, in bytes.
    memory: u64,
    monitor: Monitor,
    /// The pool on which a full buffer is built, if that is not the current pool.
    pool: Option<&'static rayon::ThreadPool>,
}

impl Transaction {
    pub fn new(folder: Folder, metadata: Metadata, old: &[Arc<Segment>], monitor: Monitor) -> Self {
        let memory = usable_memory(metadata.manifest().memory);
        let kind = metadata.config.space.distance.kind();
        let buffer = WriteBuffer::new(kind, &folder.workspace(Budget::limit(memory)));
        let mut segments = SegmentList::default();
        old.iter().for_each(|segment| segments.push(PendingSegment::new(segment.clone())));
        Self { folder, metadata, segments, buffer, memory, monitor, pool: None }
    }

    pub fn folder(&self) -> &Folder {
        &self.folder
    }

    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    pub fn metadata_mut(&mut self) -> &mut Metadata {
        &mut self.metadata
    }

    #[cfg(test)]
    pub fn segments(&self) -> &SegmentList {
        &self.segments
    }

    pub fn memory(&self) -> u64 {
        self.memory
    }

    pub fn set_memory(&mut self, bytes: u64) {
        self.memory = bytes.max(LEAST_MEMORY);
        // A new write buffer sizes its file buffers for the new budget.
        if self.buffer.is_empty() {
            self.buffer = self.new_buffer();
        }
    }

    pub fn set_monitor(&mut self, monitor: Monitor) {
        self.monitor = monitor;
    }

    pub fn set_pool(&mut self, pool: &'static rayon::ThreadPool) {
        self.pool = Some(pool);
    }

    /// Returns the budget for building objects like `example`.
    pub fn budget(&self, example: &Object) -> Budget {
        Budget::new(&self.metadata, self.memory, example)
    }

    pub fn row_reader(&self) -> RowReader {
        RowReader {
            space: self.metadata.config.space.clone(),
            dimensions: self.metadata.manifest().dimensions,
            attributes: self.metadata.schema.attributes().to_vec(),
            text_ids: false,
            monitor: self.monitor.clone(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.buffer.is_empty() && self.segments.iter().all(|pending| pending.live() == 0)
    }

    pub fn contains(&self, id: &Id) -> bool {
        !self.metadata.is_new_number(id)
            && (self.buffer.find(id).is_some() || self.segments.find(id).is_some())
    }

    /// Announces `count` look-ups of ids, so that they stay fast when there are many segments.
    pub fn prepare_lookups(&mut self, count: usize) -> Result<()> {
        self.segments.prepare(count, &self.workspace(), &self.monitor)
    }

    /// Whether this segment of another index may have an id that exists here.
    pub fn may_clash(&self, other: &Segment) -> bool {
        !self.buffer.is_empty() || !self.segments.iter().all(|ours| ours.ids_are_apart(other))
    }

    /// Adds a new row. `given` is the number of objects so far, for progress reports.
    pub fn add(&mut self, id: Id, (object, values): CheckedRow, given: u64) -> Result<()> {
        if given.is_multiple_of(ADDS_PER_REPORT) {
            self.monitor.tick("reading", given as usize, 0)?;
        }
        let values = self.metadata.accept_row(&id, &object, values);
        self.push(id, &object, &values)
    }

    /// Buffers a row that the metadata covers. A full buffer is spilled if possible, or else built.
    pub fn push(&mut self, id: Id, object: &Object, values: &[Value]) -> Result<()> {
        let bytes_before = self.buffer.size().bytes;
        self.buffer.push(id, object, values)?;
        let size = self.buffer.size();
        if self.buffer.is_spilled() {
            return if size.rows < SEGMENT_ROWS { Ok(()) } else { self.flush() };
        }
        let is_due = is_check_due(self.memory, size, size.bytes - bytes_before);
        match is_due.then(|| self.budget(object)).filter(|budget| budget.is_full(size)) {
            Some(budget) if budget.streams => self.buffer.spill(&self.workspace()),
            Some(_) => self.flush(),
            None => Ok(()),
        }
    }

    /// Deletes the row with this id, and returns whether there was one.
    pub fn delete(&mut self, id: &Id) -> Result<bool> {
        if self.buffer.delete(id) {
            return Ok(true);
        }
        self.prepare_lookups(1)?;
        self.segments.delete(id)
    }

    pub fn delete_matching(&mut self, condition: &CompiledCondition) -> Result<u64> {
        if !self.buffer.is_empty() {
            self.flush_in_tiers()?;
        }
        self.segments.iter_mut().map(|pending| pending.delete_matching(condition)).sum()
    }

    /// Appends another index's segments with shifted ids, and inherits its tuning if none is set.
    pub fn adopt(&mut self, other: &Index, shift: u64, origin: Origin) -> Result<()> {
        if let (None, Some(theirs)) = (&self.metadata.tuning, &other.0.tuning) {
            self.store_tuning(theirs.objects(&self.metadata.config.space)?)?;
        }
        if !self.buffer.is_empty() {
            self.flush_in_tiers()?;
        }
        let how = if origin == Origin::Part { Transfer::Move } else { Transfer::Reflink };
        for segment in &other.0.segments {
            let mut adopt = |file| self.folder.adopt(file, how, &self.monitor);
            let meta = SegmentMeta {
                file: adopt(&segment.reader.file)?,
                deletions: segment.deletions.as_ref().map(adopt).transpose()?,
                id_shift: segment.meta.id_shift.wrapping_add(shift),
                ..segment.meta.clone()
            };
            let (space, dimensions) = (&self.metadata.config.space, other.0.manifest.dimensions);
            let adopted = Segment::open(self.folder.path(), &meta, space, dimensions, &[])?;
            let mut pending = PendingSegment::new(adopted);
            pending.awaits_tiering = origin == Origin::Index;
            self.append(pending);
        }
        Ok(())
    }

    /// Replaces the tuning queries with valid queries, or with none, and calibrates every segment.
    pub fn tune(&mut self, queries: Vec<Object>) -> Result<()> {
        self.store_tuning(queries)?;
        self.flush_and_calibrate(true)
    }

    /// Removes all deleted rows. A live row is built at most once, or twice if it was buffered.
    pub fn compact(&mut self) -> Result<()> {
        self.flush()?;
        let segments = self.segments.take_live();
        let Some(first) = segments.first() else { return Ok(()) };
        let budget = self.budget(&first.first_object());
        let later = compact::buffers_after(&segments, &budget);
        for (pending, later) in segments.into_iter().zip(later) {
            match compact::step(&self.buffer, &pending, later, &budget) {
                Step::Keep => self.flush().map(|()| self.append(pending))?,
                Step::Restart => self.flush().and_then(|()| self.rebuffer(pending))?,
                Step::Continue => self.rebuffer(pending)?,
            }
        }
        self.flush()
    }

    /// Trains the model by which other processes can assign the buffered rows. Returns `None` if
    /// the commit will not stream exactly these rows into one segment.
    pub fn share_model(&mut self) -> Result<Option<Vec<u8>>> {
        self.buffer.spill(&self.workspace())?;
        let view = self.buffer.view()?.filter(|_| self.segments.is_empty());
        let Some(objects) = view else { return Ok(None) };
        let model = self.with_builder(&objects.example(), self.buffer.size(), |builder, _| {
            builder.train_shared(&objects)
        })?;
        let bytes = model.as_ref().map(|model| model.bytes().to_vec());
        self.buffer.share(model, &self.workspace());
        Ok(bytes)
    }

    pub fn add_assignments(&mut self, next: &[u32]) -> Result<()> {
        self.buffer.add_assignments(next)
    }

    /// Builds the buffered rows and commits. Returns the new snapshot, opened with `options`.
    pub fn commit(&mut self, options: OpenOptions) -> Result<Index> {
        self.flush_and_calibrate(false)?;
        assert!(self.buffer.is_empty(), "a commit would lose the buffered rows");
        for pending in self.segments.take_live() {
            let sealed = pending.seal(&mut self.folder, &self.monitor)?;
            self.append(PendingSegment::new(sealed));
        }
        self.monitor.tick("committing", 0, 0)?;
        let segments = self.segments.iter().map(|pending| pending.segment.clone()).collect();
        self.metadata.commit(segments, &mut self.folder, options)
    }

    /// Frees the rows and removes the uncommitted files after `error`. Returns the error to report.
    pub fn abandon(&mut self, error: Error) -> Error {
        self.buffer = self.new_buffer();
        self.segments = SegmentList::default();
        self.metadata.tuning = None;
        self.folder.roll_back();
        if !matches!(error, Error::Io { .. } | Error::Damaged { .. }) {
            return error;
        }
        // If the folder was moved or replaced, that is why its files seem missing or damaged.
        match self.folder.check() {
            Err(displaced @ Error::Displaced { .. }) => displaced,
            _ => error,
        }
    }

    fn workspace(&self) -> Workspace {
        self.folder.workspace(Budget::limit(self.memory))
    }

    fn new_buffer(&self) -> WriteBuffer {
        WriteBuffer::new(self.metadata.config.space.distance.kind(), &self.workspace())
    }

    /// Returns the live buffered rows, and leaves an empty buffer.
    fn take_buffer(&mut self) -> Result<WriteBuffer> {
        let empty = self.new_buffer();
        std::mem::replace(&mut self.buffer, empty).without_deleted(&self.workspace(), &self.monitor)
    }

    fn append(&mut self, segment: PendingSegment) {
        assert!(self.buffer.is_empty(), "a segment would overtake the buffered rows");
        self.segments.push(segment);
    }

    fn store_tuning(&mut self, queries: Vec<Object>) -> Result<()> {
        let space = &self.metadata.config.space;
        let write = || TuningQueries::write(&queries, space, &mut self.folder, &self.monitor);
        let tuning = (!queries.is_empty()).then(write).transpose()?.map(Arc::new);
        if let Some(earlier) = std::mem::replace(&mut self.metadata.tuning, tuning) {
            self.folder.discard(earlier.name);
        }
        Ok(())
    }

    /// With `renews`, calibrations from earlier releases are replaced too.
    fn flush_and_calibrate(&mut self, renews: bool) -> Result<()> {
        self.flush_in_tiers()?;
        let calibrating = Calibrating {
            space: &self.metadata.config.space,
            tuning: self.metadata.usable_tuning(),
            seed: self.metadata.manifest().seed,
            workspace: &self.workspace(),
            monitor: &self.monitor,
        };
        self.segments.iter_mut().try_for_each(|pending| pending.calibrate(&calibrating, renews))
    }

    /// Builds the buffered rows, and merges segments as [`tiers`] decides.
    fn flush_in_tiers(&mut self) -> Result<()> {
        if let Some(budget) = self.buffer.first_object().map(|first| self.budget(&first)) {
            let (count, must_spill) = tiers::plan_flush(&self.segments, &self.buffer, &budget);
            if must_spill {
                self.buffer.spill(&self.workspace())?;
            }
            if count == 0 { self.flush()? } else { self.flush_with_last(count)? }
        }
        let Some(adopted) = tiers::awaiting(&self.segments) else { return Ok(()) };
        let budget = self.budget(&adopted.first_object());
        let mut segments = self.segments.take_live();
        let counts = tiers::plan_adopted(&segments, &budget);
        segments.iter_mut().for_each(|pending| pending.awaits_tiering = false);
        let mut segments = segments.into_iter();
        for count in counts {
            for pending in segments.by_ref().take(count) {
                if count == 1 { self.append(pending) } else { self.rebuffer(pending)? }
            }
            self.flush()?;
        }
        Ok(())
    }

    /// Builds the last `count` segments and the buffered rows into one segment, in that order.
    fn flush_with_last(&mut self, count: usize) -> Result<()> {
        let earlier = self.segments.take_last(count);
        let buffer = self.take_buffer()?;
        if !buffer.is_spilled() {
            let reader = self.row_reader();
            let buffer = buffer.prepend(&self.workspace(), |sink| {
                earlier.into_iter().try_for_each(|pending| {
                    reader.read(&pending, sink)?;
                    self.folder.discard(pending.segment.meta.file);
                    Ok(())
                })
            })?;
            return self.build(buffer);
        }
        // Temporary files cannot be rotated, so the spilled rows are copied into a new buffer.
        let (NewRows { objects, ids, values }, _) = buffer.finish()?;
        self.buffer.spill(&self.workspace())?;
        earlier.into_iter().try_for_each(|pending| self.rebuffer(pending))?;
        for ordinal in Ordinal::all(objects.len()) {
            if ordinal.index().is_multiple_of(REPORT_EVERY) {
                self.monitor.tick("merging", ordinal.index(), objects.len())?;
            }
            self.push(ids.get(ordinal), &objects.get(ordinal), &values.values(ordinal))?;
        }
        drop((objects, ids, values));
        self.flush()
    }

    /// Buffers the live rows of a segment that was removed from the list, and discards its file.
    fn rebuffer(&mut self, pending: PendingSegment) -> Result<()> {
        let (reader, workspace) = (self.row_reader(), self.workspace());
        let budget = self.budget(&pending.first_object());
        if !budget.streams || budget.fits(self.buffer.size() + pending.size()) {
            reader.read(&pending, &mut |id, row, own| self.push(id, row, own))?;
        } else {
            self.buffer.spill(&workspace)?;
            reader.read_large(&pending, &workspace, &mut |id, row, own| self.push(id, row, own))?;
        }
        self.folder.discard(pending.segment.meta.file);
        Ok(())
    }

    /// Builds the buffered rows into a segment of their own.
    fn flush(&mut self) -> Result<()> {
        let pool = self.pool;
        let mut flush = || self.take_buffer().and_then(|buffer| self.build(buffer));
        if let Some(pool) = pool { pool.install(flush) } else { flush() }
    }

    fn build(&mut self, buffer: WriteBuffer) -> Result<()> {
        let Some(example) = buffer.first_object().map(Object::into_owned) else { return Ok(()) };
        let (rows, assigned) = buffer.finish()?;
        let NewRows { objects, ids, .. } = &rows;
        let size = Size { rows: objects.len(), bytes: objects.heap_bytes() + ids.heap_bytes() };
        let segment = self.with_builder(&example, size, |builder, folder| {
            Builder { assigned: assigned.as_ref(), ..builder }.build(rows, folder)
        })?;
        self.append(PendingSegment::new(segment));
        Ok(())
    }

    /// Calls `work` with a builder for a segment of this size, whose objects are like `example`.
    fn with_builder<T>(
        &mut self,
        example: &Object,
        size: Size,
        work: impl FnOnce(Builder, &mut Folder) -> T,
    ) -> T {
        let Metadata { config, schema, .. } = &self.metadata;
        let builder = Builder {
            space: &config.space,
            method: config.method,
            settings: &self.metadata.manifest().method_settings,
            seed: self.metadata.manifest().seed,
            attributes: schema.attributes(),
            tuning: self.metadata.usable_tuning(),
            workspace: &self.workspace(),
            shortfall: self.budget(example).shortfall(size),
            assigned: None,
            monitor: &self.monitor,
        };
        work(builder, &mut self.folder)
    }
}
