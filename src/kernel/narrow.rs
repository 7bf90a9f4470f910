//! A projection by a matrix of bytes: a large matrix takes as long as it takes to read.
//!
//! A weight is rounded by about a hundredth of the usual one, or a few with thousands of inputs. That
//! is harmless: rows and queries share the matrix, and a distance's many errors mostly cancel.
//!
//! A word holds four weights: for one axis and two inputs in its bytes 0 and 2, and for the axis
//! sixteen further on in bytes 1 and 3. Each half of a word is read as a signed number as it stands,
//! and again shifted up by a byte.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i16x32, i32x16, u32x16};

use super::matrix::{PANEL, ROUND_SIGNED, dot};
use super::path::dispatch;

const HALF: usize = PANEL / 2;
/// The largest weight, which leaves room for the byte below it.
const LARGEST: f32 = 126.0 * 256.0;
/// The longest that an axis or the input is made, so that their product fits 31 bits.
const LONGEST_AXIS: f32 = 196_608.0;
const INPUT_LENGTH: f32 = 8192.0;

/// Packs the matrix whose rows are `axes`, and returns what a weight of 1 in it stands for.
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

/// `out = matrix * input`, for a matrix from [`pack`] and an even number of inputs, which it uses up.
pub(crate) fn project(matrix: &[u32], step: f32, input: &mut [f32], out: &mut [f32]) {
    // In the code's own steps, squares stay within the range of `f32`.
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
