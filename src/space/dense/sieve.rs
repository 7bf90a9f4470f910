//! The first pass of an exact scan under `l2`, `cosine` and `dot`: a matrix product on bytes, which
//! rules out nearly every row.
//!
//! Let `p` and `q` be a row and a query, scaled as the space scales them, minus a common centre.
//! Each of these spaces has a *value* that grows with the distance, and equals
//! `own(p) + own(q) - p.q`. Rounding `p` and `q` to bytes changes `p.q` by an amount that the
//! lengths of their rounding errors limit. So a lower bound on the value follows from the rounded
//! product.
//!
//! The invariant: a row that is within a query's bound is never ruled out. So every term includes
//! its rounding errors in `f32`. A poor centre or an outlier only costs time.

use std::ops::Range;

use super::layout::Layout;
use super::values::values;
use crate::kernel::dense::Record;
use crate::kernel::matrix::{add_scaled, dot};
use crate::kernel::panels::LANES;
use crate::kernel::sieve::{
    BLOCK_ROWS, MOST_BLOCKS, Masks, Probe, Rounded, Terms, block_words, round_query, round_row,
    sift, write_row,
};
use crate::kernel::{Grid, dispatch, ones};
use crate::space::prelude::*;
use crate::space::table::Sieve;

/// The rows whose mean is the centre. Its error then lengthens a vector by only 2%.
const CENTRE_ROWS: usize = 32;
/// The usual ratio of a rounding error to the length of its vector. Any positive number would be
/// correct, but this one gives the tightest bound.
const USUAL_ERROR: f32 = 1.0 / 128.0;
/// A longer vector could overflow a product, so it is never ruled out, and rules out nothing.
const LONGEST: f32 = 1e15;
/// Covers the products that underflow.
const UNDERFLOW: f32 = 1e-30;
/// The bytes of blocks that the queries go through in turn. They fit any second-level cache.
const STRIP_BYTES: usize = 128 << 10;

/// How a space's distance follows from a dot product.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Product {
    /// The value is half of the squared distance.
    L2,
    /// The value is the distance.
    Cosine,
    /// The value is the distance. The centre is the origin, since a query may have any length.
    Dot,
}

/// Rounds vectors around one centre.
struct Rounder {
    product: Product,
    /// Padded to whole vectors, as `values` is.
    centre: Vec<f32>,
    /// The length that the rounding errors of scaling are relative to, besides a vector's own.
    offset: f32,
    /// More than the relative error of any sum over the dimensions.
    slack: f32,
    values: Vec<f32>,
    codes: Vec<u32>,
}

fn padded(dimensions: usize) -> usize {
    dimensions.next_multiple_of(LANES)
}

/// The mean of a few of `rows` rows. `read` writes a row into its buffer, and returns its scale.
fn centre_of(product: Product, shape: Shape, read: impl Fn(usize, &mut [f32]) -> f64) -> Vec<f32> {
    let mut centre = vec![0.0; padded(shape.dimensions)];
    let (mut values, count) = (centre.clone(), CENTRE_ROWS.min(shape.rows));
    for at in (0..count).filter(|_| product != Product::Dot) {
        let scale = read(at * (shape.rows / count), &mut values);
        add_scaled(&mut centre, scale as f32 / count as f32, &values);
    }
    centre.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
    centre
}

impl Rounder {
    fn new(product: Product, centre: Vec<f32>) -> Self {
        let width = centre.len();
        Self {
            product,
            offset: if product == Product::Cosine { dot(&centre, &centre).sqrt() } else { 0.0 },
            centre,
            slack: (width / 8 + 32) as f32 * f32::EPSILON,
            values: vec![0.0; width],
            codes: vec![0; width / 4],
        }
    }

    /// Rounds `values` times `scale` into `codes`. Also returns a lower bound on the own term,
    /// which is minus infinity for a vector that is out of range.
    fn round(&mut self, scale: f64, round: fn(&[f32], &mut [u32]) -> Rounded) -> (Rounded, f32) {
        let Self { product, offset, slack, .. } = *self;
        let factor = scale as f32;
        dispatch!(_simd => for (value, centre) in self.values.iter_mut().zip(&self.centre) {
            *value = *value * factor - centre;
        });
        let mut rounded = round(&self.values, &mut self.codes);
        let length = rounded.length;
        let own = match product {
            Product::L2 => length * length * (0.5 - slack),
            Product::Cosine => {
                -dot(&self.values, &self.centre) - slack * (length + offset) * offset
            }
            Product::Dot => 0.0,
        };
        rounded.error += slack * (length + offset + rounded.step);
        let is_in_range = length < LONGEST && (factor.is_normal() || scale == 0.0);
        (rounded, if is_in_range { own } else { f32::NEG_INFINITY })
    }

    /// Writes rows into a block. `read` is as for [`centre_of`].
    fn write_block(
        &mut self,
        rows: Range<usize>,
        read: impl Fn(usize, &mut [f32]) -> f64,
        block: &mut [u32],
    ) {
        for row in rows {
            let scale = read(row, &mut self.values);
            let (rounded, own) = self.round(scale, round_row);
            // With the factor in `probe`, this is Cauchy-Schwarz for the sum of the two errors.
            let error = length_of(rounded.error / USUAL_ERROR, rounded.length + rounded.error);
            let terms = Terms { step: rounded.step, error, own };
            write_row(block, row % BLOCK_ROWS, &rounded, terms, &self.codes);
        }
    }

    /// The probe, and the query's own term.
    fn probe(&mut self, query: &[f32], scale: f64) -> (Probe, f32) {
        copy_padded(query, &mut self.values);
        let (Rounded { step, length, error, .. }, own) = self.round(scale, round_query);
        let terms =
            Terms { step, error: length_of(USUAL_ERROR * (length + error), error), own: 0.0 };
        let codes = self.codes[..query.len().div_ceil(4)].to_vec();
        let shared = match self.product {
            Product::Cosine => 1.0 - self.offset * self.offset - 4.0 * self.slack,
            _ => 0.0,
        };
        (Probe { codes, terms }, own + shared)
    }

    /// The largest value, less the query's own term, that a row within `bound` can have.
    fn limit(&self, bound: f32, own: f32) -> f32 {
        let value = if self.product == Product::L2 { 0.5 * bound * bound } else { bound };
        value - own + self.slack * (value.abs() + own.abs()) + UNDERFLOW
    }
}

/// Works in `f64`, where no square underflows.
fn length_of(a: f32, b: f32) -> f32 {
    (f64::from(a).powi(2) + f64::from(b).powi(2)).sqrt() as f32
}

fn copy_padded(values: &[f32], out: &mut [f32]) {
    let (own, padding) = out.split_at_mut(values.len());
    own.copy_from_slice(values);
    padding.fill(0.0);
}

/// Rounded rows that a segment stores, so that even a single query can use the sieve.
pub(super) struct StoredSieve {
    centre: Slab<f32>,
    blocks: Slab<u32>,
    block_words: usize,
}

impl StoredSieve {
    pub fn pack<'a>(
        product: Product,
        scale: impl Fn(&[f32]) -> f64 + Send + Sync + 'a,
        objects: Picked<'a>,
    ) -> SectionWriter<'a> {
        let shape = objects.shape();
        let read = move |row, out: &mut [f32]| {
            let object = objects.get(row);
            copy_padded(values(&object), out);
            scale(values(&object))
        };
        let centre = centre_of(product, shape, &read);
        let mut sections = SectionWriter::default();
        sections.copy("centre", Access::Whole, &centre);
        let size = (shape.rows.div_ceil(BLOCK_ROWS), block_words(shape.dimensions));
        sections.records("blocks", Access::Sequential, size, move |block, out| {
            let rows = block * BLOCK_ROWS..shape.rows.min((block + 1) * BLOCK_ROWS);
            Rounder::new(product, centre.clone()).write_block(rows, &read, out);
        });
        sections
    }

    /// `None` if the segment has no such sections.
    pub fn open(sections: &SectionReader, shape: Shape) -> Result<Option<Self>, Fault> {
        if !sections.has("blocks") {
            return Ok(None);
        }
        let block_words = block_words(shape.dimensions);
        let centre = sections.array("centre", 1, padded(shape.dimensions))?;
        let blocks = sections.array("blocks", shape.rows.div_ceil(BLOCK_ROWS), block_words)?;
        Ok(Some(Self { centre, blocks, block_words }))
    }

    pub fn blocks_of(&self, rows: Range<u32>) -> &[u32] {
        let blocks = rows.start as usize / BLOCK_ROWS..(rows.end as usize).div_ceil(BLOCK_ROWS);
        self.blocks
            .get(blocks.start * self.block_words..blocks.end * self.block_words)
            .unwrap_or(&[])
    }
}

/// The rows of a table.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub records: Grid<'a>,
    pub layout: Layout,
    pub shape: Shape,
    pub stored: Option<&'a StoredSieve>,
}

impl Source<'_> {
    fn read(self, product: Product, row: usize, out: &mut [f32]) -> f64 {
        let record = self.records.row(row as u32);
        let width = out.len().min(self.layout.width);
        out[self.shape.dimensions..].fill(0.0);
        dispatch!(_simd => self.layout.widen(record, &mut out[..width]));
        if product == Product::Cosine { Record::<u8>::new(record).trailer().scale } else { 1.0 }
    }
}

pub(super) struct DenseSieve<'a> {
    source: Source<'a>,
    /// Converts a query's bound into a bound on the product's own distance.
    to_product: Box<dyn Fn(f32) -> f32 + 'a>,
    rounder: Rounder,
    probes: Vec<Probe>,
    /// The own term of each query.
    own_terms: Vec<f32>,
    masks: Vec<Masks>,
    /// The current strip, unless the blocks are stored. It starts at its first aligned word.
    blocks: Vec<u32>,
}

impl<'a> DenseSieve<'a> {
    /// Each query comes with its scale.
    pub fn new<'q>(
        product: Product,
        to_product: Box<dyn Fn(f32) -> f32 + 'a>,
        source: Source<'a>,
        queries: impl Iterator<Item = (&'q [f32], f64)>,
    ) -> Self {
        let centre = match source.stored {
            Some(stored) => stored.centre.to_vec(),
            None => centre_of(product, source.shape, |row, out| source.read(product, row, out)),
        };
        let mut rounder = Rounder::new(product, centre);
        let (probes, own_terms): (Vec<_>, _) =
            queries.map(|(query, scale)| rounder.probe(query, scale)).unzip();
        let masks = vec![Masks::default(); probes.len()];
        Self { source, to_product, rounder, probes, own_terms, masks, blocks: Vec::new() }
    }
}

impl Sieve for DenseSieve<'_> {
    fn strip_rows(&self) -> (u32, u32) {
        let block_bytes = size_of::<u32>() * block_words(self.source.shape.dimensions);
        let blocks = (STRIP_BYTES / block_bytes).clamp(1, MOST_BLOCKS);
        (BLOCK_ROWS as u32, (blocks * BLOCK_ROWS) as u32)
    }

    fn sift(
        &mut self,
        rows: Range<u32>,
        bounds: &[f32],
        found: &mut dyn FnMut(usize, &mut Vec<u32>),
    ) {
        debug_assert!((rows.start as usize).is_multiple_of(BLOCK_ROWS));
        let Self { source, to_product, rounder, probes, own_terms, masks, blocks } = self;
        for ((probe, &own), &bound) in probes.iter_mut().zip(&*own_terms).zip(bounds) {
            probe.terms.own = rounder.limit(to_product(bound), own);
        }
        let (words, product) = (block_words(source.shape.dimensions), rounder.product);
        let blocks = match source.stored {
            Some(stored) => stored.blocks_of(rows.clone()),
            None => {
                // A vector that spans two cache lines would take two loads.
                let len = rows.len().div_ceil(BLOCK_ROWS) * words;
                blocks.resize(blocks.len().max(len + LANES), 0);
                let start = blocks.as_ptr().align_offset(size_of::<[u32; LANES]>()) % LANES;
                let blocks = &mut blocks[start..][..len];
                for (first, block) in rows.clone().step_by(BLOCK_ROWS).zip(blocks.chunks_mut(words))
                {
                    let own = first as usize..(rows.end as usize).min(first as usize + BLOCK_ROWS);
                    rounder.write_block(own, |row, out| source.read(product, row, out), block);
                }
                blocks
            }
        };
        sift(blocks, probes, masks);
        let mut kept = Vec::new();
        for (query, masks) in masks.iter().enumerate().filter(|it| *it.1 != Masks::default()) {
            kept.clear();
            for (first, &mask) in rows.clone().step_by(BLOCK_ROWS).zip(masks) {
                let own = ones(mask.into()).map(|lane| first + lane as u32);
                kept.extend(own.take_while(|&row| row < rows.end));
            }
            found(query, &mut kept);
        }
    }
}
