//! An exact scan that computes true distances only for the rows that a [`LowerBound`] cannot rule
//! out.
//!
//! For a batch of rows a kernel computes a cheap value each: a squared L2 or a dot product. The
//! collector's bound, the distance to beat, is turned into a limit on that value, and only rows
//! within the limit are scored.
//!
//! The invariant: a row whose distance is within the bound has a value within the limit. Every
//! rounding, of the copy and of the arithmetic, is therefore charged to the limit. A limit that
//! is too wide only costs time.

use std::f32::consts::LN_2;
use std::ops::Range;

use super::exact::ExactScorer;
use super::layout::{Element, Layout};
use super::lower_bound::{
    Columns, FEW_DIMENSIONS, LowerBound, ROOT_SCALE, Roots, blocks_of, root_code, root_error,
};
use crate::kernel::dense::{BATCH_ROWS, BLOCK_ROWS, BatchBounds, Formula, Norm};
use crate::kernel::{Grid, bytes, ones};
use crate::space::collector::Collector;
use crate::space::scorer::Scorer;

/// One for each dimension, and one for a row's own term.
const MAX_COLUMNS: usize = FEW_DIMENSIONS + 1;
/// Covers two sums of up to sixteen squares in `f32`, which are added in different orders.
const SQUARED_MARGIN: f32 = 1.00001;
/// Covers squares so small that they underflow, and lose more than their share.
const SQUARED_FLOOR: f32 = 1e-30;
/// The squared L2 between roots is at most `2 / ln 2` times Jensen-Shannon. The excess over 2
/// covers the error of the kernel that computes the latter.
const ROOTS_PER_JS: f32 = 2.0001 / LN_2;
/// Covers the rounding of two unit vectors of roots to `f32`: a few times its epsilon.
const FLOAT_ROOTS_SLACK: f32 = 4e-7;
/// The same for roots as bytes, whose own errors are long sums in `f32`.
const BYTE_ROOTS_SLACK: f32 = 1e-5;
/// Above `ln(FEW_DIMENSIONS)`, the largest that a row's own term can be.
const MAX_OWN_TERM: f32 = 3.0;

/// A stored copy, and the query in the same form.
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
    /// The value is the squared L2 between roots times `scale`. By the triangle inequality, their
    /// errors add at most `slack` to that L2. If `is_metric`, the distance is the root of
    /// Jensen-Shannon.
    Roots { is_metric: bool, slack: f32, scale: f32 },
}

impl Limit {
    #[inline]
    fn of(self, bound: f32) -> f32 {
        match self {
            Self::Squared => bound * bound * SQUARED_MARGIN + SQUARED_FLOOR,
            Self::Shifted(shift) => bound + shift,
            Self::Roots { is_metric, slack, scale } => {
                let metric = if is_metric { bound } else { bound.sqrt() };
                let radius = (metric * ROOTS_PER_JS.sqrt() + slack) * scale;
                radius * radius
            }
        }
    }
}

/// A [`LowerBound`], prepared for one query.
pub(super) struct BoundedScan<'a> {
    operands: Operands<'a>,
    limit: Limit,
}

impl<'a> BoundedScan<'a> {
    /// `None` if the copy does not bound this formula.
    pub fn new(lower_bound: &'a LowerBound, formula: &Formula) -> Option<Self> {
        match (lower_bound, formula) {
            (LowerBound::Columns(columns), _) => Self::of_columns(columns, formula),
            (LowerBound::Roots(roots), Formula::JensenShannon { shares, root }) => {
                Some(Self::of_roots(roots, shares, *root))
            }
            (LowerBound::Roots(_), _) => None,
        }
    }

    /// Some rows need no copy. Of bytes under L2, their squares, taken straight through, spare nearly
    /// all the root and the offer. Of floats, a dot product in `f32` spares them that in `f64`.
    pub fn of_rows(rows: Grid<'a>, layout: Layout, formula: &Formula) -> Option<Self> {
        match *formula {
            Formula::ByteMinkowski(Norm::L2, ref query) => {
                let operands = Operands::Bytes { codes: rows, query: query.clone() };
                Some(Self { operands, limit: Limit::Squared })
            }
            Formula::Bilinear { ref weights, bias, .. } if layout.element == Element::F32 => {
                let weights = weights.iter().map(|&weight| weight as f32).collect();
                let operands =
                    Operands::Floats { records: rows, stride: layout.stride, weights, bias };
                Some(Self { operands, limit: Limit::Shifted(0.0) })
            }
            _ => None,
        }
    }

    fn of_roots(roots: &'a Roots, shares: &[f32], is_metric: bool) -> Self {
        let mut query: Vec<u8> = shares.iter().map(|&share| root_code(share)).collect();
        query.resize(roots.width, 0);
        let slack = roots.error + root_error(shares.iter().copied()) + BYTE_ROOTS_SLACK;
        Self {
            operands: Operands::Bytes { codes: roots.grid(), query },
            limit: Limit::Roots { is_metric, slack, scale: ROOT_SCALE },
        }
    }

    fn of_columns(stored: &'a Columns, formula: &Formula) -> Option<Self> {
        let columns = stored.count;
        let mut query = [0.0; MAX_COLUMNS];
        let limit = match formula {
            Formula::Minkowski(_, values) => {
                query[..columns].copy_from_slice(&values[..columns]);
                Limit::Squared
            }
            Formula::JensenShannon { shares, root } => {
                for (q, share) in query.iter_mut().zip(shares) {
                    *q = share.sqrt();
                }
                Limit::Roots { is_metric: *root, slack: FLOAT_ROOTS_SLACK, scale: 1.0 }
            }
            Formula::Bilinear { weights, bias, .. } => {
                for (q, &weight) in query.iter_mut().zip(weights) {
                    *q = weight as f32;
                }
                // The last column is the row's own term, which is simply added.
                query[columns - 1] = 1.0;
                let largest_weight = query.iter().fold(0.0f32, |most, q| most.max(q.abs()));
                let magnitude = MAX_OWN_TERM + largest_weight;
                // Two chains of sums, each term rounded twice more.
                let roundings = columns / 2 + 4;
                let error = roundings as f32 * f32::EPSILON / 2.0 * magnitude;
                Limit::Shifted(error - *bias as f32)
            }
            _ => return None,
        };
        let operands = Operands::Columns { blocks: stored.blocks(), columns, query };
        Some(Self { operands, limit })
    }

    /// Offers `collector` every one of `rows` that could enter it, scored by `exact`.
    #[inline]
    pub fn scan(&self, exact: &mut ExactScorer, rows: Range<u32>, collector: &mut dyn Collector) {
        let mut bounds = BatchBounds([0.0; BATCH_ROWS]);
        let mut survivors = [0; BATCH_ROWS];
        let mut distances = [0.0; BATCH_ROWS];
        // Batches start with a block, so the first may start before the rows do.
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
            // With no bound yet, the likeliest rows go first, so that the rest meet a tight one.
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

    /// Computes a batch's values. Returns those within `limit`, and perhaps some past its end.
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

/// Writes the rows of `mask`, whose bit 0 is row `first`, and returns how many they are.
#[inline(always)]
fn list_rows(mask: u128, first: u32, out: &mut [u32; BATCH_ROWS]) -> usize {
    let mut len = 0;
    for (word, first) in [(mask as u64, first), ((mask >> 64) as u64, first + 64)] {
        for lane in ones(word) {
            // The remainder changes nothing, and spares a bounds check.
            out[len % BATCH_ROWS] = first + lane as u32;
            len += 1;
        }
    }
    len
}
