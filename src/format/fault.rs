//! The error type of the parsers.

use std::path::Path;

use crate::error::Error;

/// A parse error that does not name its file yet.
#[derive(Debug)]
pub(crate) enum Fault {
    /// No release of permidx writes such bytes.
    Damaged(String),
    /// A later release may have written the bytes.
    TooNew(String),
}

impl Fault {
    /// Converts the fault into an error about the file at `path`.
    pub fn at(self, path: &Path) -> Error {
        let path = path.to_owned();
        match self {
            Self::Damaged(problem) => Error::Damaged { path, problem },
            Self::TooNew(found) => Error::TooNew { path, found },
        }
    }
}

/// Returns a [`Fault::Damaged`] with the formatted message unless the condition holds.
macro_rules! ensure {
    ($holds:expr, $($message:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err($crate::format::fault::Fault::Damaged(format!($($message)+)));
        }
    };
}
pub(crate) use ensure;

/// Fails unless the computed checksum `found` equals `stored`. `part` names the data.
pub(crate) fn check_crc(found: u32, stored: u32, part: &str) -> Result<(), Fault> {
    ensure!(found == stored, "{part} has the checksum {found:08x}, but {stored:08x} was stored");
    Ok(())
}
