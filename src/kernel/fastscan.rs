//! Estimates a query's squared L2 to all the neighbours of a graph node in one pass.
//!
//! With `c` the node, `n` a neighbour and `r = n - c`:
//! `|q - n|^2 = |q - c|^2 + |r|^2 - 2 r.(q - c)`. As in RaBitQ (Gao and Long, 2024), `r` is kept
//! as its signs `s` and a factor `f`, with `r.v` taken as `f s.v`. All that does not depend on
//! the query is stored, which leaves `s.q`: a table look-up for each four dimensions.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16, u8x64, u16x8, u16x32, u32x16};

use super::dispatch;

/// Neighbours of a node.
pub(crate) const MAX_DEGREE: usize = 32;
/// Bytes of the terms and the factors, which come before the signs.
const NUMBERS: usize = MAX_DEGREE * 6;

/// The bytes that [`encode`] fills for codes of `width` bytes.
pub(crate) const fn fan_bytes(width: usize) -> usize {
    NUMBERS + width * MAX_DEGREE / 8
}

/// Describes up to [`MAX_DEGREE`] neighbours as seen from `centre`, into zeroed bytes: a term for each
/// as `f32`, a factor for each as `bfloat16`, then 16 bytes of signs for each four dimensions.
pub(crate) fn encode<'a>(
    centre: &[u8],
    neighbours: impl Iterator<Item = &'a [u8]>,
    out: &mut [u8],
) {
    let (numbers, signs) = out.split_at_mut(NUMBERS);
    let (terms, factors) = numbers.split_at_mut(MAX_DEGREE * 4);
    let terms = terms.as_chunks_mut::<4>().0;
    terms.fill(f32::INFINITY.to_le_bytes());
    for (slot, neighbour) in neighbours.enumerate() {
        let (squared, absolute, along) = dispatch!(_simd => residual(centre, neighbour));
        let factor = (2.0 * squared as f32 / absolute.max(1) as f32).to_bits() + 0x8000;
        let term = squared as f32 + f32::from_bits(factor & 0xffff_0000) * along as f32;
        terms[slot] = term.to_le_bytes();
        factors[slot % 16 * 4 + slot / 16 * 2..][..2].copy_from_slice(&factor.to_le_bytes()[2..]);
        // The order in which `estimate` gets its sums out of 16-bit lanes.
        let (byte, shift) = (slot % 8 * 2 + slot / 8 % 2, slot / 16 * 4);
        let groups = centre.as_chunks::<4>().0.iter().zip(neighbour.as_chunks::<4>().0);
        for ((c, n), signs) in groups.zip(signs.as_chunks_mut::<16>().0) {
            let nibble = (0..4).fold(0, |bits, at| bits | u8::from(n[at] > c[at]) << at);
            signs[byte] |= nibble << shift;
        }
    }
}

/// `|r|^2`, the sum of `|r|`, and `s.c`.
#[inline(always)]
fn residual(centre: &[u8], neighbour: &[u8]) -> (i32, i32, i32) {
    let mut sums = (0, 0, 0);
    for (&c, &n) in centre.iter().zip(neighbour) {
        let (gap, c) = (i32::from(n) - i32::from(c), i32::from(c) - 128);
        sums = (sums.0 + gap * gap, sums.1 + gap.abs(), sums.2 + if gap > 0 { c } else { -c });
    }
    sums
}

/// `s.q` for every four signs, as bytes.
#[derive(Default)]
pub(crate) struct Tables {
    entries: Vec<[u8; 64]>,
    step: f32,
    zero: f32,
}

impl Tables {
    /// For a query code of a multiple of 16 and at most 1,024 bytes, whose sums fit 16 bits.
    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, code: &[u8]) {
        let mut widest = 1;
        for group in code.as_chunks::<4>().0 {
            widest = widest.max(group.iter().map(|&q| i32::from(q.abs_diff(128))).sum());
        }
        let scale = 127.0 / widest as f32;
        let mut signs = [f32x16::splat(simd, 0.0); 4];
        for (bit, signs) in signs.iter_mut().enumerate() {
            *signs = f32x16::from_fn(simd, |lane| (lane >> bit & 1) as f32 * 2.0 - 1.0) * scale;
        }
        self.entries.clear();
        for groups in code.as_chunks::<16>().0 {
            let mut sums = [u32x16::splat(simd, 0); 4];
            for (sums, group) in sums.iter_mut().zip(groups.as_chunks::<4>().0) {
                let mut sum = f32x16::splat(simd, 128.5);
                for (signs, &q) in signs.iter().zip(group) {
                    sum = signs.mul_add(f32::from(q) - 128.0, sum);
                }
                *sums = sum.to_int::<i32x16<S>>().bitcast();
            }
            let (low, high) = (sums[0].relaxed_narrow(sums[1]), sums[2].relaxed_narrow(sums[3]));
            self.entries.push(low.relaxed_narrow(high).to_array());
        }
        self.step = 1.0 / scale;
        self.zero = -128.0 * (code.len() / 4) as f32 / scale;
    }

    /// The estimates for a node at squared distance `to_centre`, whose [`encode`]d bytes are
    /// `fan`, and a bit for each that is below `bound`. Empty slots are infinitely far.
    #[inline(always)]
    pub fn estimate<S: Simd>(
        &self,
        simd: S,
        fan: &[u8],
        to_centre: f32,
        bound: f32,
    ) -> ([f32; MAX_DEGREE], u64) {
        let (numbers, signs) = fan.split_at(NUMBERS);
        // A 16-bit lane sums an even byte plus 256 times an odd one; the odd ones are also
        // summed alone, and taken out afterwards.
        let mut both = [u16x32::splat(simd, 0); 2];
        let mut odd = both;
        for (signs, table) in signs.as_chunks::<64>().0.iter().zip(&self.entries) {
            let (signs, table) = (u8x64::from_slice(simd, signs), u8x64::from_slice(simd, table));
            let nibbles = [signs & 15, signs >> 4];
            for half in 0..2 {
                let found: u16x32<S> = table.swizzle_dyn_within_blocks(nibbles[half]).bitcast();
                both[half] += found;
                odd[half] += found >> 8;
            }
        }
        let factors: u32x16<S> = u8x64::from_slice(simd, &numbers[128..]).bitcast();
        let factors = [factors << 16, factors & 0xffff_0000];
        let (mut estimates, mut below) = ([0.0; MAX_DEGREE], 0);
        for half in 0..2 {
            let (both, odd) = (add_blocks(both[half]), add_blocks(odd[half]));
            let (low, high) = (both - (odd << 8)).combine(odd).widen();
            let sums: f32x16<S> = low.combine(high).cast_signed().to_float();
            let terms: f32x16<S> = u8x64::from_slice(simd, &numbers[64 * half..][..64]).bitcast();
            let along = sums.mul_add(self.step, self.zero);
            let estimate = terms + to_centre - f32x16::from_bits(factors[half]) * along;
            estimate.store_slice(&mut estimates[16 * half..][..16]);
            below |= estimate.simd_lt(bound).to_bitmask() << (16 * half);
        }
        (estimates, below)
    }
}

#[inline(always)]
fn add_blocks<S: Simd>(sums: u16x32<S>) -> u16x8<S> {
    let (low, high) = sums.split();
    let (low, high) = (low + high).split();
    low + high
}
