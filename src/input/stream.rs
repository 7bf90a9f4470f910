//! The bytes of an input, wherever they come from: a file, a pipe or memory, gzipped or not.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use flate2::read::MultiGzDecoder;

/// How much of an input is seen before its format is chosen.
pub(crate) const HEAD_BYTES: usize = 16 << 10;

/// How much of an input has been read, counted before decompression.
#[derive(Clone, Default)]
pub(super) struct Progress {
    read: Arc<AtomicU64>,
    total: Option<u64>,
}

impl Progress {
    pub fn of(total: u64) -> Self {
        Self { read: Arc::default(), total: Some(total) }
    }

    pub fn advance(&self, bytes: u64) {
        self.read.fetch_add(bytes, Ordering::Relaxed);
    }

    pub fn get(&self) -> (u64, Option<u64>) {
        // Formats that seek read some bytes twice.
        (self.read.load(Ordering::Relaxed).min(self.total.unwrap_or(u64::MAX)), self.total)
    }
}

struct Counted<R>(R, Progress);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.advance(count as u64))
    }
}

/// An input read from front to back, whose first bytes can be seen beforehand.
pub(super) struct Stream {
    bytes: io::Chain<Cursor<Vec<u8>>, Box<dyn Read + Send>>,
    consumed: u64,
    /// The same bytes, if they can be had in any order.
    whole: Option<Window>,
}

impl Stream {
    /// Opens a file, or standard input for `-`, and looks through gzip.
    pub fn open(path: &Path) -> io::Result<(Self, Progress)> {
        let pipe: Box<dyn Read + Send> = if path == Path::new("-") {
            Box::new(io::stdin())
        } else {
            let file = File::open(path)?;
            let metadata = file.metadata()?;
            if metadata.is_file() {
                return Self::seekable(path, file, metadata.len());
            }
            Box::new(file)
        };
        let progress = Progress::default();
        Ok((Self::new(Counted(pipe, progress.clone()))?.gunzip(path)?, progress))
    }

    pub fn from_bytes(name: &Path, bytes: Vec<u8>) -> io::Result<(Self, Progress)> {
        let size = bytes.len() as u64;
        Self::seekable(name, Cursor::new(bytes), size)
    }

    fn seekable(name: &Path, file: impl Seekable, size: u64) -> io::Result<(Self, Progress)> {
        let progress = Progress::of(size);
        let window = Window::new(file, size, progress.clone());
        Ok((Self::over(window)?.gunzip(name)?, progress))
    }

    pub fn new(mut bytes: impl Read + Send + 'static) -> io::Result<Self> {
        let mut head = Vec::with_capacity(HEAD_BYTES);
        bytes.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut head)?;
        // A terminal that has signalled its end would wait for more if asked again.
        let rest: Box<dyn Read + Send> =
            if head.len() < HEAD_BYTES { Box::new(io::empty()) } else { Box::new(bytes) };
        Ok(Self { bytes: Cursor::new(head).chain(rest), consumed: 0, whole: None })
    }

    pub fn over(window: Window) -> io::Result<Self> {
        Ok(Self { whole: Some(window.clone()), ..Self::new(window)? })
    }

    fn gunzip(self, name: &Path) -> io::Result<Self> {
        // A `.bin` of 559,903 rows starts with gzip's magic too, so try it out.
        let inflates = || {
            let mut trial = MultiGzDecoder::new(self.head()).take(4 * HEAD_BYTES as u64);
            match io::copy(&mut trial, &mut io::sink()) {
                Ok(_) => true,
                Err(error) => error.kind() == io::ErrorKind::UnexpectedEof,
            }
        };
        let named = name.extension().is_some_and(|end| end.eq_ignore_ascii_case("gz"));
        if self.head().starts_with(b"\x1f\x8b\x08") && (named || inflates()) {
            Self::new(MultiGzDecoder::new(self))
        } else {
            Ok(self)
        }
    }

    /// The first [`HEAD_BYTES`], or all there are.
    pub fn head(&self) -> &[u8] {
        self.bytes.get_ref().0.get_ref()
    }

    /// How many bytes are still to come, if that is known.
    pub fn remaining(&self) -> Option<u64> {
        self.whole.as_ref().map(|whole| whole.len() - self.consumed)
    }

    /// The bytes still to come, in any order. Those of a pipe or of gzip go to a temporary file
    /// first, which stops at `limit` bytes.
    pub fn into_window(self, limit: u64) -> io::Result<Window> {
        if let Some(whole) = &self.whole {
            return Ok(whole.part(self.consumed, u64::MAX));
        }
        let mut file = tempfile::tempfile().map_err(|error| {
            io::Error::other(format!("no temporary file could be made ({error}); set TMPDIR"))
        })?;
        let size = io::copy(&mut self.take(limit), &mut file)?;
        Ok(Window::new(file, size, Progress::default()))
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(buffer).inspect(|&count| self.consumed += count as u64)
    }
}

trait Seekable: Read + Seek + Send + 'static {}
impl<T: Read + Seek + Send + 'static> Seekable for T {}

/// A range of a file with a cursor of its own, so that several parts can be read in step.
#[derive(Clone)]
pub(super) struct Window {
    file: Arc<Mutex<dyn Seekable>>,
    progress: Progress,
    start: u64,
    len: u64,
    cursor: u64,
}

impl Window {
    fn new(file: impl Seekable, len: u64, progress: Progress) -> Self {
        Self { file: Arc::new(Mutex::new(file)), progress, start: 0, len, cursor: 0 }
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

/// Reads until `buffer` is full or the input ends, and says how far it came.
pub(super) fn fill(input: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match input.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}
