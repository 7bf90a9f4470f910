//! Distances of the form `bias + own + scale * (row . weights)`, where `own` and `scale` are the
//! row's [`Trailer`]. The terms cancel for near vectors, so they are added in `f64`.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::accumulate::Value;
use super::formula::{BoundQuery, Formula};
use super::record::{Record, Trailer};

/// A distance below this fraction of its terms is rounding error and is reported as 0, so that a
/// row is at 0 from itself. The value is about 45 times the epsilon of `f64`.
const ROUNDING_NOISE: f64 = 1e-14;

pub(crate) struct Bilinear {
    pub weights: Vec<f64>,
    pub bias: f64,
}

impl Formula for Bilinear {
    #[inline(always)]
    fn distance<S: Simd>(&self, simd: S, row: Record) -> f32 {
        bilinear(row.trailer(), dot(simd, row, &self.weights), self.bias)
    }

    fn bound_query(&self) -> Option<BoundQuery<'_>> {
        Some(BoundQuery::Bilinear { weights: &self.weights, bias: self.bias })
    }
}

/// [`Bilinear`] for rows of bytes.
pub(crate) struct ByteBilinear {
    pub weights: Vec<f64>,
    pub bias: f64,
    /// Added to the dot product, to undo the shift with which signed bytes are stored.
    pub offset: f64,
}

impl Formula<u8> for ByteBilinear {
    #[inline(always)]
    fn distance<S: Simd>(&self, simd: S, row: Record<u8>) -> f32 {
        bilinear(row.trailer(), self.offset + dot(simd, row, &self.weights), self.bias)
    }
}

#[inline(always)]
pub(super) fn bilinear(Trailer { scale, own }: Trailer, dot: f64, bias: f64) -> f32 {
    let distance = bias + own + scale * dot;
    if distance.abs() <= ROUNDING_NOISE * (bias.abs() + own.abs()) { 0.0 } else { distance as f32 }
}

#[inline(always)]
fn dot<S: Simd, X: Value>(simd: S, row: Record<X>, weights: &[f64]) -> f64 {
    let row = row.values(weights.len()).as_chunks::<8>().0;
    let weights = weights.as_chunks::<8>().0;
    let mut totals = [f64x8::splat(simd, 0.0); 2];
    for (x, weights) in row.iter().zip(weights) {
        let x = f64x8::from_fn(
            simd,
            #[inline(always)]
            |lane| x[lane].into(),
        );
        // Two independent sums hide the latency of the multiply-add.
        totals = [totals[1], x.mul_add(f64x8::from_slice(simd, weights), totals[0])];
    }
    (totals[0] + totals[1]).reduce_sum()
}
