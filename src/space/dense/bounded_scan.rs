//! An exact scan that computes true distances only for the rows that a lower bound cannot rule out.
//!
//! A kernel computes a cheap value for each row of a batch: a squared L2 or a dot product. The
//! collector's bound, which is the distance to beat, is converted into a limit on that value. Only
//! the rows within the limit are scored.
//!
//! The invariant: if a row's distance is within the bound, its cheap value is within the limit. The
//! limit therefore includes every rounding error. A limit that is too wide only costs time.

use std::ops::Range;

use super::layout::{Element, Layout};
use super::lower_bound::{
    Columns, FEW_DIMENSIONS, LowerBound, ROOT_SCALE, blocks_of, root_code, root_error,
};
use super::values::padded_to;
use crate::kernel::dense::{BATCH_ROWS, BLOCK_ROWS, BatchBounds, BoundQuery};
use crate::kernel::{Grid, bytes, ones};
use crate::space::collector::Collector;
use crate::space::scorer::Scorer;

/// One column for each dimension, and one for the row's own term.
const MAX_COLUMNS: usize = FEW_DIMENSIONS + 1;
/// Covers the difference between two `f32` sums of up to sixteen squares in different orders.
const SQUARED_MARGIN: f32 = 1.00001;
/// Covers squares that underflow, whose relative error is too large for [`SQUARED_MARGIN`].
const SQUARED_FLOOR: f32 = 1e-30;
/// Covers rounding two unit vectors of roots to `f32`: a few times the epsilon of `f32`.
const FLOAT_ROOTS_SLACK: f32 = 4e-7;
/// Covers the rounding in [`root_error`], which is a long sum in `f32`.
const BYTE_ROOTS_SLACK: f32 = 1e-5;
/// A row's own term has a magnitude of at most `ln(FEW_DIMENSIONS)`, which is 2.77.
const MAX_OWN_TERM: f32 = 3.0;

/// The stored data that the cheap values are computed from, and the query in the same form.
enum Operands<'a> {
    Columns { blocks: &'a [f32], columns: usize, query: [f32; MAX_COLUMNS] },
    Bytes { codes: Grid<'a>, query: Vec<u8> },
    Floats { records: Grid<'a>, stride: usize, weights: Vec<f32>, bias: f64 },
}

/// Turns a bound on the distance into a limit on the cheap value.
#[derive(Clone, Copy)]
enum Limit {
    /// The value is the distance squared.
    Squared,
    /// The value is a dot product, and at most this much above the distance.
    Shifted(f32),
    /// The value is the squared L2 between roots that were multiplied by `scale`. By the triangle
    /// inequality, rounding the roots adds at most `slack` to their L2. The other fields are
    /// those of [`BoundQuery::Roots`].
    Roots { is_metric: bool, factor: f32, slack: f32, scale: f32 },
}

impl Limit {
    #[inline]
    fn of(self, bound: f32) -> f32 {
        match self {
            Self::Squared => bound * bound * SQUARED_MARGIN + SQUARED_FLOOR,
            Self::Shifted(shift) => bound + shift,
            Self::Roots { is_metric, factor, slack, scale } => {
                let metric = if is_metric { bound } else { bound.sqrt() };
                let radius = (metric * factor.sqrt() + slack) * scale;
                radius * radius
            }
        }
    }
}

/// A lower bound, prepared for one query.
pub(super) struct BoundedScan<'a> {
    operands: Operands<'a>,
    limit: Limit,
}

impl<'a> BoundedScan<'a> {
    /// `None` if there is no lower bound for this query on these rows.
    pub fn new(
        query: BoundQuery,
        copy: Option<&'a LowerBound>,
        records: Grid<'a>,
        layout: Layout,
    ) -> Option<Self> {
        let (operands, limit) = match (copy, query) {
            (Some(LowerBound::Columns(columns)), query) => Self::of_columns(columns, query)?,
            (Some(LowerBound::Roots(roots)), BoundQuery::Roots { shares, is_metric, factor }) => {
                let query = padded_to(roots.width, shares.iter().map(|&share| root_code(share)));
                let slack = roots.error + root_error(shares.iter().copied()) + BYTE_ROOTS_SLACK;
                let limit = Limit::Roots { is_metric, factor, slack, scale: ROOT_SCALE };
                (Operands::Bytes { codes: roots.grid(), query }, limit)
            }
            // Comparing squares saves the square root and the offer for nearly every row.
            (None, BoundQuery::Bytes(query)) => {
                (Operands::Bytes { codes: records, query: query.to_vec() }, Limit::Squared)
            }
            // A dot product in `f32` saves the one in `f64` for nearly every row.
            (None, BoundQuery::Bilinear { weights, bias }) if layout.element == Element::F32 => {
                let weights = weights.iter().map(|&weight| weight as f32).collect();
                let operands = Operands::Floats { records, stride: layout.stride, weights, bias };
                (operands, Limit::Shifted(0.0))
            }
            _ => return None,
        };
        Some(Self { operands, limit })
    }

    fn of_columns(stored: &'a Columns, given: BoundQuery) -> Option<(Operands<'a>, Limit)> {
        let columns = stored.count;
        let mut query = [0.0; MAX_COLUMNS];
        let limit = match given {
            BoundQuery::Values(values) => {
                query[..columns].copy_from_slice(&values[..columns]);
                Limit::Squared
            }
            BoundQuery::Roots { shares, is_metric, factor } => {
                for (q, share) in query.iter_mut().zip(shares) {
                    *q = share.sqrt();
                }
                Limit::Roots { is_metric, factor, slack: FLOAT_ROOTS_SLACK, scale: 1.0 }
            }
            BoundQuery::Bilinear { weights, bias } => {
                for (q, &weight) in query.iter_mut().zip(weights) {
                    *q = weight as f32;
                }
                // The last column is the row's own term, which is simply added.
                query[columns - 1] = 1.0;
                let largest_weight = query.iter().fold(0.0f32, |most, q| most.max(q.abs()));
                let magnitude = MAX_OWN_TERM + largest_weight;
                // The kernel keeps two partial sums, and each term is rounded twice more.
                let roundings = columns / 2 + 4;
                let error = roundings as f32 * f32::EPSILON / 2.0 * magnitude;
                Limit::Shifted(error - bias as f32)
            }
            BoundQuery::Bytes(_) => return None,
        };
        Some((Operands::Columns { blocks: &stored.blocks, columns, query }, limit))
    }

    /// Offers `collector` every row in `rows` that could be among the nearest, scored by `exact`.
    pub fn scan(&self, exact: &mut dyn Scorer, rows: Range<u32>, collector: &mut dyn Collector) {
        let mut bounds = BatchBounds([0.0; BATCH_ROWS]);
        let mut survivors = [0; BATCH_ROWS];
        let mut distances = [0.0; BATCH_ROWS];
        // A batch starts at a block boundary, so the first batch may start before `rows`.
        let mut first = rows.start - rows.start % BLOCK_ROWS as u32;
        while first < rows.end {
            let end = rows.end.min(first + BATCH_ROWS as u32);
            let count = (end - first) as usize;
            let limit = self.limit.of(collector.bound());
            let before_end = u128::MAX >> (BATCH_ROWS - count);
            let from_start = u128::MAX << rows.start.saturating_sub(first);
            let mut passed = self.fill(&mut bounds, first..end, limit) & before_end & from_start;
            let mut offer = |mask: u128, collector: &mut dyn Collector| {
                let len = list_rows(mask, first, &mut survivors);
                exact.score(&survivors[..len], &mut distances[..len]);
                collector.offer_all(&survivors[..len], &distances);
            };
            // With no bound yet, score the likeliest rows first to get a tight bound for the rest.
            if limit == f32::INFINITY {
                let likeliest = passed & bounds.least(count, collector.k());
                offer(likeliest, collector);
                passed &= !likeliest & bounds.within(count, self.limit.of(collector.bound()));
            }
            if passed != 0 {
                offer(passed, collector);
            }
            first = end;
        }
    }

    /// Returns a mask of the rows within `limit`. Bits past the end of the batch may be set too.
    #[inline(always)]
    fn fill(&self, bounds: &mut BatchBounds, batch: Range<u32>, limit: f32) -> u128 {
        match &self.operands {
            Operands::Columns { blocks, columns, query } => {
                let squared = !matches!(self.limit, Limit::Shifted(_));
                bounds.fill(blocks_of(blocks, *columns, batch), &query[..*columns], squared, limit)
            }
            Operands::Bytes { codes, query } => {
                let count = batch.len();
                bytes::squared_to_all(codes.span(batch), query, &mut bounds.0);
                bounds.within(count, limit)
            }
            Operands::Floats { records, stride, weights, bias } => {
                let count = batch.len();
                bounds.fill_bilinear(records.span(batch), *stride, weights, *bias);
                bounds.within(count, limit)
            }
        }
    }
}

/// Writes the rows in `mask`, whose bit 0 is row `first`, and returns their number.
#[inline(always)]
fn list_rows(mask: u128, first: u32, out: &mut [u32; BATCH_ROWS]) -> usize {
    let mut len = 0;
    for (word, first) in [(mask as u64, first), ((mask >> 64) as u64, first + 64)] {
        for lane in ones(word) {
            // The remainder changes nothing, but lets the compiler drop a bounds check.
            out[len % BATCH_ROWS] = first + lane as u32;
            len += 1;
        }
    }
    len
}
