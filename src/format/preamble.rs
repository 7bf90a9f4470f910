//! The magic and the version: how every file of every format version starts.

use super::fault::{Fault, ensure};
use super::fields::{FieldReader, FieldWriter};

/// The format version that this release writes, and the newest that it reads.
pub(crate) const VERSION: u32 = 1;
/// Eight bytes of magic and a `u32` version.
pub(super) const PREAMBLE_BYTES: usize = 12;

/// A writer that holds the preamble, ready for the file's other fields.
pub(super) fn write_preamble(magic: &[u8; 8]) -> FieldWriter {
    let mut writer = FieldWriter { bytes: magic.to_vec() };
    writer.u32(VERSION);
    writer
}

/// Comes before any other check, so that a later release's file is not called damaged.
pub(super) fn check_preamble(
    bytes: &[u8],
    magic: &[u8; 8],
    part: &'static str,
) -> Result<(), Fault> {
    let mut reader = FieldReader::new(bytes, part);
    ensure!(
        reader.take(magic.len())? == magic,
        "the {part} does not start with permidx's magic bytes"
    );
    match reader.u32()? {
        0 => Err(Fault::Damaged(format!("the {part} gives format version 0"))),
        1..=VERSION => Ok(()),
        found => Err(Fault::TooNew(format!(
            "its {part} gives format version {found}, and this release reads up to {VERSION}"
        ))),
    }
}
