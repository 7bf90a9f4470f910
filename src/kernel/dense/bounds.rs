//! Lower bounds for a batch of rows, and masks of the rows whose bound is within a limit.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f32x16};

use super::bilinear::bilinear;
use super::record::Record;
use crate::kernel::path::dispatch;

/// Rows in a block that is stored by column: one for each lane of a vector.
pub(crate) const BLOCK_ROWS: usize = 16;
/// Rows in a batch: one for each bit of the widest integer.
pub(crate) const BATCH_ROWS: usize = u128::BITS as usize;

/// A cheap value for each row of a batch, which rules most of the rows out. In the masks that the
/// methods return, bit `i` stands for row `i`.
pub(crate) struct BatchBounds(pub [f32; BATCH_ROWS]);

impl BatchBounds {
    /// Computes each row's squared L2 to `query`, or its dot product with `query`, and returns the
    /// rows within `limit`. `blocks` holds blocks of [`BLOCK_ROWS`] rows, each stored by column.
    #[inline]
    pub fn fill(&mut self, blocks: &[f32], query: &[f32], squared: bool, limit: f32) -> u128 {
        dispatch!(simd => {
            let mut passed = [0u16; BATCH_ROWS / BLOCK_ROWS];
            let mut columns = blocks.as_chunks::<BLOCK_ROWS>().0;
            let outs = self.0.as_chunks_mut::<BLOCK_ROWS>().0;
            for (out, passed) in outs.iter_mut().zip(&mut passed) {
                let Some((block, rest)) = columns.split_at_checked(query.len()) else { break };
                // Two independent sums hide the latency of the multiply-add.
                let mut totals = [f32x16::splat(simd, 0.0); 2];
                for (column, &q) in block.iter().zip(query) {
                    let x = f32x16::from_slice(simd, column);
                    let total = match squared {
                        true => (x - q).mul_add(x - q, totals[0]),
                        false => x.mul_add(q, totals[0]),
                    };
                    totals = [totals[1], total];
                }
                let total = totals[0] + totals[1];
                total.store_slice(out);
                *passed = total.simd_le(limit).to_bitmask() as u16;
                columns = rest;
            }
            zerocopy::transmute!(passed)
        })
    }

    /// Computes a lower bound on the bilinear distance of each of `records`, which hold floats and
    /// are `stride` bytes apart. The bound uses `f32`, so it takes half the time of the distance.
    pub fn fill_bilinear(&mut self, records: &[u8], stride: usize, weights: &[f32], bias: f64) {
        // A lane adds `len / 16` products, each rounded twice. The 10 covers summing the lanes.
        let error = (weights.len() / 16 + 10) as f32 * f32::EPSILON;
        let (wide_weights, last_weights) = weights.as_chunks::<16>();
        dispatch!(simd => for (record, out) in records.chunks_exact(stride).zip(&mut self.0) {
            let record = Record::<f32>::new(record);
            let (wide, rest) = record.values(weights.len()).as_chunks::<16>();
            let mut sums = f32x16::splat(simd, 0.0);
            let mut sizes = sums;
            for (x, weights) in wide.iter().zip(wide_weights) {
                let products = f32x16::from_slice(simd, x) * f32x16::from_slice(simd, weights);
                sums += products;
                sizes += products.abs();
            }
            let (low, high) = sizes.mul_add(-error, sums).split();
            let mut least = low + high;
            if let (Some(x), Some(w)) = (rest.first_chunk::<8>(), last_weights.first_chunk::<8>()) {
                let products = f32x8::from_slice(simd, x) * f32x8::from_slice(simd, w);
                least += products.abs().mul_add(-error, products);
            }
            // Underflow loses less than `MIN_POSITIVE` in all. After an overflow there is no bound.
            let dot = f64::from(least.reduce_sum()) - f64::from(f32::MIN_POSITIVE);
            let trailer = record.trailer();
            *out = if dot.is_finite() { bilinear(trailer, dot, bias) } else { f32::NEG_INFINITY };
        })
    }

    /// A mask of the first `rows` values that are within `limit`. Later bits may be set too.
    #[inline]
    pub fn within(&self, rows: usize, limit: f32) -> u128 {
        dispatch!(simd => self.mask(simd, rows, limit))
    }

    #[inline(always)]
    fn mask<S: Simd>(&self, simd: S, rows: usize, limit: f32) -> u128 {
        let blocks = self.0[..rows.next_multiple_of(BLOCK_ROWS)].as_chunks::<BLOCK_ROWS>().0;
        let mut passed = 0;
        for block in blocks.iter().rev() {
            let bits = f32x16::from_slice(simd, block).simd_le(limit).to_bitmask();
            passed = passed << BLOCK_ROWS | u128::from(bits);
        }
        passed
    }

    /// A mask of the smallest of the first `rows` values: `count` of them (at most 16), and usually
    /// about half as many more. The minima of the lanes belong to different rows, so at least
    /// `count` rows are within the `count`-th smallest minimum. That avoids a sort.
    #[inline]
    pub fn least(&self, rows: usize, count: usize) -> u128 {
        dispatch!(simd => {
            let none = f32x16::splat(simd, f32::INFINITY);
            let mut least = none;
            for block in self.0[..rows].as_chunks::<BLOCK_ROWS>().0 {
                least = least.min(f32x16::from_slice(simd, block));
            }
            let one = f32x16::splat(simd, 1.0);
            let mut ranks = f32x16::splat(simd, 0.0);
            for other in least.to_array() {
                ranks = least.simd_ge(other).select(ranks + one, ranks);
            }
            let has_enough_below = ranks.simd_ge(count.min(BLOCK_ROWS) as f32);
            let limit = has_enough_below.select(least, none).reduce_min();
            self.mask(simd, rows, limit)
        })
    }
}
