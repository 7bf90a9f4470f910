//! The resources of a build that does not fit in memory: a heap budget, and temporary files.
//!
//! A temporary file is created in the index folder, whose disk needs room for the rows anyway. The
//! file is unlinked as soon as it is open, so the system frees it however the process ends. A kill
//! between those two steps leaves an empty file, which the next writer removes.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use memmap2::MmapOptions;

use super::fs::{Disk, FileSystem, Output};
use super::handle::FolderHandle;
use super::names::temp_name;
use crate::error::{Error, Result};

/// With less memory, buffers would be so small that a build would consist mostly of system calls.
const LEAST_MEMORY: usize = 256 << 10;

/// The folder in which one writer or reader creates its temporary files.
pub(super) struct TempFolder {
    pub fs: Arc<dyn FileSystem>,
    pub folder: FolderHandle,
    pub next_file: AtomicU64,
}

/// Divides a heap budget into shares. The shares in use at any one time total about 3/4 of it.
#[derive(Clone)]
pub(crate) struct Workspace {
    temp: Arc<TempFolder>,
    memory: usize,
}

impl Workspace {
    pub(super) fn new(temp: Arc<TempFolder>, memory: u64) -> Self {
        Self { temp, memory: usize::try_from(memory).unwrap_or(usize::MAX).max(LEAST_MEMORY) }
    }

    /// A workspace in an index's folder, for a process that is not the index's writer.
    pub fn of_reader(folder: &Path, memory: u64) -> Result<Self> {
        let folder = FolderHandle::open(folder).map_err(Error::io("open", folder))?;
        let temp = TempFolder { fs: Arc::new(Disk), folder, next_file: 0.into() };
        Ok(Self::new(Arc::new(temp), memory))
    }

    /// A workspace with `1 / one_in` of the memory, for work that runs alongside a build.
    pub fn share(&self, one_in: usize) -> Self {
        Self::new(self.temp.clone(), (self.memory / one_in) as u64)
    }

    /// The memory for a training sample, or for the buffers of all [`Buckets`](super::Buckets).
    pub fn bulk_bytes(&self) -> usize {
        self.memory / 4
    }

    /// The memory for the part of the rows that is being sorted, for the ids, or for the pivots.
    pub fn piece_bytes(&self) -> usize {
        self.memory / 8
    }

    /// The memory for each of the dozen or so buffers that a build appends to.
    pub fn buffer_bytes(&self) -> usize {
        self.memory / 128
    }

    pub(super) fn create_file(&self) -> Result<TempFile> {
        let TempFolder { fs, folder, next_file } = &*self.temp;
        loop {
            let name = temp_name(next_file.fetch_add(1, Relaxed));
            let path = folder.path().join(&name);
            let output = match fs.create(folder, &name) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => continue,
                created => created.map_err(Error::io("create", &path))?,
            };
            let input = folder.open_file(&name).map_err(Error::io("open", &path));
            // If this fails, a later commit removes the file.
            let _ = fs.remove(folder, &name);
            return Ok(TempFile { output, input: input?, path, len: 0 });
        }
    }
}

/// An unlinked, append-only file.
pub(super) struct TempFile {
    output: Box<dyn Output>,
    input: File,
    /// The file's former path, for error messages.
    path: PathBuf,
    len: u64,
}

impl TempFile {
    /// Returns the offset at which the bytes were written.
    pub fn append(&mut self, bytes: &[u8]) -> Result<u64> {
        let offset = self.len;
        self.output.write_at(offset, bytes).map_err(Error::io("write", &self.path))?;
        self.len += bytes.len() as u64;
        Ok(offset)
    }

    pub fn read_at(&mut self, offset: u64, out: &mut [u8]) -> Result<()> {
        let read =
            self.input.seek(SeekFrom::Start(offset)).and_then(|_| self.input.read_exact(out));
        read.map_err(Error::io("read", &self.path))
    }

    /// Maps the bytes written so far. The file must not be empty.
    pub fn map(&self) -> Result<Bytes> {
        // SAFETY: the mapped bytes must not change or vanish. They are never written again, and the
        // file has no name through which another process could open it.
        #[allow(unsafe_code)]
        let map = unsafe { MmapOptions::new().len(self.len as usize).map(&self.input) };
        map.map(Bytes::from_owner).map_err(Error::io("map", &self.path))
    }
}
