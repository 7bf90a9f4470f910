//! Counts the bytes that are read, for progress bars.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// How much of an input has been read, counted before decompression. Clones share the count.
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
