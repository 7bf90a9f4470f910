//! What a build beyond memory works in: a heap of bounded size, and files that no name leads to.
//!
//! A scratch file lies in the index's folder, which has room for the rows anyway, and loses its
//! name as soon as it is open. So the system frees it whatever ends the process. Only a kill
//! between those two steps leaves a name, of an empty file, which the next writer sweeps.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use memmap2::MmapOptions;

use super::fs::{FileSystem, Output};
use super::handle::FolderHandle;
use super::names::scratch_name;
use crate::error::{Error, Result};

/// With less than this, buffers would be so small that a build is mostly system calls.
const LEAST_MEMORY: usize = 256 << 10;

/// Where one writer's scratch files go.
pub(super) struct ScratchFolder {
    fs: Arc<dyn FileSystem>,
    folder: FolderHandle,
    next_file: AtomicU64,
}

impl ScratchFolder {
    pub fn new(fs: Arc<dyn FileSystem>, folder: FolderHandle) -> Self {
        Self { fs, folder, next_file: AtomicU64::new(0) }
    }
}

/// The shares of the heap that are in use at one time sum to about three quarters.
#[derive(Clone)]
pub(crate) struct Workspace {
    scratch: Arc<ScratchFolder>,
    memory: usize,
}

impl Workspace {
    pub(super) fn new(scratch: Arc<ScratchFolder>, memory: u64) -> Self {
        Self { scratch, memory: usize::try_from(memory).unwrap_or(usize::MAX).max(LEAST_MEMORY) }
    }

    /// The same files with one in so many parts of the heap, for work beside a build that fills it.
    pub fn share(&self, one_in: usize) -> Self {
        Self::new(self.scratch.clone(), (self.memory / one_in) as u64)
    }

    /// The bytes of a sample that is trained on, or of all rows that wait to be dealt into buckets.
    pub fn bulk_bytes(&self) -> usize {
        self.memory / 4
    }

    /// The bytes of the part of the rows that is being sorted, of the ids, or of the pivots.
    pub fn piece_bytes(&self) -> usize {
        self.memory / 8
    }

    /// The bytes of one of the dozen buffers that a build appends to.
    pub fn buffer_bytes(&self) -> usize {
        self.memory / 128
    }

    pub(super) fn create_file(&self) -> Result<ScratchFile> {
        let ScratchFolder { fs, folder, next_file } = &*self.scratch;
        loop {
            let name = scratch_name(next_file.fetch_add(1, Relaxed));
            let path = folder.path().join(&name);
            let output = match fs.create(folder, &name) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => continue,
                created => created.map_err(Error::io("create", &path))?,
            };
            let input = folder.open_file(&name).map_err(Error::io("open", &path));
            // A file that stays is only a stray.
            let _ = fs.remove(folder, &name);
            return Ok(ScratchFile { output, input: input?, path, len: 0 });
        }
    }
}

/// A file that is only ever appended to.
pub(super) struct ScratchFile {
    output: Box<dyn Output>,
    input: File,
    /// The name that it had, for messages.
    path: PathBuf,
    len: u64,
}

impl ScratchFile {
    /// Returns the offset of the bytes.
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

    /// What it holds so far, which must be something.
    pub fn map(&self) -> Result<Bytes> {
        // SAFETY: the mapped bytes must not change or vanish. They are never written again, and
        // the file has no name by which anybody else could reach it.
        #[allow(unsafe_code)]
        let map = unsafe { MmapOptions::new().len(self.len as usize).map(&self.input) };
        map.map(Bytes::from_owner).map_err(Error::io("map", &self.path))
    }
}
