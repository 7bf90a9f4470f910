//! `hamming`: the bits in which two bit strings differ.

use std::ops::Range;
use std::sync::Arc;

use super::definition::Definition;
use super::distance::Distance;
use super::objects::Picked;
use super::scorer::{BYTES_A_NANOSECOND, Scorer};
use super::shape::Shape;
use super::table::Table;
use super::workload::Workload;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::kernel::{Grid, bytes};
use crate::object::{Kind, Object};
use crate::progress::Monitor;
use crate::store::SectionWriter;

pub(super) const HAMMING: Definition = Definition {
    name: "hamming",
    summary: "The number of differing bits",
    aliases: &["bit_hamming"],
    settings: &[],
    make: |_| Arc::new(Hamming),
};

struct Hamming;

/// The bytes of a record: whole 64-bit words, which is what the kernel counts in.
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
        ensure!(shape.dimensions > 0, "the manifest gives its bit strings no length");
        Ok(Box::new(BitTable {
            shape,
            records: sections.array("bits", shape.rows, stride(shape.dimensions))?,
        }))
    }
}

struct BitTable {
    shape: Shape,
    records: Slab<u8>,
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
        Box::new(BitScorer { records: self.grid(), query: padded })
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
    /// Padded as a record is.
    query: Vec<u8>,
}

impl Scorer for BitScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        bytes::hamming_to_rows(self.records, &self.query, rows, out);
    }

    fn nanoseconds(&self) -> usize {
        self.query.len() / BYTES_A_NANOSECOND
    }
}
