//! Every operation that changes a folder, behind a trait so that tests can fail each in turn.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

pub(crate) trait FileSystem: Send + Sync {
    fn create_folder(&self, path: &Path) -> io::Result<()>;
    /// Fails if the file exists: an old file of that name may be mapped.
    fn create(&self, path: &Path) -> io::Result<Box<dyn Output>>;
    /// Gives an existing file a second name. Not every file system can.
    fn link(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Replaces `to`, atomically.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    fn remove(&self, path: &Path) -> io::Result<()>;
    /// Makes the folder's list of names durable.
    fn sync_folder(&self, path: &Path) -> io::Result<()>;
}

/// A new file, open for writing.
pub(crate) trait Output {
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Makes the bytes durable, but not the file's name.
    fn sync(&mut self) -> io::Result<()>;
}

/// The operating system's own.
pub(crate) struct Disk;

impl FileSystem for Disk {
    fn create_folder(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn Output>> {
        Ok(Box::new(File::create_new(path)?))
    }

    fn link(&self, from: &Path, to: &Path) -> io::Result<()> {
        // A link to a symbolic link would break when it is relative, or its target moves.
        let from = fs::canonicalize(from)?;
        // The file may be a fresh copy that nobody has synced. Windows syncs only what is open
        // for writing, so there this fails and the caller copies.
        sync(&File::open(&from)?)?;
        fs::hard_link(from, to)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    #[cfg(unix)]
    fn sync_folder(&self, path: &Path) -> io::Result<()> {
        use io::ErrorKind::{InvalidInput, Unsupported};
        match sync(&File::open(path)?) {
            // Some network file systems cannot sync a folder, and say so with EINVAL.
            Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
            done => done,
        }
    }

    /// Windows documents no way to sync a folder; NTFS journals its names in order.
    #[cfg(not(unix))]
    fn sync_folder(&self, _: &Path) -> io::Result<()> {
        Ok(())
    }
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

/// Here the standard library uses `F_FULLFSYNC`, which also empties the drive's cache, but which
/// network shares refuse. Only that refusal is tried again: after a failed write it would lie.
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
