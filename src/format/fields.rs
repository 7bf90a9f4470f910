//! Little-endian fields, one after another: how manifests and segment headers are spelled.

use byteorder::{ByteOrder, LE};

use super::fault::{Fault, check_crc, ensure};
use crate::settings::Settings;

/// The CRC-32 that ends a manifest or a header.
pub(super) const CRC_BYTES: usize = 4;
/// A file's magic, its version and a checksum: nothing shorter can be whole.
const MIN_CHECKSUMMED_BYTES: usize = 16;

/// Takes fields off the front of a slice, and fails where that ends too soon.
pub(super) struct FieldReader<'a> {
    rest: &'a [u8],
    /// What messages call the bytes.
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

    /// A length in bytes, and as much UTF-8.
    pub fn text(&mut self) -> Result<&'a str, Fault> {
        let len = self.u32()? as usize;
        str::from_utf8(self.take(len)?).map_err(|_| {
            Fault::Damaged(format!("the {} holds a text that is not UTF-8", self.part))
        })
    }

    /// A count and as many items. Memory grows with the bytes read, not with the count.
    pub fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T, Fault>,
    ) -> Result<Vec<T>, Fault> {
        (0..self.u32()?).map(|_| item(self)).collect()
    }

    /// A count, and as many names and values.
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

/// Undoes [`FieldWriter::into_checksummed`]: the fields and their checksum, if that is right.
pub(super) fn split_checksum<'a>(bytes: &'a [u8], part: &str) -> Result<(&'a [u8], u32), Fault> {
    ensure!(bytes.len() >= MIN_CHECKSUMMED_BYTES, "the {part} is cut short");
    let (body, stored) = bytes.split_at(bytes.len() - CRC_BYTES);
    let stored = LE::read_u32(stored);
    check_crc(crc32fast::hash(body), stored, &format!("the {part}"))?;
    Ok((body, stored))
}
