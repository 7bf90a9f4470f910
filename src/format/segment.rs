//! The header of a segment file: its properties and its table of sections.

use super::cursor::{Cursor, FieldWriter, unseal};
use super::{Fault, VERSION, check_start, ensure};
use crate::settings::Settings;

const MAGIC: &[u8; 8] = b"PERMIDXS";
/// Sections start on multiples of this.
pub(crate) const ALIGNMENT: u64 = 4096;
/// The version of every section's layout so far.
pub(crate) const SECTION_VERSION: u32 = 1;
const REQUIRED: u32 = 1;

/// How searches read a section, which decides how it is paged in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Access {
    /// A few places in each search.
    Random = 0,
    /// Long runs: the system's read-ahead helps.
    Sequential = 1,
    /// Small, and all of it in each search.
    Whole = 2,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Section {
    pub name: String,
    pub version: u32,
    /// Whether a reader that does not know this section must refuse the file.
    pub required: bool,
    pub access: Access,
    pub offset: u64,
    pub len: u64,
    pub crc: u32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Header {
    pub file_len: u64,
    pub properties: Settings,
    pub sections: Vec<Section>,
}

impl Header {
    /// The length depends on the names and properties alone, so room can be left for a header
    /// before its offsets and checksums are known.
    pub fn encode(&self) -> Vec<u8> {
        let mut pen = FieldWriter(MAGIC.to_vec());
        pen.u32(VERSION).u32(0).u64(self.file_len).settings(&self.properties);
        pen.u32(self.sections.len() as u32);
        for section in &self.sections {
            let flags = u32::from(section.required) | (section.access as u32) << 1;
            pen.text(&section.name).u32(section.version).u32(flags);
            pen.u64(section.offset).u64(section.len).u32(section.crc);
        }
        let len = pen.0.len() as u32 + 4;
        pen.0[12..16].copy_from_slice(&len.to_le_bytes());
        pen.sealed()
    }

    /// The header of the whole file `file`, its length and its checksum. Reads no payload.
    pub fn parse(file: &[u8]) -> Result<(Self, usize, u32), Fault> {
        check_start(file, MAGIC, "header")?;
        let len = Cursor::new(&file[12..], "header").u32()? as usize;
        let (body, crc) = unseal(Cursor::new(file, "header").take(len)?, "header")?;
        let mut cursor = Cursor::new(body, "header");
        cursor.take(16)?;
        let file_len = cursor.u64()?;
        let properties = cursor.settings()?;
        let sections = cursor.list(parse_section)?;
        cursor.finish()?;

        let found = file.len() as u64;
        let mut end = len as u64;
        for section in &sections {
            let name = &section.name;
            ensure!(
                section.offset >= end && section.offset.is_multiple_of(ALIGNMENT),
                "the header puts section {name:?} at the impossible offset {}",
                section.offset
            );
            end = section.offset.saturating_add(section.len);
            ensure!(
                end <= found,
                "section {name:?} is cut short: the file has {found} bytes of {file_len}"
            );
        }
        ensure!(found == file_len, "the file has {found} bytes, but its header says {file_len}");
        Ok((Self { file_len, properties, sections }, len, crc))
    }
}

fn parse_section(cursor: &mut Cursor) -> Result<Section, Fault> {
    let (name, version, flags) = (cursor.text()?.to_owned(), cursor.u32()?, cursor.u32()?);
    let access = match flags >> 1 & 3 {
        1 => Access::Sequential,
        2 => Access::Whole,
        _ => Access::Random,
    };
    let (offset, len, crc) = (cursor.u64()?, cursor.u64()?, cursor.u32()?);
    Ok(Section { name, version, required: flags & REQUIRED != 0, access, offset, len, crc })
}
