//! Distances between byte vectors, in integer arithmetic, and between bit strings.
//!
//! Byte vectors must have equal lengths that are a multiple of [`PAD`] and at most [`MAX_LEN`].

use fearless_simd::prelude::*;
use fearless_simd::{i16x16, i16x32, i32x8, i32x16, u8x32, u8x64, u16x16, u16x32, u64x8};

use super::grid::Grid;
use super::path::dispatch;

/// The narrowest vector that these kernels load.
pub(crate) const PAD: usize = 32;
/// The longest vector whose sum of squares is sure to fit an `i32`. Sums are converted to floats
/// through `i32`, because the signed conversion is cheaper than the unsigned one.
pub(crate) const MAX_LEN: usize = 32_768;

/// The absolute differences at the even and at the odd positions, widened to 16 bits.
macro_rules! differences {
    ($simd:ident, $a:expr, $b:expr, $bytes:ident, $words:ident, $signed:ident) => {{
        let a = $bytes::from_slice($simd, $a);
        let b = $bytes::from_slice($simd, $b);
        let pairs: $words<S> = (a.saturating_sub(b) | b.saturating_sub(a)).bitcast();
        ((pairs & 0xff).bitcast::<$signed<S>>(), (pairs >> 8).bitcast::<$signed<S>>())
    }};
}

/// The sum of the absolute differences, or of their squares.
#[inline(always)]
pub(crate) fn sum_of_gaps<S: Simd, const SQUARED: bool>(simd: S, a: &[u8], b: &[u8]) -> u32 {
    let (wide_a, rest_a) = a.as_chunks::<64>();
    let (wide_b, rest_b) = b.as_chunks::<64>();
    let mut wide = i32x16::splat(simd, 0);
    for (a, b) in wide_a.iter().zip(wide_b) {
        let (even, odd) = differences!(simd, a, b, u8x64, u16x32, i16x32);
        wide += match SQUARED {
            true => even.pairwise_dot_product(even) + odd.pairwise_dot_product(odd),
            false => (even + odd).pairwise_widening_add(),
        };
    }
    let (low, high) = wide.split();
    let mut sum: i32x8<S> = low + high;
    if let (Some(a), Some(b)) = (rest_a.first_chunk::<32>(), rest_b.first_chunk::<32>()) {
        let (even, odd) = differences!(simd, a, b, u8x32, u16x16, i16x16);
        sum += match SQUARED {
            true => even.pairwise_dot_product(even) + odd.pairwise_dot_product(odd),
            false => (even + odd).pairwise_widening_add(),
        };
    }
    sum.reduce_sum() as u32
}

#[inline(always)]
pub(crate) fn largest_difference<S: Simd>(simd: S, a: &[u8], b: &[u8]) -> u8 {
    let mut largest = u8x32::splat(simd, 0);
    for (a, b) in a.as_chunks::<32>().0.iter().zip(b.as_chunks::<32>().0) {
        let a = u8x32::from_slice(simd, a);
        let b = u8x32::from_slice(simd, b);
        largest = largest.max(a.saturating_sub(b) | b.saturating_sub(a));
    }
    largest.reduce_max()
}

/// Squared L2 from `query` to the start of each listed record.
pub(crate) fn squared_to_rows(codes: Grid, query: &[u8], rows: &[u32], out: &mut [f32]) {
    dispatch!(simd => codes.score(
        rows,
        out,
        #[inline(always)]
        |code| sum_of_gaps::<_, true>(simd, &code[..query.len()], query) as i32 as f32,
    ))
}

/// Squared L2 from `query` to each of the vectors that are concatenated in `codes`.
pub(crate) fn squared_to_all(codes: &[u8], query: &[u8], out: &mut [f32]) {
    to_all::<true>(codes, query, out);
}

/// L1 from `query` to each of the vectors that are concatenated in `codes`.
pub(crate) fn absolute_to_all(codes: &[u8], query: &[u8], out: &mut [f32]) {
    to_all::<false>(codes, query, out);
}

fn to_all<const SQUARED: bool>(codes: &[u8], query: &[u8], out: &mut [f32]) {
    dispatch!(simd => {
        for (code, out) in codes.chunks_exact(query.len()).zip(&mut *out) {
            *out = sum_of_gaps::<_, SQUARED>(simd, code, query) as i32 as f32;
        }
    })
}

/// Hamming distance from `query` to each listed record. Lengths are multiples of 8 bytes.
pub(crate) fn hamming_to_rows(records: Grid, query: &[u8], rows: &[u32], out: &mut [f32]) {
    dispatch!(simd => records.score(
        rows,
        out,
        #[inline(always)]
        |record| hamming(simd, record, query) as f32,
    ))
}

/// The number of places at which two vectors differ. Their length is a multiple of [`PAD`].
#[inline(always)]
pub(crate) fn count_unequal<S: Simd>(simd: S, a: &[u8], b: &[u8]) -> u32 {
    let mut equal = 0;
    for (a, b) in a.as_chunks::<PAD>().0.iter().zip(b.as_chunks::<PAD>().0) {
        equal += u8x32::from_slice(simd, a)
            .simd_eq(u8x32::from_slice(simd, b))
            .to_bitmask()
            .count_ones();
    }
    a.len() as u32 - equal
}

/// [`hamming_to_rows`], as a share of the bits that are set in the row or the query.
pub(crate) fn jaccard_to_rows(records: Grid, query: &[u8], rows: &[u32], out: &mut [f32]) {
    dispatch!(simd => records.score(
        rows,
        out,
        #[inline(always)]
        |record| {
            let words = record.as_chunks().0.iter().zip(query.as_chunks().0);
            let either = words.map(|(&a, &b)| u64::from_le_bytes(a) | u64::from_le_bytes(b));
            let either = either.map(u64::count_ones);
            hamming(simd, record, query) as f32 / either.sum::<u32>().max(1) as f32
        },
    ))
}

#[inline(always)]
fn hamming<S: Simd>(simd: S, a: &[u8], b: &[u8]) -> u32 {
    let (wide_a, rest_a) = a.as_chunks::<64>();
    let (wide_b, rest_b) = b.as_chunks::<64>();
    let mut count = 0;
    if !wide_a.is_empty() {
        let mut counts = u64x8::splat(simd, 0);
        for (a, b) in wide_a.iter().zip(wide_b) {
            let differ = u8x64::from_slice(simd, a) ^ u8x64::from_slice(simd, b);
            counts += differ.bitcast::<u64x8<S>>().count_ones();
        }
        count = counts.reduce_sum() as u32;
    }
    for (a, b) in rest_a.as_chunks().0.iter().zip(rest_b.as_chunks().0) {
        count += (u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b)).count_ones();
    }
    count
}
