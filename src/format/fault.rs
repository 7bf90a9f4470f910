//! How parsers say what is wrong with their input.

use std::path::Path;

use crate::error::Error;

/// What is wrong with some bytes, before it is known which file they came from.
#[derive(Debug)]
pub(crate) enum Fault {
    /// No release of permidx writes such bytes.
    Damaged(String),
    /// A later release may have written them.
    TooNew(String),
}

impl Fault {
    /// The error to show for this fault in the file at `path`.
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

/// Fails unless the checksum `found` for `part` of a file is the one that was stored for it.
pub(crate) fn check_crc(found: u32, stored: u32, part: &str) -> Result<(), Fault> {
    ensure!(found == stored, "{part} has the checksum {found:08x}, where {stored:08x} was stored");
    Ok(())
}
