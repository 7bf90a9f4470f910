//! Estimates a query's squared L2 to all the neighbours of a graph node in one pass.
//!
//! With `c` the node, `n` a neighbour and `r = n - c`:
//! `|q - n|^2 = |q - c|^2 + |r|^2 - 2 r.(q - c)`. As in RaBitQ (Gao and Long, 2024), `r` is kept
//! as its signs `s` and a factor `f`, with `r.v` taken as `f s.v`. All that does not depend on
//! the query is stored, which leaves `s.q`: a table look-up for each four dimensions.
//!
//! Four signs have sixteen values, so their table is sixteen bytes, and one byte shuffle looks it
//! up for sixteen neighbours (PQ fast scan). The invariant: every entry is
//! `128 + scale * (its part of s.q)`, rounded, with one scale for the whole query. So entries add
//! up in whole numbers, and one multiply-add turns their sum back into `s.q`.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16, u8x64, u16x8, u16x32, u32x16};

use super::bfloat16::{self, UPPER_HALF};
use super::path::dispatch;

/// Neighbours of a node: two for each of the sixteen bytes that a shuffle looks up.
pub(crate) const MAX_DEGREE: usize = 32;
/// A block starts with a term for each neighbour, as `f32`.
const TERM_BYTES: usize = MAX_DEGREE * 4;
/// Then comes a factor for each, as `bfloat16`. The signs follow.
const SIGNS_OFFSET: usize = TERM_BYTES + MAX_DEGREE * 2;
/// The byte that stands for 0, in codes and in tables.
const ZERO: u8 = 128;
/// The furthest that a table's entry may be from [`ZERO`].
const MAX_ENTRY: f32 = 127.0;

/// The bytes that [`encode`] fills for codes of `width` bytes.
pub(crate) const fn block_bytes(width: usize) -> usize {
    SIGNS_OFFSET + width * MAX_DEGREE / 8
}

/// Describes up to [`MAX_DEGREE`] neighbours as seen from `centre`, in a zeroed block: the terms
/// `|r|^2 + 2 f s.c`, the factors `2 f`, then 16 bytes of signs for each four dimensions.
pub(crate) fn encode<'a>(
    centre: &[u8],
    neighbours: impl Iterator<Item = &'a [u8]>,
    out: &mut [u8],
) {
    let (numbers, signs) = out.split_at_mut(SIGNS_OFFSET);
    let (terms, factors) = numbers.split_at_mut(TERM_BYTES);
    let terms = terms.as_chunks_mut::<4>().0;
    terms.fill(f32::INFINITY.to_le_bytes());
    for (slot, neighbour) in neighbours.enumerate() {
        let Residual { squared, absolute, signs_dot_centre } =
            dispatch!(_simd => Residual::new(centre, neighbour));
        // With `f = |r|^2 / s.r`, the estimate is exact where the query is the neighbour.
        let factor = bfloat16::round(2.0 * squared as f32 / absolute.max(1) as f32);
        let term = squared as f32 + f32::from_bits(factor << 16) * signs_dot_centre as f32;
        terms[slot] = term.to_le_bytes();
        // Slots `i` and `16 + i` share a word of the factors, and a byte of the signs.
        let half = slot / 16;
        factors[slot % 16 * 4 + half * 2..][..2].copy_from_slice(&(factor as u16).to_le_bytes());
        // `estimate` gets the sums of the even bytes first, and then those of the odd ones.
        let byte = slot % 8 * 2 + slot / 8 % 2;
        let groups = centre.as_chunks::<4>().0.iter().zip(neighbour.as_chunks::<4>().0);
        for ((c, n), signs) in groups.zip(signs.as_chunks_mut::<16>().0) {
            let nibble = (0..4).fold(0, |bits, at| bits | u8::from(n[at] > c[at]) << at);
            signs[byte] |= nibble << (half * 4);
        }
    }
}

/// Sums over the dimensions of `r`.
struct Residual {
    /// `|r|^2`
    squared: i32,
    /// `s.r`
    absolute: i32,
    /// `s.c`
    signs_dot_centre: i32,
}

impl Residual {
    #[inline(always)]
    fn new(centre: &[u8], neighbour: &[u8]) -> Self {
        let mut sums = Self { squared: 0, absolute: 0, signs_dot_centre: 0 };
        for (&c, &n) in centre.iter().zip(neighbour) {
            let r = i32::from(n) - i32::from(c);
            let c = i32::from(c) - i32::from(ZERO);
            sums.squared += r * r;
            sums.absolute += r.abs();
            sums.signs_dot_centre += if r > 0 { c } else { -c };
        }
        sums
    }
}

/// `s.q` for every four signs, as bytes.
#[derive(Default)]
pub(crate) struct Tables {
    /// Four tables of sixteen entries in each.
    entries: Vec<[u8; 64]>,
    /// `s.q` is a sum of entries times `step`, plus `offset`.
    step: f32,
    offset: f32,
}

impl Tables {
    /// For a query code of a multiple of 16 and at most 1,024 bytes, whose sums fit 16 bits.
    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, code: &[u8]) {
        let mut largest = 1;
        for group in code.as_chunks::<4>().0 {
            largest = largest.max(group.iter().map(|&q| i32::from(q.abs_diff(ZERO))).sum());
        }
        let scale = MAX_ENTRY / largest as f32;
        // Lane `i` is the entry whose signs are the bits of `i`.
        let mut signs = [f32x16::splat(simd, 0.0); 4];
        for (bit, signs) in signs.iter_mut().enumerate() {
            *signs = f32x16::from_fn(simd, |lane| (lane >> bit & 1) as f32 * 2.0 - 1.0) * scale;
        }
        self.entries.clear();
        for groups in code.as_chunks::<16>().0 {
            let mut sums = [u32x16::splat(simd, 0); 4];
            for (sums, group) in sums.iter_mut().zip(groups.as_chunks::<4>().0) {
                // The half makes the conversion below round.
                let mut sum = f32x16::splat(simd, f32::from(ZERO) + 0.5);
                for (signs, &q) in signs.iter().zip(group) {
                    sum = signs.mul_add(f32::from(q) - f32::from(ZERO), sum);
                }
                *sums = sum.to_int::<i32x16<S>>().bitcast();
            }
            let low = sums[0].relaxed_narrow(sums[1]);
            let high = sums[2].relaxed_narrow(sums[3]);
            self.entries.push(low.relaxed_narrow(high).to_array());
        }
        self.step = 1.0 / scale;
        self.offset = -f32::from(ZERO) * (code.len() / 4) as f32 / scale;
    }

    /// The estimates for a node at squared distance `to_centre`, whose [`encode`]d bytes are
    /// `block`, and a bit for each that is below `bound`. Empty slots are infinitely far.
    #[inline(always)]
    pub fn estimate<S: Simd>(
        &self,
        simd: S,
        block: &[u8],
        to_centre: f32,
        bound: f32,
    ) -> ([f32; MAX_DEGREE], u64) {
        let (numbers, signs) = block.split_at(SIGNS_OFFSET);
        // A 16-bit lane sums an even byte plus 256 times an odd one; the odd ones are also
        // summed alone, and taken out afterwards.
        let mut both = [u16x32::splat(simd, 0); 2];
        let mut odd = both;
        for (signs, table) in signs.as_chunks::<64>().0.iter().zip(&self.entries) {
            let signs = u8x64::from_slice(simd, signs);
            let table = u8x64::from_slice(simd, table);
            let nibbles = [signs & 15, signs >> 4];
            for half in 0..2 {
                let found: u16x32<S> = table.swizzle_dyn_within_blocks(nibbles[half]).bitcast();
                both[half] += found;
                odd[half] += found >> 8;
            }
        }
        let factors: u32x16<S> = u8x64::from_slice(simd, &numbers[TERM_BYTES..]).bitcast();
        let factors = [factors << 16, factors & UPPER_HALF];
        let mut estimates = [0.0; MAX_DEGREE];
        let mut below = 0;
        for half in 0..2 {
            let odd = add_quarters(odd[half]);
            let even = add_quarters(both[half]) - (odd << 8);
            let (low, high) = even.combine(odd).widen();
            let sums: f32x16<S> = low.combine(high).cast_signed().to_float();
            let terms: f32x16<S> = u8x64::from_slice(simd, &numbers[64 * half..][..64]).bitcast();
            let signs_dot_query = sums.mul_add(self.step, self.offset);
            let estimate = terms + to_centre - f32x16::from_bits(factors[half]) * signs_dot_query;
            estimate.store_slice(&mut estimates[16 * half..][..16]);
            below |= estimate.simd_lt(bound).to_bitmask() << (16 * half);
        }
        (estimates, below)
    }
}

/// Each quarter of a vector has summed every fourth table.
#[inline(always)]
fn add_quarters<S: Simd>(sums: u16x32<S>) -> u16x8<S> {
    let (low, high) = sums.split();
    let (low, high) = (low + high).split();
    low + high
}
