//! The bytes on disk, as `format-spec/` specifies them. Parses slices and does no I/O.
//!
//! Nothing here trusts its input: every length and offset is checked before it is used.

mod cursor;
pub(crate) mod manifest;
mod section_reader;
pub(crate) mod segment;
mod slab;

use std::path::Path;

pub(crate) use section_reader::SectionReader;
pub(crate) use slab::{Plain, Ragged, Slab, cast, cast_mut};

use crate::Error;

#[cfg(target_endian = "big")]
compile_error!("permidx reads little-endian files in place and needs a little-endian target");

/// The format version that this release writes, and the newest that it reads.
pub(crate) const VERSION: u32 = 1;

/// What is wrong with some bytes, before it is known which file they came from.
#[derive(Debug)]
pub(crate) enum Fault {
    Damaged(String),
    TooNew(String),
}

impl Fault {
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
            return Err($crate::format::Fault::Damaged(format!($($message)+)));
        }
    };
}
pub(crate) use ensure;

/// Checks the twelve bytes that start every file of every version: its magic and its version.
fn check_start(bytes: &[u8], magic: &[u8; 8], part: &'static str) -> Result<(), Fault> {
    let mut cursor = cursor::Cursor::new(bytes, part);
    ensure!(cursor.take(8)? == magic, "the {part} does not start with permidx's magic bytes");
    match cursor.u32()? {
        0 => Err(Fault::Damaged(format!("the {part} gives format version 0"))),
        1..=VERSION => Ok(()),
        found => Err(Fault::TooNew(format!(
            "its {part} gives format version {found}, and this release reads up to {VERSION}"
        ))),
    }
}

/// Fails unless `bytes` have the checksum that was stored for them.
pub(crate) fn check_crc(found: u32, stored: u32, part: &str) -> Result<(), Fault> {
    ensure!(found == stored, "{part} has the checksum {found:08x}, where {stored:08x} was stored");
    Ok(())
}
