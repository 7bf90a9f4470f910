//! Copies one commit of an index into a folder, which becomes an index of its own.
//!
//! A backup is a commit to the target folder, so it follows the commit protocol: whatever stops it,
//! the earlier backup stays whole. The files are read through the snapshot's mappings, which stay
//! valid when a writer removes the files.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::snapshot::Index;
use crate::format::extensions::BACKUP;
use crate::format::manifest::{FileRef, Manifest};
use crate::progress::Monitor;
use crate::store::fs::{Disk, FileSystem, Transfer};
use crate::store::{Folder, MANIFEST, SegmentFile, Wait, check_nothing_foreign, read_manifest};
use crate::{Error, Progress, Result};

/// What a backup has done. The manifest is not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Backup {
    /// The size of the files that were copied.
    pub copied_bytes: u64,
    /// The size of the files that the earlier backup had already.
    pub kept_bytes: u64,
}

impl Index {
    /// Copies this snapshot into the folder `target`, and verifies every byte of the copy. Writers
    /// can go on meanwhile. The copy is an ordinary index.
    ///
    /// The folder must be new, be empty, or hold an earlier backup of this index. Only the files
    /// that the earlier backup lacks are copied, and it stays whole until the new one is complete.
    ///
    /// # Errors
    ///
    /// [`Error::Occupied`] if the folder holds anything else, including a backup that a writer has
    /// changed. [`Error::Locked`] if another backup is writing there. [`Error::Damaged`] if a file
    /// to copy is damaged, and [`Error::Io`].
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index};
    /// # let (folder, copy) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    /// let index = Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?;
    /// assert!(index.backup(&copy)?.copied_bytes > 0);
    /// assert_eq!(index.backup(&copy)?.copied_bytes, 0);
    /// assert_eq!(Index::open(&copy)?.len(), 2);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn backup(&self, target: impl AsRef<Path>) -> Result<Backup> {
        self.backup_on(target.as_ref(), Arc::new(Disk), Monitor::none())
    }

    /// Like [`Index::backup`], with a progress callback. Return `Break` from it to cancel.
    ///
    /// # Errors
    ///
    /// The errors of [`Index::backup`], and [`Error::Cancelled`].
    pub fn backup_with(
        &self,
        target: impl AsRef<Path>,
        progress: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Result<Backup> {
        self.backup_on(target.as_ref(), Arc::new(Disk), &Monitor::new(progress))
    }

    pub(super) fn backup_on(
        &self,
        target: &Path,
        fs: Arc<dyn FileSystem>,
        monitor: &Monitor,
    ) -> Result<Backup> {
        let origin = self.path().canonicalize().unwrap_or_else(|_| self.path().to_owned());
        let origin = origin.into_os_string().into_encoded_bytes();
        // The first look keeps this from taking the lock of a live index.
        self.earlier_backup(target, &origin)?;
        let mut folder =
            Folder::create(target, fs, true, Wait { timeout: Duration::ZERO, monitor })?;
        let earlier = self.earlier_backup(folder.path(), &origin)?;
        folder.remove_leftovers(&earlier);
        let open = |name| SegmentFile::open(folder.path(), name).ok();
        let mut earlier = Vec::from_iter(earlier.files().filter_map(open));

        let mut sources = Vec::from_iter(self.files());
        sources.sort_by_key(|file| file.name().number);
        let total: usize = sources.iter().map(|file| file.bytes().len()).sum();
        let (mut done, mut names) = (Backup::default(), Vec::new());
        for source in &sources {
            let before = (done.copied_bytes + done.kept_bytes) as usize;
            monitor.tick("verifying", before, total)?;
            let same = earlier.iter().position(|file| file.header() == source.header());
            let kept = same.map(|at| earlier.swap_remove(at)).filter(|it| it.verify().is_ok());
            *if kept.is_some() { &mut done.kept_bytes } else { &mut done.copied_bytes } +=
                source.header().file_len;
            names.push(match kept {
                Some(kept) => kept.name(),
                None => copy(source, &mut folder, &monitor.part_of(before, total))?,
            });
        }

        let renamed = |name: FileRef| {
            Ok(names[sources.partition_point(|file| file.name().number < name.number)])
        };
        let mut manifest = self.0.manifest.clone();
        for segment in &mut manifest.segments {
            *segment = segment.with_files::<Error>(renamed)?;
        }
        manifest.tuning = manifest.tuning.map(renamed).transpose()?;
        manifest.extensions.set(BACKUP, origin);
        // The copy gets the generation of the commit that it holds.
        let generation = manifest.generation.saturating_sub(1);
        folder.follow(&Manifest {
            generation,
            next_file: manifest.next_file,
            ..Manifest::default()
        });
        monitor.tick("committing", 0, 0)?;
        folder.commit(&mut manifest).map(|()| done)
    }

    fn files(&self) -> impl Iterator<Item = &SegmentFile> {
        let of_segments = self.0.segments.iter().flat_map(|segment| segment.files());
        of_segments.chain(self.0.tuning.as_ref().map(|tuning| &tuning.file))
    }

    /// The manifest of the earlier backup in `target`, which is empty if there is none. A backup is
    /// of this index if it was made from the same path, `origin`, or shares a segment with it.
    fn earlier_backup(&self, target: &Path, origin: &[u8]) -> Result<Manifest> {
        check_nothing_foreign(target)?;
        if !target.join(MANIFEST).exists() {
            return Ok(Manifest::default());
        }
        let theirs = read_manifest(target)?;
        let is_ours = |file| self.0.manifest.segments.iter().any(|own| own.file == file);
        let found = match theirs.extensions.get(BACKUP) {
            None => "an index that is not a backup, or has been changed since".to_owned(),
            Some(path) if path == origin || theirs.segments.iter().any(|it| is_ours(it.file)) => {
                return Ok(theirs);
            }
            Some(path) => format!("a backup of another index, {}", String::from_utf8_lossy(path)),
        };
        let problem = format!("this folder holds {found}; choose a new or empty one");
        Err(Error::Occupied { path: target.to_owned(), problem })
    }
}

/// Copies a file, under its own number if that is still free, and verifies the copy.
fn copy(source: &SegmentFile, folder: &mut Folder, monitor: &Monitor) -> Result<FileRef> {
    folder.skip_to(source.name().number);
    let name = folder.adopt(source, Transfer::Reflink, monitor)?;
    let verified = SegmentFile::open(folder.path(), name)?.verify();
    // If the original is damaged, the error should name the original.
    verified.map(|()| name).or_else(|error| source.verify().and(Err(error)))
}
