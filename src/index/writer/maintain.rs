//! The public calls that run the merges that are due.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::handle::Writer;
use super::job::Job;
use crate::index::memory::{LEAST_MEMORY, usable_memory};
use crate::index::options::OpenOptions;
use crate::index::snapshot::Index;
use crate::progress::Monitor;
use crate::store::fs::{Disk, FileSystem};
use crate::store::{Folder, Wait, stage};
use crate::{Error, Progress, Result};

/// A finished merge waits at least this long for the writer's lock. Giving up at once would waste
/// the build whenever another process happens to be committing.
const LEAST_WAIT: Duration = Duration::from_secs(60);

impl Index {
    /// Runs the merges that are due in the index at `path`, and returns their number.
    ///
    /// Other processes can keep writing. Each merge is built without the writer's lock, and takes
    /// the lock only for a short commit. It waits a minute for the lock, or
    /// [`OpenOptions::timeout`] if that is longer. So if a [`Writer`] stays open, call
    /// [`Writer::maintain`] instead. The merges run on the current rayon pool.
    ///
    /// # Errors
    ///
    /// [`Error::Locked`] if the lock stays taken, or if another merge is still running after the
    /// timeout. [`Error::Cancelled`], [`Error::Damaged`], [`Error::Io`], and the errors of
    /// [`Index::open_with`]. No error changes the index's rows.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index, Maintenance, OpenOptions, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # Index::build(&folder, &BuildOptions::new("leven"), ["cat"])?;
    /// let options = OpenOptions::new().maintenance(Maintenance::Manual);
    /// let mut writer = Writer::open_with(&folder, &options)?;
    /// writer.add("dog")?;
    /// assert_eq!(writer.commit()?.info().segments.len(), 2);
    /// drop(writer);
    ///
    /// assert_eq!(Index::maintain(&folder, &OpenOptions::new())?, 1);
    /// assert_eq!(Index::open(&folder)?.info().segments.len(), 1);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn maintain(path: impl AsRef<Path>, options: &OpenOptions) -> Result<u64> {
        Self::maintain_on(path.as_ref(), options, Arc::new(Disk))
    }

    pub(in crate::index) fn maintain_on(
        path: &Path,
        options: &OpenOptions,
        fs: Arc<dyn FileSystem>,
    ) -> Result<u64> {
        let monitor = &options.monitor.new_job();
        let mut newest = Self::open_with(path, options)?;
        let memory = options.memory.unwrap_or_else(|| usable_memory(newest.0.manifest.memory));
        let memory = memory.max(LEAST_MEMORY);
        let mut count = 0;
        while Job::next(&newest, memory).is_some() {
            let staging = stage(path, fs.clone(), Wait { timeout: options.timeout, monitor })?;
            // The merge that had the staging folder may have done this job.
            newest.refresh()?;
            let Some(job) = Job::next(&newest, memory) else { break };
            let staged = job.build(staging, monitor)?;
            let wait = Wait { timeout: options.timeout.max(LEAST_WAIT), monitor };
            let (folder, _) = Folder::open(path, fs.clone(), wait)?;
            newest.refresh()?;
            folder.check()?;
            count += u64::from(staged.install(folder, &newest)?.is_some());
            newest.refresh()?;
        }
        Ok(count)
    }
}

impl Writer {
    /// Returns when no merge is due. It waits for any background merges, runs the others on the
    /// current rayon pool, and returns the number that it has run itself.
    ///
    /// Each merge is a commit of its own, which readers see after a refresh. The writer's
    /// uncommitted changes are kept, and stay uncommitted.
    ///
    /// # Errors
    ///
    /// [`Error::Cancelled`], [`Error::Damaged`] or [`Error::Io`] if a merge fails, which changes no
    /// row and does not end the writer. [`Error::Locked`] if [`Index::maintain`] is running.
    /// [`Error::Setting`] if a [compaction](Writer::compact) has not been committed.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Maintenance, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let options = BuildOptions::new("leven").maintenance(Maintenance::Background);
    /// let mut writer = Writer::create(&folder, &options)?;
    /// for word in ["cat", "dog", "cart"] {
    ///     writer.add(word)?;
    ///     writer.commit()?;
    /// }
    /// writer.maintain()?;
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn maintain(&mut self) -> Result<u64> {
        self.transaction.check()?;
        if self.transaction.has_compacted {
            return Err(Error::Setting("commit the compaction before calling maintain".to_owned()));
        }
        let count = self.merger.maintain(&self.transaction, self.options.timeout)?;
        // This releases the merged segments, and with them their disk space.
        self.transaction.change(|transaction| self.merger.settle(transaction)).map(|()| count)
    }

    /// Returns the error of the last background merge that failed, once. Such an error fails no
    /// commit. The merge is tried again by a commit after ten seconds, or by [`Writer::maintain`].
    pub fn take_merge_error(&mut self) -> Option<Error> {
        self.merger.take_error()
    }

    /// Sets a progress callback for the background merges that start from now on. It is called on
    /// their threads. Returning `Break` cancels the merge, and the next commit starts it again.
    pub fn set_merge_progress(
        &mut self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) {
        self.merger.monitor = Monitor::new(callback);
    }
}
