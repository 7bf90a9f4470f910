//! The linear algebra that projections need.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, u32x16};

use super::bfloat16::{self, UPPER_HALF};
use super::path::dispatch;

/// [`project`] computes this many outputs at a time: the number of `bfloat16` in a 512-bit vector.
pub(crate) const PANEL: usize = 32;
/// Adding 2^23 to a small positive float leaves its rounded value in the low bits. Unlike a
/// conversion, that vectorises on every path.
pub(crate) const ROUND_INTO_LOW_BITS: f32 = 8_388_608.0;
/// Adding 1.5 * 2^23 rounds a small float of either sign and leaves the result in the low bits.
pub(crate) const ROUND_SIGNED: f32 = 12_582_912.0;

/// The dot product of two vectors of one length.
pub(crate) fn dot(a: &[f32], b: &[f32]) -> f32 {
    dispatch!(simd => {
        let (wide_a, rest_a) = a.as_chunks::<16>();
        let (wide_b, rest_b) = b.as_chunks::<16>();
        // Two independent sums hide the latency of the multiply-add.
        let mut totals = [f32x16::splat(simd, 0.0); 2];
        for (a, b) in wide_a.iter().zip(wide_b) {
            let a = f32x16::from_slice(simd, a);
            let b = f32x16::from_slice(simd, b);
            totals = [totals[1], a.mul_add(b, totals[0])];
        }
        let rest: f32 = rest_a.iter().zip(rest_b).map(|(a, b)| a * b).sum();
        (totals[0] + totals[1]).reduce_sum() + rest
    })
}

/// The vectors of each side that [`dots`] takes. Their sums fill 12 of the 16 registers of AVX2.
pub(crate) const TILE: (usize, usize) = (3, 2);

/// The dot product of each of `a` with each of `b`. It loads far less than [`dot`] would.
pub(crate) fn dots(a: [&[f32]; TILE.0], b: [&[f32]; TILE.1]) -> [[f32; TILE.1]; TILE.0] {
    let wide = a[0].len() / 16;
    let (wide_a, wide_b) =
        (a.map(|it| &it.as_chunks::<16>().0[..wide]), b.map(|it| &it.as_chunks::<16>().0[..wide]));
    dispatch!(simd => {
        let mut totals = [[f32x16::splat(simd, 0.0); TILE.1]; TILE.0];
        for at in 0..wide {
            for (totals, a) in totals.iter_mut().zip(wide_a) {
                let a = f32x16::from_slice(simd, &a[at]);
                for (total, b) in totals.iter_mut().zip(wide_b) {
                    *total = a.mul_add(f32x16::from_slice(simd, &b[at]), *total);
                }
            }
        }
        let mut products = [[0.0; TILE.1]; TILE.0];
        for (i, a) in a.iter().enumerate() {
            for (j, b) in b.iter().enumerate() {
                let rest: f32 = a.iter().zip(*b).skip(16 * wide).map(|(a, b)| a * b).sum();
                products[i][j] = totals[i][j].reduce_sum() + rest;
            }
        }
        products
    })
}

/// The largest absolute value, or NaN if there is one. Comparing the bits lets the loop vectorise.
#[inline(always)]
pub(crate) fn largest_magnitude(values: &[f32]) -> f32 {
    f32::from_bits(values.iter().fold(0, |bits, value| value.abs().to_bits().max(bits)))
}

/// `total += factor * x`.
pub(crate) fn add_scaled(total: &mut [f32], factor: f32, x: &[f32]) {
    dispatch!(_simd => total.iter_mut().zip(x).for_each(|(total, x)| *total += factor * x))
}

/// Packs the matrix whose rows are `axes` for [`project`]. `bfloat16` halves the bytes that each
/// query reads, and the rounding is harmless because rows and queries share the matrix.
///
/// A panel of [`PANEL`] axes has 16 words for each input: axis `i` in the low half of word `i`,
/// axis `16 + i` in the high half.
pub(crate) fn pack(axes: &[Vec<f32>]) -> Vec<u32> {
    let mut packed = Vec::new();
    for panel in axes.chunks_exact(PANEL) {
        let (low, high) = panel.split_at(PANEL / 2);
        for input in 0..panel[0].len() {
            for (low, high) in low.iter().zip(high) {
                packed.push(bfloat16::round(low[input]) | bfloat16::round(high[input]) << 16);
            }
        }
    }
    packed
}

/// `out = matrix * input`, for a matrix from [`pack`] and an even number of inputs.
pub(crate) fn project(matrix: &[u32], input: &[f32], out: &mut [f32]) {
    dispatch!(simd => {
        let panels = matrix.as_chunks::<32>().0.chunks_exact(input.len() / 2);
        for (panel, out) in panels.zip(out.as_chunks_mut::<PANEL>().0) {
            // Each half of the panel has one sum for the even inputs and one for the odd inputs.
            let mut totals = [f32x16::splat(simd, 0.0); 4];
            for (words, values) in panel.iter().zip(input.as_chunks::<2>().0) {
                for side in 0..2 {
                    let words = u32x16::from_slice(simd, &words[16 * side..][..16]);
                    let low = f32x16::from_bits(words << 16);
                    let high = f32x16::from_bits(words & UPPER_HALF);
                    totals[side] = low.mul_add(values[side], totals[side]);
                    totals[2 + side] = high.mul_add(values[side], totals[2 + side]);
                }
            }
            (totals[0] + totals[1]).store_slice(&mut out[..16]);
            (totals[2] + totals[3]).store_slice(&mut out[16..]);
        }
    })
}

/// Rounds values centred on 0 to bytes centred on 128.
pub(crate) fn quantise(values: &[f32], out: &mut [u8]) {
    dispatch!(_simd => {
        for (out, value) in out.iter_mut().zip(values) {
            *out = ((value + 128.0).clamp(0.0, 255.0) + ROUND_INTO_LOW_BITS).to_bits() as u8;
        }
    })
}
