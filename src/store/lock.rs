//! The writer's lock. It is an operating system lock, so it is released if the writer crashes.
//!
//! Taking the lock once is not enough: the lock file can be replaced, and a forked child inherits
//! the writer without the lock. So the writer calls [`Lock::check`] before each change.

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

/// The first pause between attempts to take the lock: about the time of a small commit.
const FIRST_PAUSE: Duration = Duration::from_millis(1);
/// Each pause is twice the last, up to this limit, which is short enough for Ctrl-C to feel prompt.
const LONGEST_PAUSE: Duration = Duration::from_millis(50);

/// How long a writer waits for another to finish.
#[derive(Clone, Copy)]
pub(crate) struct Wait<'a> {
    pub timeout: Duration,
    /// Receives a progress report before each pause, and may cancel the wait.
    pub monitor: &'a Monitor,
}

impl Wait<'_> {
    /// Repeats `attempt` until the index is unlocked or the time is up. It polls, because a
    /// blocking lock call has no timeout and cannot be cancelled.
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

/// The lock on one index folder. Dropping it releases the lock.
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
        // The file that was just locked may no longer be the one that other writers will open:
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

    /// Fails unless this process holds the lock that another writer of the same path would try.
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
    /// Unlocks explicitly. Closing the file would not be enough while a child process is being
    /// spawned: that child runs no fork handlers, and shares the lock until its `exec`.
    fn drop(&mut self) {
        if self.check_process().is_ok() {
            let _ = self.file.as_file().unlock();
        }
    }
}
