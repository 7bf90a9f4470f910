//! Distances that are a dot product plus a term of each side's own. These cancel, hence `f64`.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::fold::Value;
use super::record::Trailer;

/// A distance below this share of the terms that it is made from is what rounding leaves of a
/// row's distance to itself: some 45 times the epsilon of `f64`.
const ROUNDING_NOISE: f64 = 1e-14;

#[inline(always)]
pub(super) fn bilinear(Trailer { scale, own }: Trailer, dot: f64, bias: f64) -> f32 {
    let distance = bias + own + scale * dot;
    if distance.abs() <= ROUNDING_NOISE * (bias.abs() + own.abs()) { 0.0 } else { distance as f32 }
}

#[inline(always)]
pub(super) fn dot<S: Simd, X: Value>(simd: S, row: &[X], weights: &[f64]) -> f64 {
    let row = row[..weights.len()].as_chunks::<8>().0;
    let weights = weights.as_chunks::<8>().0;
    let mut totals = [f64x8::splat(simd, 0.0); 2];
    for (x, weights) in row.iter().zip(weights) {
        let x = f64x8::from_fn(
            simd,
            #[inline(always)]
            |lane| x[lane].into(),
        );
        // Two chains, so that one need not wait for the other.
        totals = [totals[1], x.mul_add(f64x8::from_slice(simd, weights), totals[0])];
    }
    (totals[0] + totals[1]).reduce_sum()
}
