//! Dense rows as records of one size: floats, or bytes where every value is a small whole number.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use zerocopy::IntoBytes;

use super::sieve::{Sieve, Sifter};
use super::{Domain, Measure, values};
use crate::Object;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, cast, ensure};
use crate::kernel::dense::{Formula, PAD, Trailer};
use crate::kernel::{Grid, bytes};
use crate::space::{Collector, Picked, Scorer, Shape, Table, Workload, scan_plainly};
use crate::store::SectionWriter;

const ELEMENTS: [&str; 3] = ["f32", "u8", "i8"];

#[derive(Clone, Copy)]
struct Layout {
    /// For bytes, the byte that stands for 0.
    zero: Option<f32>,
    /// Values in a record, with the padding.
    width: usize,
    stride: usize,
}

impl Layout {
    fn new(measure: &dyn Measure, element: usize, dimensions: usize) -> Self {
        let zero = [None, Some(0.0), Some(128.0)][element];
        let (pad, size) = if zero.is_some() { (bytes::PAD, 1) } else { (PAD, 4) };
        let width = dimensions.next_multiple_of(pad);
        let trailer = measure.trailer(&[1.0]).map_or(0, |_| size_of::<Trailer>());
        Self { zero, width, stride: width * size + trailer }
    }
}

fn may_be_bytes(measure: &dyn Measure, dimensions: usize) -> bool {
    measure.domain() == Domain::Any && (17..=bytes::MAX_LEN).contains(&dimensions)
}

fn all_bytes(values: &[f32], zero: f32) -> bool {
    // Adding 2^23 rounds to a whole number, which unlike `round` vectorises on every path.
    let whole = |value: f32| (value + 12_582_912.0) - 12_582_912.0 == value;
    values
        .iter()
        .fold(true, |all, &value| all & whole(value) & (value >= -zero) & (value <= 255.0 - zero))
}

pub(super) struct Vectors {
    measure: Arc<dyn Measure>,
    shape: Shape,
    layout: Layout,
    records: Slab<u8>,
    sieve: Option<Sieve>,
}

impl Vectors {
    pub fn pack<'a>(measure: &'a dyn Measure, objects: Picked<'a>) -> SectionWriter<'a> {
        let Shape { rows, dimensions } = objects.shape();
        let fits = |zero| {
            may_be_bytes(measure, dimensions)
                && (0..rows).into_par_iter().all(|row| all_bytes(cast(objects.words(row)), zero))
        };
        let element = [0.0, 128.0].into_iter().position(fits).map_or(0, |at| at + 1);
        let layout = Layout::new(measure, element, dimensions);
        let mut draft = SectionWriter::default();
        draft.set("element", ELEMENTS[element]);
        draft.records(
            "vectors",
            Access::Random,
            (rows, layout.stride),
            move |row, out: &mut [u8]| {
                let values: &[f32] = cast(objects.words(row));
                match layout.zero {
                    Some(zero) => {
                        out.iter_mut().zip(values).for_each(|(out, v)| *out = (v + zero) as u8)
                    }
                    None => out[..dimensions * 4].copy_from_slice(values.as_bytes()),
                }
                if let Some(trailer) = measure.trailer(values) {
                    out[layout.stride - size_of::<Trailer>()..].copy_from_slice(trailer.as_bytes());
                }
            },
        );
        draft
    }

    pub fn open(
        measure: Arc<dyn Measure>,
        parts: &SectionReader,
        shape: Shape,
    ) -> Result<Self, Fault> {
        let element = parts.choice("element", &ELEMENTS)?;
        ensure!(
            shape.dimensions > 0 && (element == 0 || may_be_bytes(&*measure, shape.dimensions)),
            "the header's element type does not suit {} dimensions in this space",
            shape.dimensions
        );
        let layout = Layout::new(&*measure, element, shape.dimensions);
        let records = parts.array("vectors", shape.rows, layout.stride)?;
        Ok(Self { sieve: Sieve::open(&*measure, parts, shape)?, measure, shape, layout, records })
    }

    fn grid(&self) -> Grid<'_> {
        Grid::new(&self.records, self.shape.rows, self.layout.stride)
    }

    /// Restates a formula for rows that hold `value + zero` as bytes.
    fn for_bytes(&self, formula: Formula, zero: f32) -> Formula {
        let Layout { width, .. } = self.layout;
        match formula {
            Formula::Gap(norm, mut query) => {
                query.truncate(self.shape.dimensions);
                let whole = all_bytes(&query, zero);
                query.iter_mut().for_each(|value| *value += zero);
                query.resize(width, 0.0);
                match whole {
                    true => Formula::ByteGap(
                        norm,
                        query.iter().map(|&v| (v + 8_388_608.0).to_bits() as u8).collect(),
                    ),
                    false => Formula::Gap(norm, query),
                }
            }
            Formula::Bilinear { mut weights, bias, .. } => {
                weights.resize(width, 0.0);
                let offset = -f64::from(zero) * weights.iter().sum::<f64>();
                Formula::Bilinear { weights, offset, bias }
            }
            other => other,
        }
    }
}

impl Table for Vectors {
    fn object(&self, row: u32) -> Object<'_> {
        let (record, dimensions) = (self.grid().row(row), self.shape.dimensions);
        match self.layout.zero {
            Some(zero) => {
                record[..dimensions].iter().map(|&v| f32::from(v) - zero).collect::<Vec<_>>().into()
            }
            None => cast::<_, f32>(record)[..dimensions].into(),
        }
    }

    fn scorer<'a>(&'a self, query: &Object) -> Box<dyn Scorer + 'a> {
        let formula = self.measure.formula(values(query));
        let formula = match self.layout.zero {
            Some(zero) => self.for_bytes(formula, zero),
            None => formula,
        };
        let exact = Exact { formula, grid: self.grid(), bytes: self.layout.zero.is_some() };
        Box::new(VectorScorer { exact, sieve: self.sieve.as_ref(), sifter: None })
    }

    fn bytes_of(&self, rows: Range<u32>) -> &[u8] {
        self.grid().span(rows)
    }

    fn scan_bytes_of(&self, rows: Range<u32>) -> &[u8] {
        self.sieve.as_ref().map_or(&[], |sieve| sieve.bytes_of(rows))
    }

    fn workload(&self) -> Workload {
        let Layout { zero, width, stride } = self.layout;
        Workload::Dense {
            term: self.measure.term(),
            bytes: zero.is_some(),
            width,
            stride,
            lower_bound: self.sieve.as_ref().map(Sieve::workload),
        }
    }
}

/// The true distance.
pub(super) struct Exact<'a> {
    pub formula: Formula,
    grid: Grid<'a>,
    bytes: bool,
}

impl Scorer for Exact<'_> {
    #[inline]
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        self.formula.score(self.grid, self.bytes, rows, out);
    }
}

struct VectorScorer<'a> {
    exact: Exact<'a>,
    sieve: Option<&'a Sieve>,
    /// Made by the first scan: most searches never need it.
    sifter: Option<Sifter<'a>>,
}

impl Scorer for VectorScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        self.exact.score(rows, out);
    }

    fn scan(&mut self, rows: Range<u32>, collector: &mut dyn Collector) {
        if self.sifter.is_none() {
            self.sifter = self.sieve.and_then(|sieve| sieve.sifter(&self.exact.formula));
        }
        match &self.sifter {
            Some(sifter) => sifter.scan(&mut self.exact, rows, collector),
            None => scan_plainly(&mut self.exact, rows, collector),
        }
    }
}
