//! The bytes of an input, wherever they come from: a file, a pipe or memory, compressed or not.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use super::compression::Compression;
use super::fault::{Fault, Parsed};
use super::gzip::Gunzip;
use super::progress::{Counted, ReadProgress};
use super::window::{Seekable, Window};
use crate::Result;

/// How much of an input is seen before its format is chosen. More is surer to show the zero byte
/// that tells binary from text, and keeps a slow pipe's first record waiting longer.
pub(crate) const HEAD_BYTES: usize = 16 << 10;

const GZIP_MAGIC: &[u8] = b"\x1f\x8b\x08";
/// A trial of gzip stops after so many bytes, since a head can inflate a thousandfold.
const GZIP_TRIAL_BYTES: u64 = 4 * HEAD_BYTES as u64;

pub(super) const STANDARD_INPUT: &str = "standard input";

/// What messages call an input.
pub(super) fn name_of(path: &Path) -> String {
    if path == Path::new("-") { STANDARD_INPUT.to_owned() } else { path.display().to_string() }
}

/// [`Stream::open`] with the public error.
pub(super) fn open_stream(path: &Path) -> Result<(Stream, ReadProgress)> {
    Stream::open(path).map_err(|error| Fault::from(error).in_file(&name_of(path)))
}

/// An input read from front to back, whose first bytes can be seen beforehand.
pub(crate) struct Stream {
    /// The head, and then the rest.
    bytes: io::Chain<Cursor<Vec<u8>>, Box<dyn Read + Send>>,
    consumed: u64,
    /// The same bytes, if they can be had in any order.
    whole: Option<Window>,
}

impl Stream {
    /// Opens a file, or standard input for `-`, and looks through compression.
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

    /// The bytes that these stand for if they are compressed, or else these as they are.
    fn decompress(self, name: &Path) -> io::Result<Self> {
        if let Some(compression) = Compression::of(self.head()) {
            return Self::new(compression.decoder(self)?);
        }
        // A `.bin` of 559,903 rows starts with gzip's magic too, so try it out.
        let inflates = || {
            let mut trial = Gunzip::new(self.head()).take(GZIP_TRIAL_BYTES);
            match io::copy(&mut trial, &mut io::sink()) {
                Ok(_) => true,
                Err(error) => error.kind() == io::ErrorKind::UnexpectedEof,
            }
        };
        let named = name.extension().is_some_and(|end| end.eq_ignore_ascii_case("gz"));
        if self.head().starts_with(GZIP_MAGIC) && (named || inflates()) {
            Self::new(Gunzip::new(self))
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

    /// The bytes still to come, in any order. Those of a pipe or a decompressor go to a temporary
    /// file first, which stops at `limit` bytes.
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

/// The bytes of all `parts` in turn. Each part is dropped before the next is made.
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
