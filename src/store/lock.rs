//! The writer's lock. It is the operating system's, so a writer that dies releases it.

use std::fs::{File, TryLockError};
use std::path::Path;

use super::names::LOCK;
use crate::error::{Error, Result};

/// Locks the index in `folder` without waiting, and returns the file that holds the lock.
pub(super) fn acquire_lock(folder: &Path) -> Result<File> {
    let path = folder.join(LOCK);
    let file = File::options().write(true).create(true).truncate(false).open(&path);
    let file = file.map_err(Error::io("create", &path))?;
    match file.try_lock() {
        Ok(()) if still_named(&file, &path) => Ok(file),
        Ok(()) | Err(TryLockError::WouldBlock) => Err(Error::Locked { path: folder.to_owned() }),
        Err(TryLockError::Error(error)) => Err(Error::io("lock", &path)(error)),
    }
}

/// Whether the locked file is still the one that others will find. It may not be:
///
/// 1. A, whose first build has failed, holds the lock. B opens the lock file.
/// 2. A removes the file and unlocks it. B locks it.
/// 3. C makes a new lock file and locks that.
#[cfg(unix)]
fn still_named(file: &File, name: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    matches!((file.metadata(), std::fs::metadata(name)), (Ok(a), Ok(b)) if a.ino() == b.ino())
}

#[cfg(not(unix))]
fn still_named(_: &File, name: &Path) -> bool {
    name.exists()
}
