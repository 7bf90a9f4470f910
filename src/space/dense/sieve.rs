//! A second copy of the rows, in a form that bounds their distances from below cheaply.
//!
//! A scan reads the sieve and computes true distances only for the rows that it cannot rule out,
//! so it stays exact. In a few dimensions the copy is stored by column, so that a vector holds
//! sixteen rows. In many, Jensen-Shannon keeps the roots of its shares as bytes.

use std::f32::consts::LN_2;
use std::ops::Range;

use rayon::prelude::*;
use zerocopy::IntoBytes;

use super::table::Exact;
use super::{Measure, shares};
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, cast};
use crate::kernel::dense::{BLOCK_ROWS, Formula, SIFTED_ROWS, Sifted};
use crate::kernel::{Grid, bytes, ones};
use crate::space::{BoundWorkload, Collector, Picked, Scorer, Shape};
use crate::store::SectionWriter;

pub(super) const FEW_DIMENSIONS: usize = 16;

/// What bounds a space's distance.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Bound {
    /// L2 itself.
    Values,
    /// `ln 2 / 2` times the squared L2 between the roots of the shares is at most Jensen-Shannon.
    Roots,
    /// A bilinear formula in `f32`, less its rounding. The scaled values must sum to at most 1
    /// or have at most unit length, and the own term be at most `ln(dimensions)` in size.
    Bilinear,
}

pub(super) enum Sieve {
    Columns {
        blocks: Slab<f32>,
        columns: usize,
    },
    /// No row's roots are further than `error` from its bytes.
    Roots {
        codes: Slab<u8>,
        rows: usize,
        width: usize,
        error: f32,
    },
}

fn root_code(share: f32) -> u8 {
    (share.sqrt() * 255.0 + 0.5) as u8
}

/// The L2 distance between the roots of `shares` and their codes.
fn root_error(shares: impl Iterator<Item = f32>) -> f32 {
    let gaps = shares.map(|share| share.sqrt() - f32::from(root_code(share)) / 255.0);
    gaps.map(|gap| gap * gap).sum::<f32>().sqrt()
}

fn column_count(bound: Bound, dimensions: usize) -> usize {
    dimensions + usize::from(bound == Bound::Bilinear)
}

impl Sieve {
    pub fn pack<'a>(measure: &'a dyn Measure, objects: Picked<'a>, draft: &mut SectionWriter<'a>) {
        let Shape { rows, dimensions } = objects.shape();
        let values = move |row: usize| cast::<_, f32>(objects.words(row));
        match measure.bound() {
            Some(bound) if dimensions <= FEW_DIMENSIONS => {
                let size =
                    (rows.div_ceil(BLOCK_ROWS), column_count(bound, dimensions) * BLOCK_ROWS);
                draft.records("columns", Access::Random, size, move |block, out: &mut [f32]| {
                    for (lane, row) in (block * BLOCK_ROWS..rows).take(BLOCK_ROWS).enumerate() {
                        let (values, slots) =
                            (values(row), out[lane..].iter_mut().step_by(BLOCK_ROWS));
                        match (bound, measure.trailer(values)) {
                            (Bound::Roots, _) => {
                                slots.zip(shares(values)).for_each(|(slot, v)| *slot = v.sqrt())
                            }
                            (Bound::Bilinear, Some(trailer)) => {
                                let scaled = values.iter().map(|&v| f64::from(v) * trailer.scale);
                                slots
                                    .zip(scaled.chain([trailer.own]))
                                    .for_each(|(slot, v)| *slot = v as f32);
                            }
                            _ => slots.zip(values).for_each(|(slot, &v)| *slot = v),
                        }
                    }
                });
            }
            Some(Bound::Roots) if dimensions <= bytes::MAX_LEN => {
                let errors = (0..rows).into_par_iter().map(|row| root_error(shares(values(row))));
                draft.set("root-error", errors.reduce(|| 0.0, f32::max));
                let size = (rows, dimensions.next_multiple_of(bytes::PAD));
                draft.records("roots", Access::Sequential, size, move |row, out: &mut [u8]| {
                    out.iter_mut()
                        .zip(shares(values(row)))
                        .for_each(|(out, v)| *out = root_code(v));
                });
            }
            _ => {}
        }
    }

    pub fn open(
        measure: &dyn Measure,
        parts: &SectionReader,
        shape: Shape,
    ) -> Result<Option<Self>, Fault> {
        let Shape { rows, dimensions } = shape;
        Ok(match measure.bound() {
            Some(bound) if dimensions <= FEW_DIMENSIONS && parts.has("columns") => {
                let columns = column_count(bound, dimensions);
                let blocks =
                    parts.array("columns", rows.div_ceil(BLOCK_ROWS), columns * BLOCK_ROWS)?;
                Some(Self::Columns { blocks, columns })
            }
            Some(Bound::Roots) if dimensions <= bytes::MAX_LEN && parts.has("roots") => {
                let width = dimensions.next_multiple_of(bytes::PAD);
                let error = parts.number("root-error", 0.0..=2.0)?;
                Some(Self::Roots { codes: parts.array("roots", rows, width)?, rows, width, error })
            }
            _ => None,
        })
    }

    pub fn workload(&self) -> BoundWorkload {
        match self {
            Self::Columns { columns, .. } => BoundWorkload::Columns(*columns),
            Self::Roots { width, .. } => BoundWorkload::Roots(*width),
        }
    }

    pub fn bytes_of(&self, rows: Range<u32>) -> &[u8] {
        match self {
            Self::Columns { blocks, columns } => blocks_of(blocks, *columns, rows).as_bytes(),
            Self::Roots { codes, rows: count, width, .. } => {
                Grid::new(codes, *count, *width).span(rows)
            }
        }
    }

    pub fn sifter(&self, formula: &Formula) -> Option<Sifter<'_>> {
        let mut query = [0.0; FEW_DIMENSIONS + 1];
        let (test, limit) = match (self, formula) {
            (
                Self::Roots { codes, rows, width, error },
                Formula::JensenShannon { shares, root },
            ) => {
                let mut code: Vec<u8> = shares.iter().map(|&share| root_code(share)).collect();
                code.resize(*width, 0);
                let slack = error + root_error(shares.iter().copied()) + 1e-5;
                let limit = Limit::Roots { root: *root, slack, scale: 255.0 };
                (Test::Roots(Grid::new(codes, *rows, *width), code), limit)
            }
            (&Self::Columns { ref blocks, columns }, formula) => {
                let limit = match formula {
                    Formula::Gap(_, values) => {
                        query[..columns].copy_from_slice(&values[..columns]);
                        Limit::Squared
                    }
                    Formula::JensenShannon { shares, root } => {
                        query.iter_mut().zip(shares).for_each(|(q, share)| *q = share.sqrt());
                        Limit::Roots { root: *root, slack: 4e-7, scale: 1.0 }
                    }
                    Formula::Bilinear { weights, bias, .. } => {
                        query.iter_mut().zip(weights).for_each(|(q, &weight)| *q = weight as f32);
                        query[columns - 1] = 1.0;
                        // Two chains of sums, each term rounded twice more.
                        let size = 3.0 + query.iter().fold(0.0f32, |most, q| most.max(q.abs()));
                        let rounding = (columns / 2 + 4) as f32 * f32::EPSILON / 2.0 * size;
                        Limit::Shifted(rounding - *bias as f32)
                    }
                    _ => return None,
                };
                (Test::Columns { blocks, columns, query }, limit)
            }
            _ => return None,
        };
        Some(Sifter { test, limit })
    }
}

#[inline]
fn blocks_of(blocks: &[f32], columns: usize, rows: Range<u32>) -> &[f32] {
    let (first, end) = (rows.start as usize / BLOCK_ROWS, (rows.end as usize).div_ceil(BLOCK_ROWS));
    blocks.get(first * BLOCK_ROWS * columns..end * BLOCK_ROWS * columns).unwrap_or(&[])
}

enum Test<'a> {
    Columns { blocks: &'a [f32], columns: usize, query: [f32; FEW_DIMENSIONS + 1] },
    Roots(Grid<'a>, Vec<u8>),
}

/// Turns a bound on the distance into one on what the test computes.
#[derive(Clone, Copy)]
enum Limit {
    Squared,
    Shifted(f32),
    Roots { root: bool, slack: f32, scale: f32 },
}

impl Limit {
    #[inline]
    fn of(self, bound: f32) -> f32 {
        match self {
            Self::Squared => bound * bound * 1.00001 + 1e-30,
            Self::Shifted(shift) => bound + shift,
            Self::Roots { root, slack, scale } => {
                let metric = if root { bound } else { bound.sqrt() };
                let radius = (metric * (2.0001 / LN_2).sqrt() + slack) * scale;
                radius * radius
            }
        }
    }
}

/// A sieve and a query.
pub(super) struct Sifter<'a> {
    test: Test<'a>,
    limit: Limit,
}

impl Sifter<'_> {
    #[inline]
    pub fn scan(&self, exact: &mut Exact, rows: Range<u32>, collector: &mut dyn Collector) {
        let mut sifted = Sifted([0.0; SIFTED_ROWS]);
        let (mut batch, mut distances) = ([0; SIFTED_ROWS], [0.0; SIFTED_ROWS]);
        let mut first = rows.start - rows.start % BLOCK_ROWS as u32;
        while first < rows.end {
            let end = rows.end.min(first + SIFTED_ROWS as u32);
            let (count, limit) = ((end - first) as usize, self.limit.of(collector.bound()));
            let mut passed = match &self.test {
                Test::Columns { blocks, columns, query } => {
                    let squared = !matches!(self.limit, Limit::Shifted(_));
                    sifted.fill(
                        blocks_of(blocks, *columns, first..end),
                        &query[..*columns],
                        squared,
                        limit,
                    )
                }
                Test::Roots(codes, query) => {
                    bytes::squared_to_all(codes.span(first..end), query, &mut sifted.0);
                    sifted.within(count, limit)
                }
            };
            passed &=
                u128::MAX >> (SIFTED_ROWS - count) & u128::MAX << rows.start.saturating_sub(first);
            let mut offer = |lanes: u128, collector: &mut dyn Collector| {
                let mut len = 0;
                for (word, first) in [(lanes as u64, first), ((lanes >> 64) as u64, first + 64)] {
                    for lane in ones(word) {
                        batch[len % SIFTED_ROWS] = first + lane as u32;
                        len += 1;
                    }
                }
                exact.score(&batch[..len], &mut distances[..len]);
                collector.offer_all(&batch[..len], &distances);
            };
            // The likeliest rows first, so that the rest is sifted against a tight bound.
            if limit == f32::INFINITY {
                let likeliest = passed & sifted.least(count, collector.k());
                offer(likeliest, collector);
                passed &= !likeliest & sifted.within(count, self.limit.of(collector.bound()));
            }
            if passed != 0 {
                offer(passed, collector);
            }
            first = end;
        }
    }
}
