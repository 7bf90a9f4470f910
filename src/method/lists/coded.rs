//! The stored lists of a segment with codes. Each list has blocks of RaBitQ codes, 32 rows in each.

use std::ops::Range;
use std::sync::Arc;

use super::byte_codes::ByteCodes;
use super::directory::Directory;
use crate::codec::Codec;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::kernel::fastscan::{self, MAX_BITS};
use crate::method::duplicates::Duplicates;
use crate::row::Row;
use crate::search::{Fidelity, ScoredRow};
use crate::space::{Distance, Shape};
use crate::store::SectionWriter;

/// Each unit of effort makes the reranker try this many more candidates without a gain before it
/// stops. More costs distances and less costs recall. It is for tight codes of [`MIN_CODE_BITS`].
const PATIENCE: f32 = 0.6;
/// The factor on [`PATIENCE`] for codes that rank rows only roughly as the space does.
const LOOSE_PATIENCE: f32 = 2.0;
/// A stored `patience` above this is damage. Builds write values below 100.
const MAX_PATIENCE: f32 = 1024.0;
/// The default code has at least this many bits if it can. Fewer leave too many rows to rerank.
const MIN_CODE_BITS: usize = 128;

/// The bits for each dimension of a block, for codes of `width` bytes.
pub(in crate::method) fn default_bits(width: usize, is_dot: bool) -> usize {
    // Under a dot product the query is far from every pivot, which increases the error.
    (MIN_CODE_BITS.div_ceil(width) * if is_dot { 2 } else { 1 }).min(MAX_BITS)
}

/// Stores the parameters of the blocks and of their reranking. The recall curves depend on them.
pub(in crate::method) fn store_parameters(codec: &Codec, bits: usize, into: &mut SectionWriter) {
    let looseness = if codec.fidelity == Fidelity::Tight { 1.0 } else { LOOSE_PATIENCE };
    let coarseness = MIN_CODE_BITS as f32 / (codec.width * bits) as f32;
    into.set("bits", bits);
    into.set("patience", PATIENCE * looseness * coarseness);
}

pub(crate) struct CodedLists {
    pub(super) codec: Arc<Codec>,
    pub(super) directory: Directory,
    /// Only the lists of a graph have byte codes.
    pub(super) bytes: Option<ByteCodes>,
    blocks: Slab<u8>,
    pub(super) block_bytes: usize,
    /// What each unit of effort adds to the reranker's patience.
    pub(super) patience: f32,
}

impl CodedLists {
    pub(in crate::method) fn open(
        sections: &SectionReader,
        codec: Arc<Codec>,
        directory: Directory,
    ) -> Result<Self, Fault> {
        Ok(Self {
            block_bytes: fastscan::block_bytes(codec.width, sections.number("bits", 1..=MAX_BITS)?),
            patience: sections.number("patience", 0.0..=MAX_PATIENCE)?,
            blocks: sections.list("blocks")?,
            codec,
            directory,
            bytes: None,
        })
    }

    /// Opens the lists of a graph's nodes, if the graph has lists.
    pub(in crate::method) fn of_graph(
        sections: &SectionReader,
        space: &dyn Distance,
        codec: &Arc<Codec>,
        duplicates: &Duplicates,
    ) -> Result<Option<Self>, Fault> {
        if sections.text("reach").is_none() {
            return Ok(None);
        }
        // The pivots are codes, so the dimensions of the objects do not matter.
        let shape = Shape { rows: duplicates.representatives, dimensions: 0 };
        let directory = Directory::open(sections, space, shape, Some(codec.width))?;
        let bytes =
            ByteCodes::open(sections, (codec.width, codec.lacks_lifts()), duplicates.clone())?;
        Ok(Some(Self { bytes: Some(bytes), ..Self::open(sections, codec.clone(), directory)? }))
    }

    /// Empty if a section is damaged.
    #[inline]
    pub(super) fn block(&self, number: usize) -> &[u8] {
        self.blocks.get(number * self.block_bytes..(number + 1) * self.block_bytes).unwrap_or(&[])
    }

    /// The other rows that `row`, which is in the list of `pivot`, stands for.
    #[inline]
    pub(super) fn duplicates(&self, pivot: ScoredRow, row: Row) -> Range<Row> {
        match &self.bytes {
            Some(bytes) => bytes.duplicates.of(row),
            None => self.directory.lists.get(pivot.row() as usize).duplicates(row),
        }
    }

    pub(in crate::method) fn mean_rows(&self) -> usize {
        (self.directory.lists.rows as usize).div_ceil(self.directory.lists.len().max(1))
    }

    /// The number of lists that hold `k` rows on average.
    pub(in crate::method) fn lists_holding(&self, k: usize) -> usize {
        self.directory.lists.holding(k)
    }

    pub(in crate::method) fn check(&self) -> Result<(), Fault> {
        ensure!(
            self.directory.verify()? * self.block_bytes == self.blocks.len(),
            "section \"{}blocks\" does not match the lists",
            self.directory.scope
        );
        self.codec.verify()
    }
}
