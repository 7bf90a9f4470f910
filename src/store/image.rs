//! Sections in the segment file format, held in memory so they can be sent to another process.

use std::io;
use std::path::Path;

use super::buffer::Buffer;
use super::fs::Output;
use super::section_writer::SectionWriter;
use crate::Result;
use crate::format::segment::Header;
use crate::format::{Fault, SectionReader, Slab, check_crc};
use crate::progress::Monitor;

/// Takes the place of a file name in error messages.
const NAME: &str = "the data that was passed between processes";

#[derive(Clone)]
pub(crate) struct Image(Slab<u8>);

impl Output for Vec<u8> {
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let end = offset as usize + bytes.len();
        self.resize(self.len().max(end), 0);
        self[offset as usize..end].copy_from_slice(bytes);
        Ok(())
    }

    fn sync(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Image {
    pub fn of(sections: &SectionWriter) -> Result<Self> {
        let mut bytes = Vec::new();
        sections.write(&mut bytes, Path::new(NAME), &Monitor::default())?;
        Ok(Self::from_bytes(&bytes))
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self(Buffer::copy_of(bytes).freeze())
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Verifies every checksum, and passes the sections to `read`.
    pub fn parse<T>(&self, read: impl FnOnce(&SectionReader) -> Result<T, Fault>) -> Result<T> {
        let parse = || {
            let (header, ..) = Header::parse(&self.0)?;
            let mut sections = Vec::new();
            for section in header.sections {
                let start = section.offset as usize;
                let payload = self.0.bytes().slice(start..start + section.len as usize);
                check_crc(crc32fast::hash(&payload), section.crc, &section.name)?;
                sections.push((section, payload));
            }
            read(&SectionReader::new(header.properties, sections.into_iter()))
        };
        parse().map_err(|fault| fault.at(Path::new(NAME)))
    }
}
