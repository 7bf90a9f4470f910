//! Dot products of many rows with many queries, on values that are rounded to bytes.
//!
//! A *block* stores [`BLOCK_ROWS`] rows by column, with four dimensions in a word, so each SIMD lane
//! sums for one row. A *tile* of queries shares each column while it is in a register. Rows have
//! signed codes of 8 bits. Queries have unsigned codes of 7 bits, so that on AVX2 the sum of two
//! products fits in 16 bits.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16, u32x16};
use zerocopy::IntoBytes;

use super::matrix::ROUND_SIGNED;
use super::panels::{LANES, add_products};
use super::path::dispatch;

/// Two vectors, which give even a single query two independent sums.
pub(crate) const BLOCK_ROWS: usize = 2 * LANES;
/// The most blocks in one call. Their masks fill a cache line.
pub(crate) const MOST_BLOCKS: usize = 16;
/// The queries in a tile. With AVX-512, their sums take half of the registers.
const TILE: usize = 8;
/// The columns before a block's codes: each row's step, own term, error and first sum.
const HEAD: usize = 4;
/// The code that stands for 0 in a query.
const QUERY_ZERO: i32 = 64;
/// The smallest step, whose reciprocal is still far from overflow.
const LEAST_STEP: f32 = 1e-20;

type Column = [[u32; LANES]; 2];

/// For each block, a bit for each of its rows.
pub(crate) type Masks = [u32; MOST_BLOCKS];

pub(crate) const fn block_words(dimensions: usize) -> usize {
    BLOCK_ROWS * (HEAD + dimensions.div_ceil(4))
}

/// A vector that is about `step` times its codes.
pub(crate) struct Rounded {
    pub step: f32,
    pub length: f32,
    /// The length of the difference between the vector and its rounded form.
    pub error: f32,
    /// The sum of the codes.
    sum: i32,
}

/// Rounds a row. The length of `values` is a multiple of [`LANES`], and `codes` has a byte for each.
pub(crate) fn round_row(values: &[f32], codes: &mut [u32]) -> Rounded {
    round(values, i8::MAX.into(), 0.0, codes)
}

/// Like [`round_row`], for a query.
pub(crate) fn round_query(values: &[f32], codes: &mut [u32]) -> Rounded {
    round(values, (QUERY_ZERO - 1) as f32, QUERY_ZERO as f32, codes)
}

fn round(values: &[f32], largest_code: f32, zero: f32, codes: &mut [u32]) -> Rounded {
    dispatch!(simd => {
        let mut largest = f32x16::splat(simd, 0.0);
        let (mut squares, mut errors, mut sums) = (largest, largest, largest);
        for values in values.as_chunks::<LANES>().0 {
            largest = largest.max(f32x16::from_slice(simd, values).abs());
        }
        let step = (largest.reduce_max() / largest_code).max(LEAST_STEP);
        let per_step = step.recip();
        for values in values.as_chunks::<LANES>().0 {
            let exact = f32x16::from_slice(simd, values) * per_step;
            let rounded = (exact + ROUND_SIGNED) - ROUND_SIGNED;
            squares = exact.mul_add(exact, squares);
            errors = (exact - rounded).mul_add(exact - rounded, errors);
            sums += rounded;
        }
        for (code, value) in codes.as_mut_bytes().iter_mut().zip(values) {
            *code = (value * per_step + (ROUND_SIGNED + zero)).to_bits() as u8;
        }
        let [length, error] = [squares.reduce_sum(), errors.reduce_sum()].map(|it| step * it.sqrt());
        Rounded { step, length, error, sum: sums.reduce_sum() as i32 }
    })
}

/// The numbers of one row or query in the test of [`sift`].
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    pub step: f32,
    pub error: f32,
    /// A row's own term, or a query's limit.
    pub own: f32,
}

/// Writes a row into one lane of a block.
#[inline]
pub(crate) fn write_row(
    block: &mut [u32],
    lane: usize,
    row: &Rounded,
    terms: Terms,
    codes: &[u32],
) {
    let first_sum = row.sum.wrapping_mul(-QUERY_ZERO) as u32;
    let head = [terms.step.to_bits(), terms.own.to_bits(), terms.error.to_bits(), first_sum];
    let (own, columns) = block.as_chunks_mut::<BLOCK_ROWS>().0.split_at_mut(HEAD);
    own.iter_mut().zip(head).for_each(|(column, word)| column[lane % BLOCK_ROWS] = word);
    columns.iter_mut().zip(codes).for_each(|(column, &word)| column[lane % BLOCK_ROWS] = word);
}

/// A rounded query. It has a word of codes for each column of codes in a block.
pub(crate) struct Probe {
    pub codes: Vec<u32>,
    pub terms: Terms,
}

/// Marks, for each probe `q`, the rows `r` of up to [`MOST_BLOCKS`] blocks that it cannot rule out.
/// A row is ruled out if `r.own - r.step * q.step * dot - r.error * q.error > q.own`, where `dot` is
/// the dot product of the codes. So a NaN rules out nothing.
pub(crate) fn sift(blocks: &[u32], probes: &[Probe], masks: &mut [Masks]) {
    #[cfg(target_arch = "x86_64")]
    match super::path::level() {
        fearless_simd::Level::Avx512(token) => return x86::by_vnni(token, blocks, probes, masks),
        fearless_simd::Level::Avx2(token) => return x86::by_pairs(token, blocks, probes, masks),
        _ => {}
    }
    dispatch!(simd => in_tiles::<_, 1, 1>(simd, blocks, probes, masks, add_products))
}

/// Takes `QUERIES` probes and `VECTORS` vectors of a column at a time, as the registers allow.
#[inline(always)]
fn in_tiles<S: Simd, const QUERIES: usize, const VECTORS: usize>(
    simd: S,
    blocks: &[u32],
    probes: &[Probe],
    masks: &mut [Masks],
    multiply_add: impl Fn(i32x16<S>, u32x16<S>, u32x16<S>) -> i32x16<S> + Copy,
) {
    let columns: &[Column] = blocks.as_chunks().0.as_chunks().0;
    let (tiles, rest) = probes.as_chunks::<QUERIES>();
    let (tile_masks, rest_masks) = masks.as_chunks_mut::<QUERIES>();
    for (probes, masks) in tiles.iter().zip(tile_masks) {
        tile::<S, QUERIES, VECTORS>(simd, columns, probes, masks, multiply_add);
    }
    for (probe, masks) in rest.as_chunks().0.iter().zip(rest_masks.as_chunks_mut().0) {
        tile::<S, 1, 2>(simd, columns, probe, masks, multiply_add);
    }
}

#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "the loops must unroll into registers")]
fn tile<S: Simd, const QUERIES: usize, const VECTORS: usize>(
    simd: S,
    columns: &[Column],
    probes: &[Probe; QUERIES],
    masks: &mut [Masks; QUERIES],
    multiply_add: impl Fn(i32x16<S>, u32x16<S>, u32x16<S>) -> i32x16<S>,
) {
    let words = probes[0].codes.len();
    let mut queries = [&[][..]; QUERIES];
    for query in 0..QUERIES {
        (queries[query], masks[query]) = (&probes[query].codes[..words], [0; MOST_BLOCKS]);
    }
    for (at, block) in columns.chunks_exact(HEAD + words).take(MOST_BLOCKS).enumerate() {
        let (head, codes) = (&block[..HEAD], &block[HEAD..][..words]);
        for first in (0..2).step_by(VECTORS) {
            let mut sums = [[i32x16::splat(simd, 0); QUERIES]; VECTORS];
            for vector in 0..VECTORS {
                let start = u32x16::from_slice(simd, &head[3][first + vector]);
                sums[vector] = [start.bitcast(); QUERIES];
            }
            for word in 0..words {
                for query in 0..QUERIES {
                    let own = u32x16::splat(simd, queries[query][word]);
                    for vector in 0..VECTORS {
                        let rows = u32x16::from_slice(simd, &codes[word][first + vector]);
                        sums[vector][query] = multiply_add(sums[vector][query], own, rows);
                    }
                }
            }
            for vector in 0..VECTORS {
                let half = first + vector;
                let step = f32x16::from_bits(u32x16::from_slice(simd, &head[0][half]));
                let own = f32x16::from_bits(u32x16::from_slice(simd, &head[1][half]));
                let error = f32x16::from_bits(u32x16::from_slice(simd, &head[2][half]));
                for query in 0..QUERIES {
                    let terms = probes[query].terms;
                    let dots: f32x16<S> = sums[vector][query].to_float();
                    let least =
                        (dots * step).mul_add(-terms.step, error.mul_add(-terms.error, own));
                    let kept = !(least.simd_gt(terms.own).to_bitmask() as u16);
                    masks[query][at] |= u32::from(kept) << (half * LANES);
                }
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{
        _mm256_madd_epi16, _mm256_maddubs_epi16, _mm256_set1_epi16, _mm512_dpbusd_epi32,
    };

    use fearless_simd::prelude::*;
    use fearless_simd::{Avx2, i32x8, u32x8};

    use super::{Masks, Probe, TILE, in_tiles};

    fearless_simd::kernel!(
        pub fn by_vnni(token: Avx512, blocks: &[u32], probes: &[Probe], masks: &mut [Masks]) {
            in_tiles::<_, TILE, 2>(token, blocks, probes, masks, |sum, query, rows| {
                _mm512_dpbusd_epi32(sum.into(), query.into(), rows.into()).simd_into(token)
            });
        }
    );

    fearless_simd::kernel!(
        pub fn by_pairs(token: Avx2, blocks: &[u32], probes: &[Probe], masks: &mut [Masks]) {
            let dots = |query: u32x8<Avx2>, rows: u32x8<Avx2>| -> i32x8<Avx2> {
                let pairs = _mm256_maddubs_epi16(query.into(), rows.into());
                _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)).simd_into(token)
            };
            in_tiles::<_, { TILE / 2 }, 1>(token, blocks, probes, masks, |sum, query, rows| {
                let (query, _) = query.split();
                let (low, high) = rows.split();
                sum + dots(query, low).combine(dots(query, high))
            });
        }
    );
}
