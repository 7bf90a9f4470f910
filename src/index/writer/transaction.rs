//! What a writer holds between two commits.

use std::sync::Arc;

use super::budget::{Budget, rows_between_checks};
use super::locator::IdLocator;
use super::pending::PendingSegment;
use super::stage::Stage;
use crate::format::manifest::Manifest;
use crate::index::config::IndexConfig;
use crate::plan::HeapEstimate;
use crate::progress::Monitor;
use crate::row::Row;
use crate::segment::{Builder, IdList, TuningQueries};
use crate::space::{Objects, admit};
use crate::store::Folder;
use crate::{Error, Id, Object, Result};

/// Rows that are copied between two reports.
const REPORT_EVERY: usize = 4096;

/// The index as the next commit will have it: these segments, followed by the staged objects.
pub(super) struct Transaction {
    pub folder: Folder,
    /// Its list of segments is that of the last commit.
    pub manifest: Manifest,
    pub config: IndexConfig,
    pub segments: Vec<PendingSegment>,
    pub stage: Stage,
    pub tuning: Option<Arc<TuningQueries>>,
    /// For those segments. It is empty while anything is staged, which needs the heap.
    pub locator: IdLocator,
    /// The heap that it may use.
    pub memory: u64,
    pub monitor: Monitor,
}

impl Transaction {
    pub fn new(folder: Folder, manifest: Manifest, config: IndexConfig) -> Self {
        Self {
            segments: Vec::new(),
            tuning: None,
            stage: Stage::new(config.space.distance.kind()),
            locator: IdLocator::default(),
            memory: manifest.memory,
            monitor: Monitor::default(),
            folder,
            manifest,
            config,
        }
    }

    /// Leaves an empty stage.
    pub fn take_stage(&mut self) -> Stage {
        std::mem::replace(&mut self.stage, Stage::new(self.config.space.distance.kind()))
    }

    /// Leaves no segments, and so nothing for the locator to point to.
    pub fn take_segments(&mut self) -> Vec<PendingSegment> {
        self.locator = IdLocator::default();
        std::mem::take(&mut self.segments)
    }

    /// The place of the segment in which this id is live, and its row there.
    fn locate(&self, id: &Id) -> Option<(usize, Row)> {
        let mut places = self.locator.places(id, self.segments.len());
        places.find_map(|place| Some((place, self.segments[place].find(id)?)))
    }

    pub fn contains(&self, id: &Id) -> bool {
        let never_used =
            id.as_number().zip(self.manifest.next_id).is_some_and(|(number, next)| number >= next);
        !never_used && (self.stage.contains(id) || self.locate(id).is_some())
    }

    /// Returns whether there was an object with this id.
    pub fn delete(&mut self, id: &Id) -> Result<bool> {
        if self.stage.delete(id) {
            return Ok(true);
        }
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
        Budget { estimate, memory: self.memory }
    }

    /// Stages an object, and builds a segment if the stage is then full.
    pub fn push(&mut self, id: Id, object: &Object) -> Result<()> {
        if self.stage.is_empty() {
            self.locator = IdLocator::default();
        }
        self.stage.push(id, object);
        let size = self.stage.size();
        let is_due = size.rows.is_multiple_of(rows_between_checks(self.memory, size));
        if is_due && self.budget(object).is_full(size) {
            self.flush()?;
        }
        Ok(())
    }

    /// Hands the live rows of a segment that is no longer listed to `take`, and lets its file go.
    pub fn give_up(
        &mut self,
        pending: PendingSegment,
        mut take: impl FnMut(&mut Self, Id, &Object) -> Result<()>,
    ) -> Result<()> {
        let segment = &pending.segment;
        let reader = &segment.reader;
        segment.check_contents()?;
        for (ordinal, row) in pending.live_rows() {
            if ordinal.index().is_multiple_of(REPORT_EVERY) {
                self.monitor.tick("merging", ordinal.index(), reader.rows)?;
            }
            // Builds trust their objects, and a checksum does not prove these sound.
            let space = &*self.config.space.distance;
            let object = admit(space, reader.table.object(row), self.manifest.dimensions);
            let damaged = |problem| Error::Damaged { path: reader.file.path().to_owned(), problem };
            take(self, segment.id(ordinal, false), &object.map_err(damaged)?)?;
        }
        self.folder.discard(segment.entry.file);
        Ok(())
    }

    /// Puts the live rows of a segment that is no longer listed back on the stage.
    pub fn restage(&mut self, pending: PendingSegment) -> Result<()> {
        self.give_up(pending, Self::push)
    }

    /// Builds a segment of the staged objects, if there are any.
    pub fn flush(&mut self) -> Result<()> {
        let (objects, ids) = self.take_stage().finish();
        self.build(&objects, &ids)
    }

    /// Appends a segment of these objects, if there are any.
    pub fn build(&mut self, objects: &Objects, ids: &IdList) -> Result<()> {
        if objects.len() == 0 {
            return Ok(());
        }
        let builder = Builder {
            space: &self.config.space,
            method: self.config.method,
            settings: &self.manifest.method_settings,
            seed: self.manifest.seed,
            tuning: self.tuning.as_deref().filter(|tuning| tuning.fit(self.manifest.dimensions)),
            monitor: &self.monitor,
        };
        self.segments.push(PendingSegment::new(builder.build(objects, ids, &mut self.folder)?));
        Ok(())
    }

    /// Makes its segments the newest commit. The stage must be empty.
    pub fn commit(&mut self) -> Result<()> {
        for pending in self.take_segments() {
            if pending.live() > 0 {
                let sealed = pending.seal(&mut self.folder, &self.monitor)?;
                self.segments.push(PendingSegment::new(sealed));
            }
        }
        let entries = self.segments.iter().map(|pending| pending.segment.entry.clone());
        self.manifest.segments = entries.collect();
        self.monitor.tick("committing", 0, 0)?;
        self.folder.commit(&mut self.manifest)
    }

    /// Frees what it holds after `error`, removes the files that it wrote since the last commit,
    /// and returns the cause to report.
    pub fn abandon(&mut self, error: Error) -> Error {
        self.take_stage();
        self.take_segments();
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
