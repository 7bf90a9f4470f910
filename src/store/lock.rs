//! The writer's lock. It is the operating system's, so a writer that dies releases it.
//!
//! A lock is on a file and not on a path, and a forked child inherits the writer without the lock.
//! So having taken it is not enough: before each change the holder asks [`Lock::check`] whether it
//! still keeps others out.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::time::{Duration, Instant};

use same_file::Handle;

use super::handle::{FolderHandle, leads_to};
use super::names::LOCK;
#[cfg(unix)]
use super::uninherited::Uninherited;
use crate::error::{Error, Result};
use crate::progress::Monitor;

/// A waiting writer tries again after this long at first, about the time of a small commit...
const FIRST_PAUSE: Duration = Duration::from_millis(1);
/// ...and then after twice as long each time, up to what still feels prompt after Ctrl-C.
const LONGEST_PAUSE: Duration = Duration::from_millis(50);

/// How long a writer waits for another to finish.
#[derive(Clone, Copy)]
pub(crate) struct Wait<'a> {
    pub timeout: Duration,
    /// Is told of each pause, and may cancel.
    pub monitor: &'a Monitor,
}

impl Wait<'_> {
    /// Repeats `attempt` while it finds the index locked and there is time left. It polls, since
    /// the system's own waiting has no timeout and cannot be cancelled.
    pub(super) fn retry<T>(self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        let start = Instant::now();
        let mut pause = FIRST_PAUSE;
        loop {
            let outcome = attempt();
            let left = self.timeout.saturating_sub(start.elapsed());
            if left.is_zero() || !matches!(outcome, Err(Error::Locked { .. })) {
                return outcome;
            }
            self.monitor.tick("waiting for another writer", 0, 0)?;
            std::thread::sleep(pause.min(left));
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }
}

/// One process's hold on one folder, until it is dropped.
pub(super) struct Lock {
    pub folder: FolderHandle,
    #[cfg(unix)]
    file: Uninherited,
    #[cfg(not(unix))]
    file: Handle,
    process: u32,
}

impl Lock {
    /// Locks the index in the folder at `path`, which is absolute, without waiting.
    pub fn acquire(path: &Path) -> Result<Self> {
        let locked = || Error::Locked { path: path.to_owned() };
        let folder = FolderHandle::open(path).map_err(Error::io("open", path))?;
        let name = path.join(LOCK);
        let open = || {
            Handle::from_file(File::options().write(true).create(true).truncate(false).open(&name)?)
        };
        #[cfg(unix)]
        let open = || Uninherited::open(&folder, open);
        let file = open().map_err(Error::io("create", &name))?;
        file.as_file().try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => locked(),
            TryLockError::Error(error) => Error::io("lock", &name)(error),
        })?;
        let lock = Self { folder, file, process: std::process::id() };
        // The locked file may not be the one that others will find:
        //
        // 1. A, whose first build has failed, holds the lock. B opens the lock file.
        // 2. A removes the file and unlocks it. B locks it.
        // 3. C makes a new lock file and locks that.
        match lock.check() {
            Err(Error::Displaced { .. }) => Err(locked()),
            checked => checked.map(|()| lock),
        }
    }

    /// Fails in any process but the one that took the lock.
    pub fn check_process(&self) -> Result<()> {
        if self.process == std::process::id() {
            return Ok(());
        }
        Err(Error::Forked { path: self.folder.path().to_owned() })
    }

    /// Fails unless this process holds the lock that another writer would meet at the same path.
    pub fn check(&self) -> Result<()> {
        self.check_process()?;
        let path = self.folder.path();
        let name = path.join(LOCK);
        let problem = if !self.folder.is_in_place().map_err(Error::io("open", path))? {
            "the folder was moved, removed or replaced".to_owned()
        } else if !leads_to(&name, &self.file).map_err(Error::io("open", &name))? {
            format!("{LOCK} was removed or replaced")
        } else {
            return Ok(());
        };
        Err(Error::Displaced { path: path.to_owned(), problem })
    }
}

impl Drop for Lock {
    /// A child that is being spawned runs no fork handlers, and shares the lock until its `exec`.
    /// So closing would not release the lock at once.
    fn drop(&mut self) {
        if self.check_process().is_ok() {
            let _ = self.file.as_file().unlock();
        }
    }
}
