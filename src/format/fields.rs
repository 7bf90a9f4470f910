//! The encoding of manifests and segment headers: a preamble, little-endian fields and a checksum.

use byteorder::{ByteOrder, LE};

use super::fault::{Fault, check_crc, ensure};
use crate::settings::Settings;

/// The format version that this release writes, and the newest that it reads.
pub(crate) const VERSION: u32 = 1;
/// Every file of every format version starts with eight magic bytes and a `u32` version.
pub(super) const PREAMBLE_BYTES: usize = 12;
/// The size of the CRC-32 that ends a manifest or a header.
pub(super) const CRC_BYTES: usize = 4;

/// Reads fields from the front of a slice, and fails if the slice ends too soon.
pub(super) struct FieldReader<'a> {
    rest: &'a [u8],
    /// The name of the data in error messages.
    part: &'static str,
}

impl<'a> FieldReader<'a> {
    pub fn new(bytes: &'a [u8], part: &'static str) -> Self {
        Self { rest: bytes, part }
    }

    pub fn take(&mut self, len: usize) -> Result<&'a [u8], Fault> {
        ensure!(len <= self.rest.len(), "the {} is cut short", self.part);
        let (taken, rest) = self.rest.split_at(len);
        self.rest = rest;
        Ok(taken)
    }

    pub fn u32(&mut self) -> Result<u32, Fault> {
        self.take(4).map(LE::read_u32)
    }

    pub fn u64(&mut self) -> Result<u64, Fault> {
        self.take(8).map(LE::read_u64)
    }

    pub fn f32(&mut self) -> Result<f32, Fault> {
        self.take(4).map(LE::read_f32)
    }

    /// Reads a length in bytes, followed by that much UTF-8.
    pub fn text(&mut self) -> Result<&'a str, Fault> {
        let len = self.u32()? as usize;
        str::from_utf8(self.take(len)?).map_err(|_| {
            Fault::Damaged(format!("the {} holds a text that is not UTF-8", self.part))
        })
    }

    /// Reads a count, followed by that many items. A damaged count cannot cause a huge allocation.
    pub fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T, Fault>,
    ) -> Result<Vec<T>, Fault> {
        (0..self.u32()?).map(|_| item(self)).collect()
    }

    /// Reads a count, followed by that many pairs of a name and a value.
    pub fn settings(&mut self) -> Result<Settings, Fault> {
        let mut settings = Settings::default();
        for _ in 0..self.u32()? {
            settings.set(self.text()?, self.text()?);
        }
        Ok(settings)
    }

    /// Fails if bytes are left.
    pub fn finish(self) -> Result<(), Fault> {
        ensure!(self.rest.is_empty(), "the {} has {} bytes too many", self.part, self.rest.len());
        Ok(())
    }
}

/// Writes what [`FieldReader`] reads.
pub(super) struct FieldWriter {
    pub bytes: Vec<u8>,
}

impl FieldWriter {
    /// Starts a file with its preamble.
    pub fn new(magic: &[u8; 8]) -> Self {
        Self { bytes: [&magic[..], &VERSION.to_le_bytes()].concat() }
    }

    pub fn u32(&mut self, value: u32) -> &mut Self {
        self.bytes.extend(value.to_le_bytes());
        self
    }

    pub fn u64(&mut self, value: u64) -> &mut Self {
        self.bytes.extend(value.to_le_bytes());
        self
    }

    pub fn f32(&mut self, value: f32) -> &mut Self {
        self.u32(value.to_bits())
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.u32(text.len() as u32);
        self.bytes.extend(text.as_bytes());
        self
    }

    pub fn settings(&mut self, settings: &Settings) -> &mut Self {
        self.u32(settings.iter().len() as u32);
        for (name, value) in settings.iter() {
            self.text(name).text(value);
        }
        self
    }

    /// Everything written, followed by its checksum.
    pub fn into_checksummed(mut self) -> Vec<u8> {
        self.u32(crc32fast::hash(&self.bytes));
        self.bytes
    }
}

/// Call this before any other check, so that a later release's file is not reported as damaged.
pub(super) fn check_preamble(file: &[u8], magic: &[u8], part: &'static str) -> Result<(), Fault> {
    let mut reader = FieldReader::new(file, part);
    let found = reader.take(magic.len())?;
    ensure!(found == magic, "the {part} does not start with permidx's magic bytes");
    match reader.u32()? {
        0 => Err(Fault::Damaged(format!("the {part} gives format version 0"))),
        1..=VERSION => Ok(()),
        found => Err(Fault::TooNew(format!(
            "its {part} gives format version {found}, and this release reads up to {VERSION}"
        ))),
    }
}

/// Verifies the checksum at the end of `bytes`. Returns the bytes before it, and the checksum.
pub(super) fn split_checksum<'a>(bytes: &'a [u8], part: &str) -> Result<(&'a [u8], u32), Fault> {
    ensure!(bytes.len() >= PREAMBLE_BYTES + CRC_BYTES, "the {part} is cut short");
    let (body, stored) = bytes.split_at(bytes.len() - CRC_BYTES);
    let stored = LE::read_u32(stored);
    check_crc(crc32fast::hash(body), stored, &format!("the {part}"))?;
    Ok((body, stored))
}
