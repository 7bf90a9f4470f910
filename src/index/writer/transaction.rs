//! What a writer holds between two commits.

use super::pending::PendingSegment;
use super::stage::Stage;
use crate::format::manifest::Manifest;
use crate::index::config::IndexConfig;
use crate::progress::Monitor;
use crate::segment::Builder;
use crate::store::Folder;
use crate::{Error, Id, Result};

/// The index as the next commit will have it: these segments, followed by the staged objects.
pub(super) struct Transaction {
    pub folder: Folder,
    /// Its list of segments is that of the last commit.
    pub manifest: Manifest,
    pub config: IndexConfig,
    pub segments: Vec<PendingSegment>,
    pub stage: Stage,
    /// The heap that it may use.
    pub memory: u64,
    pub monitor: Monitor,
}

impl Transaction {
    pub fn new(folder: Folder, manifest: Manifest, config: IndexConfig) -> Self {
        Self {
            segments: Vec::new(),
            stage: Stage::new(config.space.distance.kind()),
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

    pub fn contains(&self, id: &Id) -> bool {
        let never_used =
            id.as_number().zip(self.manifest.next_id).is_some_and(|(number, next)| number >= next);
        let is_stored = || self.segments.iter().any(|pending| pending.find(id).is_some());
        !never_used && (self.stage.contains(id) || is_stored())
    }

    /// Returns whether there was an object with this id.
    pub fn delete(&mut self, id: &Id) -> Result<bool> {
        if self.stage.delete(id) {
            return Ok(true);
        }
        for pending in &mut self.segments {
            if let Some(row) = pending.find(id) {
                return pending.delete(row).map(|()| true);
            }
        }
        Ok(false)
    }

    /// Keeps default ids at or above `next`; `None` leaves none.
    pub fn reserve_ids(&mut self, next: Option<u64>) {
        self.manifest.next_id = self.manifest.next_id.zip(next).map(|(old, new)| old.max(new));
    }

    /// Builds a segment of the staged objects, if there are any.
    pub fn flush(&mut self) -> Result<()> {
        let (objects, ids) = self.take_stage().finish();
        if objects.len() == 0 {
            return Ok(());
        }
        let builder = Builder {
            space: &self.config.space,
            method: self.config.method,
            settings: &self.manifest.method_settings,
            seed: self.manifest.seed,
            monitor: &self.monitor,
        };
        self.segments.push(PendingSegment::new(builder.build(&objects, &ids, &mut self.folder)?));
        Ok(())
    }

    /// Makes its segments the newest commit. The stage must be empty.
    pub fn commit(&mut self) -> Result<()> {
        for pending in std::mem::take(&mut self.segments) {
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
        self.segments = Vec::new();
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
