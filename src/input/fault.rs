//! Why parsing stopped, and where.
//!
//! Parsers know neither the file's name nor the public error type: the reader adds both.

use std::cell::Cell;
use std::path::Path;
use std::{fmt, io};

use crate::Error;

/// The most bytes of a file that a message quotes: enough to find the place, and under a line.
const QUOTED_BYTES: usize = 40;
/// The most column or field names that a message lists, which keeps it short for a wide table.
pub(super) const LISTED_NAMES: usize = 12;

pub(super) type Parsed<T> = Result<T, Fault>;

pub(super) fn line_place(name: &str, line: u64) -> String {
    format!("{name}, line {line}")
}

pub(super) fn row_place(name: &str, row: u64) -> String {
    format!("{name}, row {row}")
}

/// Why parsing stopped. Boxed, since every record travels in a result beside it.
#[derive(Debug)]
pub(crate) struct Fault(Box<Cause>);

#[derive(Debug)]
enum Cause {
    System(io::Error),
    Content { line: Option<u64>, problem: String },
}

impl Fault {
    /// Sets the fault's line number, unless it already has one.
    pub fn on_line(mut self, number: u64) -> Self {
        if let Cause::Content { line, .. } = &mut *self.0 {
            line.get_or_insert(number);
        }
        self
    }

    /// Converts to the public error, located at the fault's own line or else at `place`.
    pub fn at(self, name: &str, place: String) -> Error {
        match *self.0 {
            Cause::System(source) => Error::io("read", Path::new(name))(source),
            Cause::Content { line, problem } => {
                Error::Input { place: line.map_or(place, |line| line_place(name, line)), problem }
            }
        }
    }

    /// The public error for a fault of the file as a whole.
    pub fn in_file(self, name: &str) -> Error {
        self.at(name, name.to_owned())
    }
}

// Lets a fault pass through `io::Read` inside an `io::Error`, and be recovered afterwards.
impl std::error::Error for Fault {}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.0 {
            Cause::System(error) => error.fmt(f),
            Cause::Content { problem, .. } => problem.fmt(f),
        }
    }
}

impl From<&str> for Fault {
    fn from(problem: &str) -> Self {
        problem.to_owned().into()
    }
}

impl From<String> for Fault {
    fn from(problem: String) -> Self {
        Self(Box::new(Cause::Content { line: None, problem }))
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
        let error = match error.downcast::<Self>() {
            Ok(fault) => return fault,
            Err(error) => error,
        };
        // Decompressors report bad content as I/O errors, but without the system's error number.
        match (error.raw_os_error(), error.kind()) {
            (None, UnexpectedEof) => "the file is cut short; copy or download it again".into(),
            (None, InvalidData | InvalidInput) => {
                format!("the file is damaged ({error}); copy or download it again").into()
            }
            _ => Self(Box::new(Cause::System(error))),
        }
    }
}

/// Returns a [`Fault`] with a formatted message, optionally after `line: NUMBER,`.
macro_rules! refuse {
    (line: $line:expr, $($problem:tt)*) => {
        return Err($crate::input::fault::Fault::from(format!($($problem)*)).on_line($line))
    };
    ($($problem:tt)*) => {
        return Err($crate::input::fault::Fault::from(format!($($problem)*)))
    };
}
pub(super) use refuse;

/// Runs library code on a file's bytes, and reports a panic in it as a damaged file.
#[cfg(any(feature = "hdf5", feature = "parquet"))]
pub(super) fn guarded<T>(work: impl FnOnce() -> Parsed<T>) -> Parsed<T> {
    let outer = IS_GUARDED.replace(true);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    IS_GUARDED.set(outer);
    outcome.unwrap_or_else(|_| refuse!("the file is damaged; copy or download it again"))
}

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Stops the panic hook from printing the panics that a reader catches and turns into errors.
///
/// A damaged file can make the Parquet, Arrow and HDF5 libraries panic. The hook is global to the
/// process, so call this only from an application, not from a library.
pub fn hide_caught_panics() {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !IS_GUARDED.get() {
            hook(panic);
        }
    }));
}

/// Quotes, escapes and shortens part of a file for a message.
pub(super) fn quote(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(QUOTED_BYTES)]);
    format!("{text:?}{}", if bytes.len() > QUOTED_BYTES { "..." } else { "" })
}
