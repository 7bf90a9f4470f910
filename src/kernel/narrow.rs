//! Projection by a matrix of 8-bit weights. The time for a large matrix is the time to read it.
//!
//! Rounding changes a typical weight by about 1%, or by a few percent with thousands of inputs.
//! That is harmless: rows and queries share the matrix, and most errors in a distance cancel.
//!
//! A 32-bit word holds four weights. Bytes 0 and 2 belong to one axis and two inputs, and bytes 1
//! and 3 to the axis sixteen further on. The kernel reads each 16-bit half as a signed number
//! twice: shifted left by 8 for the low byte's weight, and unshifted for the high byte's weight.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i16x32, i32x16, u32x16};

use super::matrix::{PANEL, ROUND_SIGNED, dot};
use super::path::dispatch;

const HALF: usize = PANEL / 2;
/// The largest weight in 16-bit units. It leaves room for the low byte within an `i16`.
const LARGEST: f32 = 126.0 * 256.0;
/// Limits on the lengths of an axis and of the input. Their product, 1.5 * 2^30, fits an `i32`.
const LONGEST_AXIS: f32 = 196_608.0;
const INPUT_LENGTH: f32 = 8192.0;

/// Packs the matrix whose rows are `axes`. Also returns the step, which is the unit of the weights.
pub(crate) fn pack(axes: &[Vec<f32>]) -> (Vec<u32>, f32) {
    let largest =
        axes.iter().flatten().fold(f32::MIN_POSITIVE, |most, weight| most.max(weight.abs()));
    let length =
        |axis: &Vec<f32>| axis.iter().map(|weight| (weight / largest).powi(2)).sum::<f32>().sqrt();
    let longest = axes.iter().map(length).fold(1.0, f32::max);
    let step = largest / LARGEST.min(LONGEST_AXIS / longest);
    let half = |low: f32, high: f32| {
        let low = (low / step / 256.0).round() as i8 as u8;
        let high = ((high / step - f32::from(low)) / 256.0).round() as i8 as u8;
        u32::from(u16::from_le_bytes([low, high]))
    };
    let mut packed = Vec::new();
    for panel in axes.chunks_exact(PANEL) {
        for input in (0..panel[0].len()).step_by(2) {
            for (low, high) in panel.iter().zip(&panel[HALF..]) {
                packed.push(
                    half(low[input], high[input]) | half(low[input + 1], high[input + 1]) << 16,
                );
            }
        }
    }
    (packed, step)
}

/// `out = matrix * input`, for a matrix from [`pack`]. Overwrites the even-length `input`.
pub(crate) fn project(matrix: &[u32], step: f32, input: &mut [f32], out: &mut [f32]) {
    // Scaling to the units of the code keeps the squares within the range of `f32`.
    dispatch!(_simd => input.iter_mut().for_each(|value| *value *= step));
    let unit = (dot(input, input).sqrt() / INPUT_LENGTH).max(f32::MIN_POSITIVE);
    dispatch!(simd => {
        let per_unit = unit.recip();
        let round = |value: f32| (value * per_unit + ROUND_SIGNED).to_bits();
        let pairs = input.as_chunks_mut::<2>().0;
        for pair in &mut *pairs {
            pair[0] = f32::from_bits(round(pair[0]) & 0xffff | round(pair[1]) << 16);
        }
        let panels = matrix.as_chunks::<HALF>().0.chunks_exact(pairs.len());
        for (panel, out) in panels.zip(out.as_chunks_mut::<PANEL>().0) {
            let mut totals = [i32x16::splat(simd, 0); 2];
            for (words, pair) in panel.iter().zip(&*pairs) {
                let weights: i16x32<_> = u32x16::from_slice(simd, words).bitcast();
                let values: i16x32<_> = u32x16::splat(simd, pair[0].to_bits()).bitcast();
                totals[0] += (weights << 8).pairwise_dot_product(values);
                totals[1] += weights.pairwise_dot_product(values);
            }
            for (totals, out) in totals.into_iter().zip(out.chunks_mut(HALF)) {
                let totals: f32x16<_> = totals.to_float();
                (totals * unit).store_slice(out);
            }
        }
    })
}
