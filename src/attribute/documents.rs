//! A column of documents: long texts, compressed in blocks of consecutive rows.
//!
//! A block holds each of its texts after its length. Reading one text decompresses its block.

use lz4_flex::block::{compress_prepend_size, decompress_size_prepended, uncompressed_size};

use super::buffered::STAGE;
use crate::Result;
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, Slab, ensure};
use crate::limits::OBJECT_BYTES;
use crate::progress::Monitor;
use crate::row::Row;
use crate::store::{SectionWriter, Spill, Workspace};

/// A block ends once it has this many bytes. Larger blocks compress a little better, and take
/// longer to read than a search does.
const BLOCK_BYTES: usize = 8 << 10;
const LENGTH_BYTES: usize = size_of::<u32>();
/// The blocks between two progress reports: a few milliseconds of work.
const BLOCKS_PER_REPORT: usize = 256;
/// The last part of the name of the section that holds the texts.
pub(crate) const DOCUMENTS: &str = "documents";

pub(super) struct Documents {
    blocks: Ragged<u8>,
    /// The first row of each block.
    first_rows: Slab<Row>,
}

/// The texts of a decompressed block. They end early if the block is damaged.
fn texts_of(mut block: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (length, rest) = block.split_first_chunk()?;
        let text;
        (text, block) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        Some(text)
    })
}

impl Documents {
    /// Makes the sections for a text of each of `rows` rows.
    pub fn pack<'t>(
        rows: usize,
        text_of: impl Fn(usize) -> &'t [u8],
        workspace: &Workspace,
        monitor: &Monitor,
    ) -> Result<SectionWriter<'static>> {
        let (mut bytes, mut starts) = (Spill::new(workspace), Spill::new(workspace));
        let (mut first_rows, mut block) = (Spill::new(workspace), Vec::new());
        starts.push(0u64)?;
        for row in 0..rows {
            if block.is_empty() {
                first_rows.push(row as Row)?;
                if first_rows.len().is_multiple_of(BLOCKS_PER_REPORT) {
                    monitor.tick(STAGE, row, rows)?;
                }
            }
            let text = text_of(row);
            block.extend((text.len() as u32).to_le_bytes());
            block.extend(text);
            if block.len() >= BLOCK_BYTES || row + 1 == rows {
                bytes.extend(&compress_prepend_size(&block))?;
                starts.push(bytes.len() as u64)?;
                block.clear();
            }
        }
        let mut sections = SectionWriter::default();
        sections.slab("first-rows", Access::Random, &first_rows.finish_off_heap()?);
        sections.slab(&format!("{DOCUMENTS}.starts"), Access::Random, &starts.finish_off_heap()?);
        sections.slab(DOCUMENTS, Access::Random, &bytes.finish_off_heap()?);
        Ok(sections)
    }

    pub fn open(sections: &SectionReader) -> Result<Self, Fault> {
        let first_rows = sections.list::<Row>("first-rows")?;
        Ok(Self { blocks: sections.ragged(DOCUMENTS, first_rows.len())?, first_rows })
    }

    fn block(&self, at: usize) -> Option<Vec<u8>> {
        let compressed = self.blocks.get(at);
        // A damaged size must not make this allocate gigabytes.
        let fits =
            uncompressed_size(compressed).ok()?.0 < BLOCK_BYTES + LENGTH_BYTES + OBJECT_BYTES;
        fits.then(|| decompress_size_prepended(compressed).ok())?
    }

    /// `None` if the column is damaged.
    pub fn text(&self, row: Row) -> Option<String> {
        let at = self.first_rows.partition_point(|&first| first <= row).checked_sub(1)?;
        let block = self.block(at)?;
        let text = texts_of(&block).nth(row.checked_sub(self.first_rows[at])? as usize)?;
        str::from_utf8(text).ok().map(str::to_owned)
    }

    pub fn verify(&self, rows: usize, scope: &str) -> Result<(), Fault> {
        self.blocks.verify()?;
        let count = self.first_rows.iter().enumerate().try_fold(0, |before, (at, &first)| {
            let block = self.block(at).filter(|_| first as usize == before)?;
            texts_of(&block)
                .try_fold(before, |count, text| str::from_utf8(text).ok().map(|_| count + 1))
        });
        ensure!(count == Some(rows), "section \"{scope}{DOCUMENTS}\" lacks a text for each row");
        Ok(())
    }
}
