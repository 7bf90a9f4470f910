//! What a writer holds between two commits.

use std::sync::Arc;

use super::budget::{Budget, is_check_due};
use super::locator::IdLocator;
use super::pending::PendingSegment;
use super::shared_pivots::SharedPivots;
use super::stage::{Kept, Stage};
use crate::attribute::Schema;
use crate::format::manifest::Manifest;
use crate::index::config::IndexConfig;
use crate::index::memory::{LEAST_MEMORY, usable_memory};
use crate::limits::SEGMENT_ROWS;
use crate::plan::auto::streams;
use crate::plan::{HeapEstimate, Size};
use crate::progress::Monitor;
use crate::row::Row;
use crate::segment::{Builder, NewRows, TuningQueries};
use crate::store::{Folder, Workspace};
use crate::{Error, Id, Object, Result, Value};

/// The index as the next commit will have it: these segments, followed by the staged objects.
pub(super) struct Transaction {
    pub folder: Folder,
    /// Its segments and attributes are those of the last commit.
    pub manifest: Manifest,
    pub schema: Schema,
    pub config: IndexConfig,
    pub segments: Vec<PendingSegment>,
    pub stage: Stage,
    /// For the staged objects, while other processes assign them.
    pub shared: Option<SharedPivots>,
    pub tuning: Option<Arc<TuningQueries>>,
    /// For the ids of `segments`.
    pub locator: IdLocator,
    /// The heap that it may use.
    pub memory: u64,
    pub monitor: Monitor,
    /// Where a stage that an add has filled is built, if not on the current pool.
    pub pool: Option<&'static rayon::ThreadPool>,
}

impl Transaction {
    pub fn new(folder: Folder, manifest: Manifest, config: IndexConfig) -> Self {
        let memory = usable_memory(manifest.memory);
        Self {
            segments: Vec::new(),
            shared: None,
            tuning: None,
            schema: Schema::new(manifest.attributes.clone()),
            stage: Stage::new(
                config.space.distance.kind(),
                &folder.workspace(Budget::limit(memory)),
            ),
            locator: IdLocator::default(),
            memory,
            monitor: Monitor::default(),
            pool: None,
            folder,
            manifest,
            config,
        }
    }

    pub fn set_memory(&mut self, bytes: u64) {
        self.memory = bytes.max(LEAST_MEMORY);
        // So that its buffers are of the new size.
        if self.stage.is_empty() {
            self.take_stage();
        }
    }

    /// Leaves an empty stage.
    fn take_stage(&mut self) -> Stage {
        let empty = Stage::new(self.config.space.distance.kind(), &self.workspace());
        std::mem::replace(&mut self.stage, empty)
    }

    /// Removes all segments.
    pub fn take_segments(&mut self) -> Vec<PendingSegment> {
        self.take_last_segments(self.segments.len())
    }

    /// Removes the last `count` segments, and the locator, which may point to them.
    pub fn take_last_segments(&mut self, count: usize) -> Vec<PendingSegment> {
        self.locator = IdLocator::default();
        self.segments.split_off(self.segments.len() - count)
    }

    /// Gets ready for `count` look-ups of ids, so that they stay quick among many segments.
    pub fn expect_lookups(&mut self, count: usize) -> Result<()> {
        if !self.locator.is_worth_extending(&self.segments, count) {
            return Ok(());
        }
        self.locator.extend(&self.segments, &self.workspace(), &self.monitor)
    }

    /// The place of the segment in which this id is live, and its row there.
    fn locate(&self, id: &Id) -> Option<(usize, Row)> {
        let mut places = self.locator.places(id, self.segments.len());
        places.find_map(|place| Some((place, self.segments[place].find(id)?)))
    }

    pub fn is_empty(&self) -> bool {
        self.stage.is_empty() && self.segments.iter().all(|pending| pending.live() == 0)
    }

    /// Whether the id is a number above all that were ever used, which needs no look-up.
    pub fn is_new_number(&self, id: &Id) -> bool {
        id.as_number().zip(self.manifest.next_id).is_some_and(|(number, next)| number >= next)
    }

    pub fn contains(&self, id: &Id) -> bool {
        !self.is_new_number(id) && (self.stage.contains(id) || self.locate(id).is_some())
    }

    /// Returns whether there was an object with this id.
    pub fn delete(&mut self, id: &Id) -> Result<bool> {
        if self.stage.delete(id) {
            return Ok(true);
        }
        self.expect_lookups(1)?;
        let Some((place, row)) = self.locate(id) else { return Ok(false) };
        self.segments[place].delete(row).map(|()| true)
    }

    /// Keeps default ids at or above `next`; `None` leaves none.
    pub fn reserve_ids(&mut self, next: Option<u64>) {
        self.manifest.next_id = self.manifest.next_id.zip(next).map(|(old, new)| old.max(new));
    }

    /// For objects like `example`.
    pub fn budget(&self, example: &Object) -> Budget {
        let space = &self.config.space;
        let settings = &self.manifest.method_settings;
        let estimate =
            HeapEstimate::new(&*space.distance, space.name, self.config.method, settings, example);
        Budget { estimate, memory: self.memory, streams: streams(space.name, self.config.method) }
    }

    pub fn workspace(&self) -> Workspace {
        self.folder.workspace(Budget::limit(self.memory))
    }

    /// Stages an object. A stage that is then full is spilled, or else built into a segment.
    pub fn push(&mut self, id: Id, object: &Object, values: &[Value]) -> Result<()> {
        let bytes_before = self.stage.size().bytes;
        self.stage.push(id, object, values)?;
        let size = self.stage.size();
        if self.stage.is_spilled() {
            return if size.rows < SEGMENT_ROWS { Ok(()) } else { self.flush() };
        }
        let is_due = is_check_due(self.memory, size, size.bytes - bytes_before);
        match is_due.then(|| self.budget(object)).filter(|budget| budget.is_full(size)) {
            Some(budget) if budget.streams => self.spill_stage(),
            Some(_) => self.flush(),
            None => Ok(()),
        }
    }

    pub fn spill_stage(&mut self) -> Result<()> {
        let workspace = self.workspace();
        self.stage.spill(&workspace)
    }

    /// The staged objects that remain. It leaves an empty stage.
    pub fn take_kept(&mut self) -> Result<Kept> {
        self.take_stage().into_kept(&self.workspace(), &self.monitor)
    }

    /// Builds a segment of the staged objects, if there are any.
    pub fn flush(&mut self) -> Result<()> {
        let pool = self.pool;
        let mut flush = || self.take_kept().and_then(|kept| self.build(kept));
        match pool {
            Some(pool) => pool.install(flush),
            None => flush(),
        }
    }

    /// Appends a segment of these objects, if there are any.
    pub fn build(&mut self, kept: Kept) -> Result<()> {
        let rows = kept.finish()?;
        let NewRows { objects, ids, .. } = &rows;
        if objects.len() == 0 {
            return Ok(());
        }
        let shared = self.shared.take().filter(|shared| shared.is_for(objects.len()));
        let assigned = shared.map(SharedPivots::finish).transpose()?;
        let size = Size { rows: objects.len(), bytes: objects.heap_bytes() + ids.heap_bytes() };
        let segment =
            self.with_builder(&objects.example().into_owned(), size, |builder, folder| {
                Builder { assigned: assigned.as_ref(), ..builder }.build(rows, folder)
            })?;
        self.segments.push(PendingSegment::new(segment));
        Ok(())
    }

    /// Calls `work` with what a segment of this size is built with.
    pub fn with_builder<T>(
        &mut self,
        example: &Object,
        size: Size,
        work: impl FnOnce(Builder, &mut Folder) -> T,
    ) -> T {
        let builder = Builder {
            space: &self.config.space,
            method: self.config.method,
            settings: &self.manifest.method_settings,
            seed: self.manifest.seed,
            attributes: self.schema.attributes(),
            tuning: self.tuning.as_deref().filter(|tuning| tuning.fit(self.manifest.dimensions)),
            workspace: &self.workspace(),
            shortfall: self.budget(example).shortfall(size),
            assigned: None,
            monitor: &self.monitor,
        };
        work(builder, &mut self.folder)
    }

    /// Makes its segments the newest commit. The stage must be empty.
    pub fn commit(&mut self) -> Result<()> {
        for pending in self.take_segments() {
            if pending.live() > 0 {
                let sealed = pending.seal(&mut self.folder, &self.monitor)?;
                self.segments.push(PendingSegment::new(sealed));
            }
        }
        let entries = self.segments.iter().map(|pending| pending.segment.meta.clone());
        self.manifest.segments = entries.collect();
        self.manifest.attributes = self.schema.attributes().to_vec();
        self.schema = Schema::new(self.manifest.attributes.clone());
        self.monitor.tick("committing", 0, 0)?;
        self.folder.commit(&mut self.manifest)
    }

    /// Frees what it holds after `error`, removes the files that it wrote since the last commit,
    /// and returns the cause to report.
    pub fn abandon(&mut self, error: Error) -> Error {
        self.take_stage();
        self.take_segments();
        self.shared = None;
        self.tuning = None;
        self.folder.roll_back();
        if !matches!(error, Error::Io { .. } | Error::Damaged { .. }) {
            return error;
        }
        // Files seem to be missing or damaged when their path has come to lead elsewhere.
        match self.folder.check() {
            Err(displaced @ Error::Displaced { .. }) => displaced,
            _ => error,
        }
    }
}
