//! Estimates a query's squared L2 to all the neighbours of a graph node in one pass.
//!
//! With `c` the node, `n` a neighbour and `r = n - c`:
//! `|q - n|^2 = |q - c|^2 + |r|^2 - 2 r.(q - c)`. As in RaBitQ (Gao and Long, 2024), `r` is kept
//! as its signs `s` and a factor `f`, with `r.v` taken as `f s.v`. All that does not depend on
//! the query is stored, which leaves `s.q`: a table look-up for each four dimensions.
//!
//! Four signs have sixteen combinations, so their table has sixteen bytes, and one byte shuffle
//! looks it up for sixteen neighbours (PQ fast scan). The invariant: every table entry is
//! `128 + scale * (its part of s.q)`, rounded, with one scale for the whole query. So entries can
//! be added as integers, and one multiply-add turns their sum back into `s.q`.
//!
//! The rows of an `ivf` list use the same scheme, with the list's pivot as `c`. They may have
//! several *planes* of signs, each worth twice the next, which bring `s` nearer to `r`.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16, u8x64, u16x8, u16x32, u32x16};
use zerocopy::IntoBytes;

use super::bfloat16::{self, UPPER_HALF};
use super::bytes::sum_of_gaps;
use super::matrix::ROUND_INTO_LOW_BITS;
use super::path::dispatch;

/// Neighbours of a node: two for each of the sixteen bytes that a shuffle looks up.
pub(crate) const MAX_DEGREE: usize = 32;
/// A block starts with a term for each neighbour, as `f32`.
const TERM_BYTES: usize = MAX_DEGREE * 4;
/// After the terms comes a `bfloat16` factor for each neighbour, and after the factors the signs.
const SIGNS_OFFSET: usize = TERM_BYTES + MAX_DEGREE * 2;
/// The byte that stands for 0, in codes and in tables.
const ZERO: u8 = 128;
/// The furthest that a table's entry may be from [`ZERO`].
const MAX_ENTRY: f32 = 127.0;
/// The most bits for a dimension of `r`. At four, the rounding of the codes to bytes is as large.
pub(crate) const MAX_BITS: usize = 4;
/// For each number of bits, the best step for quantising a standard normal value (Max, 1960). The
/// dimensions of `r` are roughly normal, because codes are rotated at random.
const LEVEL_STEPS: [f32; MAX_BITS] = [1.596, 0.9957, 0.586, 0.3352];
/// The root mean square of the part of `s` that does not follow `r`. For signs it is
/// `sqrt(1 - 2 / pi)`, and for more bits it is about the same, because levels are 2 apart.
const LEVEL_ERROR: f32 = 0.6;
/// Makes a residual of 0 round down. It is smaller than any other residual, measured in steps.
const BELOW_A_TIE: f32 = 1e-3;

/// The bytes that [`encode`] fills for codes of `width` bytes, with `bits` bits a dimension.
pub(crate) const fn block_bytes(width: usize, bits: usize) -> usize {
    SIGNS_OFFSET + bits * plane_bytes(width)
}

const fn plane_bytes(width: usize) -> usize {
    width * MAX_DEGREE / 8
}

/// Encodes up to [`MAX_DEGREE`] neighbours relative to `centre` into a zeroed block. The block
/// holds the terms `|r|^2 + 2 f s.c`, the factors `2 f`, and then the planes, highest first. A
/// plane has 16 bytes of signs for every four dimensions. As many planes are written as fit `out`.
pub(crate) fn encode<'a>(
    centre: &[u8],
    neighbours: impl Iterator<Item = &'a [u8]>,
    out: &mut [u8],
) {
    let (numbers, planes) = out.split_at_mut(SIGNS_OFFSET);
    let bits = planes.len() / plane_bytes(centre.len());
    let (terms, factors) = numbers.split_at_mut(TERM_BYTES);
    let terms = terms.as_chunks_mut::<4>().0;
    terms.fill(f32::INFINITY.to_le_bytes());
    let mut levels = vec![0u32; centre.len() / 4];
    // Indexed by plane, then by the word within a table's 16 bytes of signs, then by table.
    let mut words = vec![0u32; bits * centre.len()];
    dispatch!(simd => for (slot, neighbour) in neighbours.enumerate() {
        let Residual { squared, along, signs_dot_centre } = match bits {
            1 => Residual::of_signs(simd, centre, neighbour, levels.as_mut_bytes()),
            _ => Residual::new(centre, neighbour, bits, levels.as_mut_bytes()),
        };
        // With `f = |r|^2 / s.r`, the estimate is exact if the query is the neighbour.
        let factor = bfloat16::round(2.0 * squared as f32 / along.max(1) as f32);
        let term = squared as f32 + f32::from_bits(factor << 16) * signs_dot_centre as f32;
        terms[slot] = term.to_le_bytes();
        // Slots `i` and `16 + i` share a word of the factors, and a byte of the signs.
        let half = slot / 16;
        factors[slot % 16 * 4 + half * 2..][..2].copy_from_slice(&(factor as u16).to_le_bytes());
        // `estimate` gets the sums of the even bytes first, and then the sums of the odd bytes.
        let byte = slot % 8 * 2 + slot / 8 % 2;
        for bit in 0..bits {
            let words = &mut words[(4 * (bits - 1 - bit) + byte / 4) * levels.len()..];
            for (word, four) in words.iter_mut().zip(&levels) {
                // The product moves the lowest bit of each byte into the highest byte.
                let signs = (four >> bit & 0x0101_0101).wrapping_mul(0x0102_0408) >> 24;
                *word |= signs << (byte % 4 * 8 + half * 4);
            }
        }
    });
    for (plane, words) in
        planes.chunks_mut(plane_bytes(centre.len())).zip(words.chunks(centre.len()))
    {
        for (at, words) in words.chunks(levels.len()).enumerate() {
            for (signs, word) in plane.as_chunks_mut::<16>().0.iter_mut().zip(words) {
                signs[4 * at..][..4].copy_from_slice(&word.to_le_bytes());
            }
        }
    }
}

/// Adds a value of `more` to the estimate of each neighbour in a block from [`encode`].
pub(crate) fn add_to_terms(block: &mut [u8], more: impl Iterator<Item = f32>) {
    for (term, more) in block[..TERM_BYTES].as_chunks_mut().0.iter_mut().zip(more) {
        *term = (f32::from_le_bytes(*term) + more).to_le_bytes();
    }
}

/// Sums over the dimensions of `r`.
struct Residual {
    /// `|r|^2`
    squared: i32,
    /// `s.r`
    along: i32,
    /// `s.c`
    signs_dot_centre: i32,
}

impl Residual {
    /// Also sets `levels`: for each dimension, its signs as the bits of a number.
    #[inline(always)]
    fn new(centre: &[u8], neighbour: &[u8], bits: usize, levels: &mut [u8]) -> Self {
        let residual = |(&c, &n): (&u8, &u8)| i32::from(n) - i32::from(c);
        let squared: i32 = centre.iter().zip(neighbour).map(residual).map(|r| r * r).sum();
        let spread = (squared.max(1) as f32 / centre.len() as f32).sqrt();
        let per_step = 1.0 / (LEVEL_STEPS[bits - 1] * spread);
        let highest = (1 << bits) - 1;
        let middle = highest as f32 / 2.0 - BELOW_A_TIE;
        let mut sums = Self { squared, along: 0, signs_dot_centre: 0 };
        for ((c, n), level) in centre.iter().zip(neighbour).zip(levels) {
            let r = residual((c, n));
            let nearest = (r as f32 * per_step + middle).max(0.0).min(highest as f32);
            *level = (nearest + ROUND_INTO_LOW_BITS).to_bits() as u8;
            let s = 2 * i32::from(*level) - highest;
            sums.along += s * r;
            sums.signs_dot_centre += s * (i32::from(*c) - i32::from(ZERO));
        }
        sums
    }

    /// The case of [`Residual::new`] for one bit a dimension, which needs no floats.
    #[inline(always)]
    fn of_signs<S: Simd>(simd: S, centre: &[u8], neighbour: &[u8], levels: &mut [u8]) -> Self {
        let mut signs_dot_centre = 0;
        for ((&c, &n), level) in centre.iter().zip(neighbour).zip(levels) {
            *level = u8::from(n > c);
            let c = i16::from(c) - i16::from(ZERO);
            signs_dot_centre += i32::from(c) * i32::from(2 * i16::from(*level) - 1);
        }
        Self {
            squared: sum_of_gaps::<_, true>(simd, centre, neighbour) as i32,
            along: sum_of_gaps::<_, false>(simd, centre, neighbour) as i32,
            signs_dot_centre,
        }
    }
}

/// Look-up tables that give, as a byte, the part of `s.q` for every four signs.
#[derive(Default)]
pub(crate) struct Tables {
    /// Each item is four tables of sixteen entries.
    entries: Vec<[u8; 64]>,
    /// `s.q` is a sum of entries times `step`, plus `offset`.
    step: f32,
    offset: f32,
}

impl Tables {
    /// The length of `code` must be a multiple of 16, and at most 1,024 so that sums fit 16 bits.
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
                // Adding 0.5 makes the truncating conversion below round to the nearest.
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

    /// Returns the estimates for a `block` of one plane, and a mask of the estimates below `bound`.
    /// `to_centre` is the query's squared distance to the node. Empty slots are infinitely far.
    #[inline(always)]
    pub fn estimate<S: Simd>(
        &self,
        simd: S,
        block: &[u8],
        to_centre: f32,
        bound: f32,
    ) -> ([f32; MAX_DEGREE], u64) {
        let (numbers, signs) = block.split_at(SIGNS_OFFSET);
        apply(simd, numbers, self.signs_dot_query(simd, signs), to_centre, bound)
    }

    /// Returns what [`Tables::estimate`] does, for a block with any number of planes.
    #[inline(always)]
    pub fn estimate_planes<S: Simd>(
        &self,
        simd: S,
        block: &[u8],
        to_centre: f32,
        bound: f32,
    ) -> ([f32; MAX_DEGREE], u64) {
        let (numbers, planes) = block.split_at(SIGNS_OFFSET);
        apply(simd, numbers, self.planes_dot_query(simd, planes), to_centre, bound)
    }

    /// A mask of the slots that pass either of two tests. A test is a number of standard errors and
    /// a bound, and a slot passes if its estimate is less than that many errors above the bound.
    #[inline(always)]
    pub fn may_be_within<S: Simd>(
        &self,
        simd: S,
        block: &[u8],
        to_centre: f32,
        tests: [(f32, f32); 2],
    ) -> u64 {
        let (numbers, planes) = block.split_at(SIGNS_OFFSET);
        let [first, second] = self.planes_dot_query(simd, planes);
        let error = LEVEL_ERROR * to_centre.max(0.0).sqrt();
        let mut passed = 0;
        for (errors, bound) in tests {
            let dots = [first + errors * error, second + errors * error];
            passed |= apply(simd, numbers, dots, to_centre, bound).1;
        }
        passed
    }

    #[inline(always)]
    fn planes_dot_query<S: Simd>(&self, simd: S, mut planes: &[u8]) -> [f32x16<S>; 2] {
        let mut dots = [f32x16::splat(simd, 0.0); 2];
        while let Some((signs, lower)) = planes.split_at_checked(size_of_val(&self.entries[..])) {
            let [first, second] = self.signs_dot_query(simd, signs);
            dots = [dots[0].mul_add(2.0, first), dots[1].mul_add(2.0, second)];
            planes = lower;
        }
        dots
    }

    /// `s.q` of one plane, for the first sixteen slots and for the others.
    #[inline(always)]
    fn signs_dot_query<S: Simd>(&self, simd: S, signs: &[u8]) -> [f32x16<S>; 2] {
        // A 16-bit lane of `both` sums an even byte plus 256 times an odd byte. The odd bytes are
        // also summed alone, and are subtracted afterwards.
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
        let mut dots = [f32x16::splat(simd, 0.0); 2];
        for half in 0..2 {
            let odd = add_quarters(odd[half]);
            let even = add_quarters(both[half]) - (odd << 8);
            let (low, high) = even.combine(odd).widen();
            let sums: f32x16<S> = low.combine(high).cast_signed().to_float();
            dots[half] = sums.mul_add(self.step, self.offset);
        }
        dots
    }
}

/// Turns `s.q` into estimates, using the terms and factors of a block.
#[inline(always)]
fn apply<S: Simd>(
    simd: S,
    numbers: &[u8],
    dots: [f32x16<S>; 2],
    to_centre: f32,
    bound: f32,
) -> ([f32; MAX_DEGREE], u64) {
    let factors: u32x16<S> = u8x64::from_slice(simd, &numbers[TERM_BYTES..]).bitcast();
    let factors = [factors << 16, factors & UPPER_HALF];
    let mut estimates = [0.0; MAX_DEGREE];
    let mut below = 0;
    for half in 0..2 {
        let terms: f32x16<S> = u8x64::from_slice(simd, &numbers[64 * half..][..64]).bitcast();
        let estimate = terms + to_centre - f32x16::from_bits(factors[half]) * dots[half];
        estimate.store_slice(&mut estimates[16 * half..][..16]);
        below |= estimate.simd_lt(bound).to_bitmask() << (16 * half);
    }
    (estimates, below)
}

/// Each quarter of a vector has summed every fourth table.
#[inline(always)]
fn add_quarters<S: Simd>(sums: u16x32<S>) -> u16x8<S> {
    let (low, high) = sums.split();
    let (low, high) = (low + high).split();
    low + high
}
