//! Every operation that changes a folder, behind a trait so that tests can fail each in turn.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

use super::handle::FolderHandle;

/// The ways to take a file from another index without copying its bytes. Hard links are not used,
/// because a change to a shared file would affect both indexes.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Transfer {
    /// Create a copy-on-write clone of the file.
    Reflink,
    /// Move the file, so that the other index loses it.
    Move,
}

pub(crate) trait FileSystem: Send + Sync {
    fn create_folder(&self, path: &Path) -> io::Result<()>;
    /// Fails if the file exists, because a reader may have that file mapped.
    fn create(&self, folder: &FolderHandle, name: &str) -> io::Result<Box<dyn Output>>;
    /// Creates `name` with the bytes of `from`, synced, and with the owner and mode of a new file.
    /// Some file systems do not support this, and a failure may leave a file called `name`.
    fn transfer(
        &self,
        how: Transfer,
        from: &Path,
        folder: &FolderHandle,
        name: &str,
    ) -> io::Result<()>;
    /// Replaces `to`, atomically.
    fn rename(&self, folder: &FolderHandle, from: &str, to: &str) -> io::Result<()>;
    fn remove(&self, folder: &FolderHandle, name: &str) -> io::Result<()>;
    /// Makes the names of the folder's files durable.
    fn sync_folder(&self, folder: &FolderHandle) -> io::Result<()>;
}

/// A new file, open for writing.
pub(crate) trait Output: Send + Sync {
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Makes the bytes durable, but not the file's name.
    fn sync(&mut self) -> io::Result<()>;
}

/// The real file system.
pub(crate) struct Disk;

impl FileSystem for Disk {
    fn create_folder(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }

    fn create(&self, folder: &FolderHandle, name: &str) -> io::Result<Box<dyn Output>> {
        Ok(Box::new(folder.create(name)?))
    }

    fn transfer(
        &self,
        how: Transfer,
        from: &Path,
        folder: &FolderHandle,
        name: &str,
    ) -> io::Result<()> {
        match how {
            Transfer::Reflink => reflink(from, folder, name),
            Transfer::Move => move_file(from, folder, name),
        }
    }

    fn rename(&self, folder: &FolderHandle, from: &str, to: &str) -> io::Result<()> {
        folder.rename(from, to)
    }

    fn remove(&self, folder: &FolderHandle, name: &str) -> io::Result<()> {
        folder.remove(name)
    }

    #[cfg(unix)]
    fn sync_folder(&self, folder: &FolderHandle) -> io::Result<()> {
        use io::ErrorKind::{InvalidInput, Unsupported};
        match sync(folder.as_file()) {
            // Some network file systems cannot sync a folder, and say so with EINVAL.
            Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
            done => done,
        }
    }

    /// Windows documents no way to sync a folder; NTFS journals its names in order.
    #[cfg(not(unix))]
    fn sync_folder(&self, _: &FolderHandle) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(target_os = "linux")]
fn reflink(from: &Path, folder: &FolderHandle, name: &str) -> io::Result<()> {
    let source = File::open(from)?;
    let file = folder.create(name)?;
    rustix::fs::ioctl_ficlone(&file, source)?;
    sync(&file)
}

/// Not used on macOS, where a clone would keep the old file's mode.
#[cfg(not(target_os = "linux"))]
fn reflink(_: &Path, _: &FolderHandle, _: &str) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Fails if the file has another hard link, or if its owner or mode differs from a new file's.
#[cfg(unix)]
fn move_file(from: &Path, folder: &FolderHandle, name: &str) -> io::Result<()> {
    use std::os::unix::fs::MetadataExt;
    let access = |file: &fs::Metadata| (file.uid(), file.gid(), file.mode());
    // The mode includes the file type, so the comparison also rejects a symbolic link.
    let source = fs::symlink_metadata(from)?;
    let new = folder.create(name)?.metadata()?;
    if source.nlink() != 1 || access(&source) != access(&new) {
        return Err(io::ErrorKind::Unsupported.into());
    }
    sync(&File::open(from)?)?;
    Ok(rustix::fs::renameat(rustix::fs::CWD, from, folder.as_file(), name)?)
}

/// On Windows a moved file would keep the permissions of its old folder.
#[cfg(not(unix))]
fn move_file(_: &Path, _: &FolderHandle, _: &str) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

impl Output for File {
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.seek(SeekFrom::Start(offset))?;
        self.write_all(bytes)
    }

    fn sync(&mut self) -> io::Result<()> {
        sync(self)
    }
}

#[cfg(not(target_vendor = "apple"))]
fn sync(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// On Apple systems `sync_all` uses `F_FULLFSYNC`, which network shares do not support. Only that
/// error falls back to `fsync`: after a failed write, a second sync could falsely report success.
#[cfg(target_vendor = "apple")]
#[allow(unsafe_code)]
fn sync(file: &File) -> io::Result<()> {
    use std::os::fd::AsRawFd;
    match file.sync_all() {
        Err(error) if matches!(error.raw_os_error(), Some(libc::ENOTSUP | libc::ENOTTY)) => {
            // SAFETY: the descriptor is open for as long as `file` is borrowed.
            let status = unsafe { libc::fsync(file.as_raw_fd()) };
            if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
        }
        done => done,
    }
}
