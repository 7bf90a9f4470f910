//! The bytes of an input, wherever they come from: a file, a pipe or memory, compressed or not.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use super::compression::{Compression, Gunzip};
use super::fault::{Fault, Parsed};
use super::window::{Counted, ReadProgress, Seekable, Window};
use crate::Result;

/// How much of an input is examined to choose its format. More bytes are likelier to include the
/// zero byte that marks a binary file, but delay the first record of a slow pipe.
pub(crate) const HEAD_BYTES: usize = 16 << 10;

const GZIP_MAGIC: &[u8] = b"\x1f\x8b\x08";
/// A trial decompression stops after this many bytes, since the head can inflate a thousandfold.
const GZIP_TRIAL_BYTES: u64 = 4 * HEAD_BYTES as u64;

pub(super) const STANDARD_INPUT: &str = "standard input";

/// The name of an input in messages.
pub(super) fn name_of(path: &Path) -> String {
    if path == Path::new("-") { STANDARD_INPUT.to_owned() } else { path.display().to_string() }
}

/// [`Stream::open`] with the public error.
pub(super) fn open_stream(path: &Path) -> Result<(Stream, ReadProgress)> {
    Stream::open(path).map_err(|error| Fault::from(error).in_file(&name_of(path)))
}

/// An input that is read sequentially, and whose first bytes (the head) can be inspected first.
pub(crate) struct Stream {
    bytes: io::Chain<Cursor<Vec<u8>>, Box<dyn Read + Send>>,
    consumed: u64,
    /// The same bytes with random access, if the input supports it.
    whole: Option<Window>,
}

impl Stream {
    /// Opens a file, or standard input for `-`, and decompresses it if necessary.
    pub fn open(path: &Path) -> io::Result<(Self, ReadProgress)> {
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
        let progress = ReadProgress::default();
        let stream = Self::new(Counted { input: pipe, progress: progress.clone() })?;
        Ok((stream.decompress(path)?, progress))
    }

    pub fn from_bytes(name: &Path, bytes: Vec<u8>) -> io::Result<(Self, ReadProgress)> {
        let size = bytes.len() as u64;
        Self::seekable(name, Cursor::new(bytes), size)
    }

    fn seekable(name: &Path, file: impl Seekable, size: u64) -> io::Result<(Self, ReadProgress)> {
        let progress = ReadProgress::with_total(size);
        let window = Window::new(file, size, progress.clone());
        Ok((Self::from_window(window)?.decompress(name)?, progress))
    }

    pub fn new(mut bytes: impl Read + Send + 'static) -> io::Result<Self> {
        let mut head = Vec::with_capacity(HEAD_BYTES);
        bytes.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut head)?;
        // A terminal that has signalled its end would wait for more if asked again.
        let rest: Box<dyn Read + Send> =
            if head.len() < HEAD_BYTES { Box::new(io::empty()) } else { Box::new(bytes) };
        Ok(Self { bytes: Cursor::new(head).chain(rest), consumed: 0, whole: None })
    }

    pub fn from_window(window: Window) -> io::Result<Self> {
        Ok(Self { whole: Some(window.clone()), ..Self::new(window)? })
    }

    fn decompress(self, name: &Path) -> io::Result<Self> {
        if let Some(compression) = Compression::of(self.head()) {
            return Self::new(compression.decoder(self)?);
        }
        // A `.bin` of 559,903 rows starts with gzip's magic number too, so try to decompress it.
        let inflates = || {
            let mut trial = Gunzip::new(self.head()).take(GZIP_TRIAL_BYTES);
            let error = io::copy(&mut trial, &mut io::sink()).err();
            error.is_none_or(|error| error.kind() == io::ErrorKind::UnexpectedEof)
        };
        let named = name.extension().is_some_and(|end| end.eq_ignore_ascii_case("gz"));
        if self.head().starts_with(GZIP_MAGIC) && (named || inflates()) {
            Self::new(Gunzip::new(self))
        } else {
            Ok(self)
        }
    }

    /// The first [`HEAD_BYTES`], or the whole input if it is shorter.
    pub fn head(&self) -> &[u8] {
        self.bytes.get_ref().0.get_ref()
    }

    pub fn remaining(&self) -> Option<u64> {
        self.whole.as_ref().map(|whole| whole.len() - self.consumed)
    }

    /// Random access to the remaining bytes. A pipe or a compressed input is first copied to a
    /// temporary file, up to `limit` bytes.
    pub fn into_window(self, limit: u64) -> io::Result<Window> {
        if let Some(whole) = &self.whole {
            return Ok(whole.part(self.consumed, u64::MAX));
        }
        let mut file = temporary_file()?;
        io::copy(&mut self.take(limit), &mut file)?;
        Window::of_temporary(file)
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(buffer).inspect(|&count| self.consumed += count as u64)
    }
}

/// Concatenates `parts`. Each part is dropped before the next is created, which limits memory.
pub(super) fn concatenated<R: Read>(parts: impl Iterator<Item = Parsed<R>>) -> impl Read {
    Concatenated { parts: parts.fuse(), current: None }
}

struct Concatenated<I, R> {
    parts: I,
    current: Option<R>,
}

impl<I: Iterator<Item = Parsed<R>>, R: Read> Read for Concatenated<I, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.current.as_mut().map_or(Ok(0), |part| part.read(buffer))?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            self.current = None;
            let Some(next) = self.parts.next() else { return Ok(0) };
            self.current = Some(next.map_err(io::Error::other)?);
        }
    }
}

pub(super) fn temporary_file() -> io::Result<File> {
    tempfile::tempfile().map_err(|error| {
        io::Error::other(format!("no temporary file could be made ({error}); set TMPDIR"))
    })
}

/// Reads until `buffer` is full or the input ends, and returns the number of bytes read.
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
