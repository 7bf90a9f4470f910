//! `hamming` and `bit-jaccard`: the number of bits in which two bit strings differ, and that number
//! as a share of the bits that are set in either.

use super::prelude::*;
use super::scorer::BYTES_A_NANOSECOND;
use crate::kernel::{Grid, bytes};

pub(super) const HAMMING: Definition = Definition {
    name: "hamming",
    summary: "The number of differing bits",
    aliases: &["bit_hamming"],
    settings: &[],
    make: |_| Arc::new(Hamming { is_share: false }),
};

pub(super) const BIT_JACCARD: Definition = Definition {
    name: "bit-jaccard",
    summary: "jaccard for bit strings: the differing bits, as a share of the bits set in either",
    aliases: &["bit_jaccard"],
    settings: &[],
    make: |_| Arc::new(Hamming { is_share: true }),
};

struct Hamming {
    is_share: bool,
}

/// The size of a record in bytes. The kernel counts in whole 64-bit words.
fn stride(bits: usize) -> usize {
    bits.div_ceil(64) * 8
}

fn copy_bits(object: &Object, out: &mut [u8]) {
    if let Object::Bits { bytes, .. } = object {
        out[..bytes.len()].copy_from_slice(bytes);
    }
}

impl Distance for Hamming {
    fn kind(&self) -> Kind {
        Kind::Bits
    }

    fn pack<'a>(&'a self, objects: Picked<'a>, _: bool, _: &Monitor) -> SectionWriter<'a> {
        let mut sections = SectionWriter::default();
        let size = (objects.len(), stride(objects.shape().dimensions));
        sections.records("bits", Access::Random, size, move |row, out| {
            copy_bits(&objects.get(row), out)
        });
        sections
    }

    fn open(&self, sections: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        ensure!(shape.dimensions > 0, "the manifest says that bit strings have 0 bits");
        let records = sections.array("bits", shape.rows, stride(shape.dimensions))?;
        Ok(Box::new(BitTable { shape, records, is_share: self.is_share }))
    }
}

struct BitTable {
    shape: Shape,
    records: Slab<u8>,
    is_share: bool,
}

impl BitTable {
    fn grid(&self) -> Grid<'_> {
        Grid::new(&self.records, self.shape.rows, stride(self.shape.dimensions))
    }
}

impl Table for BitTable {
    fn object(&self, row: u32) -> Object<'_> {
        let len = self.shape.dimensions;
        Object::bits(&self.grid().row(row)[..len.div_ceil(8)], len)
    }

    fn scorer<'a>(&'a self, query: &Object) -> Box<dyn Scorer + 'a> {
        let mut padded = vec![0; stride(self.shape.dimensions)];
        copy_bits(query, &mut padded);
        Box::new(BitScorer { records: self.grid(), query: padded, is_share: self.is_share })
    }

    fn bytes_of(&self, rows: Range<u32>) -> &[u8] {
        self.grid().span(rows)
    }

    fn workload(&self) -> Workload {
        Workload::Bits { len: self.shape.dimensions }
    }
}

struct BitScorer<'a> {
    records: Grid<'a>,
    /// Padded to the size of a record.
    query: Vec<u8>,
    is_share: bool,
}

impl Scorer for BitScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        let kernel = if self.is_share { bytes::jaccard_to_rows } else { bytes::hamming_to_rows };
        kernel(self.records, &self.query, rows, out);
    }

    fn nanoseconds(&self) -> usize {
        self.query.len() / BYTES_A_NANOSECOND
    }
}
