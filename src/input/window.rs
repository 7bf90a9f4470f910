//! Random access to a file, and a count of the bytes read from it.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

pub(super) trait Seekable: Read + Seek + Send + 'static {}
impl<T: Read + Seek + Send + 'static> Seekable for T {}

/// A range of a file with its own cursor, so that several ranges can be read alternately.
#[derive(Clone)]
pub(crate) struct Window {
    file: Arc<Mutex<dyn Seekable>>,
    progress: ReadProgress,
    start: u64,
    len: u64,
    cursor: u64,
}

impl Window {
    pub(super) fn new(file: impl Seekable, len: u64, progress: ReadProgress) -> Self {
        Self { file: Arc::new(Mutex::new(file)), progress, start: 0, len, cursor: 0 }
    }

    /// A whole temporary file, whose bytes do not count as progress.
    pub(super) fn of_temporary(file: File) -> io::Result<Self> {
        let len = file.metadata()?.len();
        Ok(Self::new(file, len, ReadProgress::default()))
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// Up to `len` bytes from `offset` on.
    pub fn part(&self, offset: u64, len: u64) -> Self {
        let offset = offset.min(self.len);
        let len = len.min(self.len - offset);
        Self { start: self.start + offset, len, cursor: 0, ..self.clone() }
    }

    /// Exactly `len` bytes from `offset` on. The range is checked before anything is allocated.
    #[cfg(any(feature = "hdf5", feature = "parquet"))]
    pub fn read_at(&self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        let mut part = self.part(offset, len as u64);
        if part.len < len as u64 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(len)?;
        bytes.resize(len, 0);
        part.read_exact(&mut bytes)?;
        Ok(bytes)
    }
}

impl Read for Window {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.len.saturating_sub(self.cursor).min(buffer.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.start + self.cursor))?;
        let count = file.read(&mut buffer[..wanted])?;
        self.cursor += count as u64;
        self.progress.advance(count as u64);
        Ok(count)
    }
}

impl Seek for Window {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let cursor = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(offset) => self.len.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.cursor.checked_add_signed(offset),
        };
        self.cursor = cursor.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.cursor)
    }
}

/// How much of an input has been read, before decompression, for progress bars. Clones share it.
#[derive(Clone, Default)]
pub(crate) struct ReadProgress {
    read: Arc<AtomicU64>,
    total: Option<u64>,
}

impl ReadProgress {
    pub fn with_total(total: u64) -> Self {
        Self { read: Arc::default(), total: Some(total) }
    }

    pub fn advance(&self, bytes: u64) {
        self.read.fetch_add(bytes, Ordering::Relaxed);
    }

    /// The bytes read, and their total if it is known.
    pub fn get(&self) -> (u64, Option<u64>) {
        // Formats that seek read some bytes twice.
        (self.read.load(Ordering::Relaxed).min(self.total.unwrap_or(u64::MAX)), self.total)
    }
}

/// Counts what is read from a pipe.
pub(super) struct Counted<R> {
    pub input: R,
    pub progress: ReadProgress,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.input.read(buffer).inspect(|&count| self.progress.advance(count as u64))
    }
}
