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
//! In many dimensions, `r` points largely back at the origin, because `n` and `c` share only part
//! of their direction. A block may then keep only the signs of the part of `r` that is orthogonal
//! to `c`, and a *slope* for the part along `c`, whose product with the query is known exactly. For
//! embeddings that removes a quarter of the error, as twice the bits would.
//!
//! The rows of an `ivf` list use the same scheme, with the list's pivot as `c`. They may have
//! several *planes* of signs, each worth twice the next, which bring `s` nearer to `r`.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16, u8x64, u16x8, u16x32, u32x16};
use zerocopy::IntoBytes;

use super::bfloat16::{self, UPPER_HALF};
use super::bytes::sum_of_gaps;
use super::matrix::ROUND_INTO_LOW_BITS;
use super::panels::squared_length;
use super::path::dispatch;
use super::prefetch::prefetch_line;

/// Neighbours of a node: two for each of the sixteen bytes that a shuffle looks up.
pub(crate) const MAX_DEGREE: usize = 32;
/// A block starts with a term for each neighbour, as `f32`.
const TERM_BYTES: usize = MAX_DEGREE * 4;
/// After the terms comes a `bfloat16` factor for each neighbour, and after the factors the signs.
pub(crate) const SIGNS_OFFSET: usize = TERM_BYTES + MAX_DEGREE * 2;
/// A `bfloat16` slope for each neighbour, in the order of the factors.
pub(crate) const SLOPE_BYTES: usize = MAX_DEGREE * 2;
/// The share of `c` in `n` is rounded to this fraction, so that `r` fits 16 bits.
const SHARE_UNIT: i16 = 64;
/// The most tables whose entries can be summed in 16 bits, in groups of four.
const SUMMED_AT_ONCE: usize = 64;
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
///
/// A block with `slopes` must have one plane.
pub(crate) fn encode<'a>(
    centre: &[u8],
    neighbours: impl Iterator<Item = &'a [u8]>,
    out: &mut [u8],
    slopes: Option<&mut [u8; SLOPE_BYTES]>,
) {
    let slopes = slopes.map_or(&mut [][..], |slopes| slopes);
    let (numbers, planes) = out.split_at_mut(SIGNS_OFFSET);
    let bits = planes.len() / plane_bytes(centre.len());
    let (terms, factors) = numbers.split_at_mut(TERM_BYTES);
    let terms = terms.as_chunks_mut::<4>().0;
    terms.fill(f32::INFINITY.to_le_bytes());
    let mut levels = vec![0u32; centre.len() / 4];
    // Indexed by plane, then by the word within a table's 16 bytes of signs, then by table.
    let mut words = vec![0u32; bits * centre.len()];
    dispatch!(simd => for (slot, neighbour) in neighbours.enumerate() {
        let signs = levels.as_mut_bytes();
        let Numbers { term, factor, slope } = match bits {
            1 if !slopes.is_empty() => Numbers::with_slope(simd, centre, neighbour, signs),
            1 => Residual::of_signs(simd, centre, neighbour, signs).numbers(),
            _ => Residual::new(centre, neighbour, bits, signs).numbers(),
        };
        terms[slot] = term.to_le_bytes();
        // Slots `i` and `16 + i` share a word of the factors, and a byte of the signs.
        let half = slot / 16;
        for (all, number) in [(&mut *factors, factor), (&mut *slopes, slope)] {
            if let Some(own) = all.as_chunks_mut().0.get_mut(slot % 16 * 2 + half) {
                *own = ((number.to_bits() >> 16) as u16).to_le_bytes();
            }
        }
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

/// The share of `|r|^2` that a slope leaves to the signs.
pub(crate) fn orthogonal_share(centre: &[u8], neighbour: &[u8]) -> f32 {
    let [squared, _, _, orthogonal] = dispatch!(simd => squares(simd, centre, neighbour));
    orthogonal / squared.max(1.0)
}

/// `|r|^2`, `|c|^2`, `c.r`, and the square of the part of `r` that is orthogonal to `c`.
#[inline(always)]
fn squares<S: Simd>(simd: S, centre: &[u8], neighbour: &[u8]) -> [f32; 4] {
    let squared = sum_of_gaps::<_, true>(simd, centre, neighbour);
    let of_centre = squared_length(simd, centre);
    let along = f64::from(squared_length(simd, neighbour) - of_centre - squared as i32) / 2.0;
    let orthogonal = f64::from(squared) - along * along / f64::from(of_centre.max(1));
    [squared as f32, of_centre as f32, along as f32, orthogonal as f32]
}

/// What a block stores for a neighbour, besides its signs. `factor` and `slope` are `bfloat16`.
struct Numbers {
    term: f32,
    factor: f32,
    slope: f32,
}

fn to_bfloat16(value: f32) -> f32 {
    f32::from_bits(bfloat16::round(value) << 16)
}

impl Numbers {
    /// The estimate is `|q - c|^2 + |r|^2 - 2 f s.(q - c) - 2 slope c.(q - c)`. Also sets `signs`.
    #[inline(always)]
    fn with_slope<S: Simd>(simd: S, centre: &[u8], neighbour: &[u8], signs: &mut [u8]) -> Self {
        let [squared, of_centre, centre_dot_r, orthogonal] = squares(simd, centre, neighbour);
        let along = centre_dot_r / of_centre.max(1.0);
        let share = ((1.0 + along).clamp(-1.0, 2.0) * f32::from(SHARE_UNIT)).round() as i16;
        let (mut signs_dot_centre, mut signs_dot_neighbour) = (0, 0);
        for ((&c, &n), sign) in centre.iter().zip(neighbour).zip(signs) {
            let [c, n] = [i16::from(c) - i16::from(ZERO), i16::from(n) - i16::from(ZERO)];
            let is_positive = n.wrapping_mul(SHARE_UNIT) > c.wrapping_mul(share);
            *sign = u8::from(is_positive);
            let s = i32::from(2 * i16::from(is_positive) - 1);
            signs_dot_centre += s * i32::from(c);
            signs_dot_neighbour += s * i32::from(n);
        }
        let signs_dot_centre = signs_dot_centre as f32;
        let signs_dot_rest = signs_dot_neighbour as f32 - (1.0 + along) * signs_dot_centre;
        // Signs that follow the orthogonal part well have a product of 0.8 sqrt(width) times its
        // length. Rounding the share can make them miss a tiny part, and its factor must stay
        // small.
        let factor = to_bfloat16(2.0 * orthogonal / signs_dot_rest.max(orthogonal.sqrt()).max(1.0));
        let slope = to_bfloat16(along - factor / 2.0 * signs_dot_centre / of_centre.max(1.0));
        Self { term: squared + factor * signs_dot_centre + slope * of_centre, factor, slope }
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
    #[inline(always)]
    fn numbers(self) -> Numbers {
        // With `f = |r|^2 / s.r`, the estimate is exact if the query is the neighbour.
        let factor = to_bfloat16(2.0 * self.squared as f32 / self.along.max(1) as f32);
        Numbers {
            term: self.squared as f32 + factor * self.signs_dot_centre as f32,
            factor,
            slope: 0.0,
        }
    }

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

/// A graph's node, as one query sees it.
pub(crate) struct Node<'a> {
    /// It has one plane.
    pub block: &'a [u8],
    /// Empty if the block was encoded without slopes.
    pub slopes: &'a [u8],
    /// The query's squared distance to the node's code.
    pub to_centre: f32,
    /// Added to every estimate.
    pub lift: f32,
}

/// Look-up tables that give, as a byte, the part of `s.q` for every four signs.
#[derive(Default)]
pub(crate) struct Tables {
    /// Each item is four tables of sixteen entries.
    entries: Vec<[u8; 64]>,
    /// `s.q` is a sum of entries times `step`, plus `offset`.
    step: f32,
    offset: f32,
    /// `|q|^2`
    squared_length: f32,
}

impl Tables {
    /// The length of `code` must be a multiple of 16.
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
        self.squared_length = squared_length(simd, code) as f32;
    }

    /// Returns the estimates for a node's block, and a mask of the estimates below `bound`. Empty
    /// slots are infinitely far. The bytes `coming` are prefetched while the signs are summed.
    #[inline(always)]
    pub fn estimate<S: Simd>(
        &self,
        simd: S,
        Node { block, slopes, to_centre, lift }: Node,
        bound: f32,
        coming: &[u8],
    ) -> ([f32; MAX_DEGREE], u64) {
        let (numbers, signs) = block.split_at(SIGNS_OFFSET);
        let mut shared = [f32x16::splat(simd, to_centre + lift); 2];
        if !slopes.is_empty() {
            let [first, second] = bfloat16_pairs(simd, slopes);
            let shift = to_centre - self.squared_length;
            shared = [first.mul_add(shift, shared[0]), second.mul_add(shift, shared[1])];
        }
        apply(simd, numbers, self.signs_dot_query(simd, signs, coming), shared, bound)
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
        apply(
            simd,
            numbers,
            self.planes_dot_query(simd, planes),
            [f32x16::splat(simd, to_centre); 2],
            bound,
        )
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
            passed |= apply(simd, numbers, dots, [f32x16::splat(simd, to_centre); 2], bound).1;
        }
        passed
    }

    #[inline(always)]
    fn planes_dot_query<S: Simd>(&self, simd: S, mut planes: &[u8]) -> [f32x16<S>; 2] {
        let mut dots = [f32x16::splat(simd, 0.0); 2];
        while let Some((signs, lower)) = planes.split_at_checked(size_of_val(&self.entries[..])) {
            let [first, second] = self.signs_dot_query(simd, signs, &[]);
            dots = [dots[0].mul_add(2.0, first), dots[1].mul_add(2.0, second)];
            planes = lower;
        }
        dots
    }

    /// `s.q` of one plane, for the first sixteen slots and for the others.
    #[inline(always)]
    fn signs_dot_query<S: Simd>(&self, simd: S, signs: &[u8], coming: &[u8]) -> [f32x16<S>; 2] {
        let mut dots = [f32x16::splat(simd, self.offset); 2];
        let mut lines = coming.as_chunks::<64>().0.iter();
        let (signs, mut first) = (&signs.as_chunks::<64>().0[..self.entries.len()], 0);
        loop {
            let end = signs.len().min(first + SUMMED_AT_ONCE);
            // A 16-bit lane of `both` sums an even byte plus 256 times an odd byte. The odd bytes
            // are also summed alone, and are subtracted afterwards.
            let mut both = [u16x32::splat(simd, 0); 2];
            let mut odd = both;
            for (signs, table) in signs[first..end].iter().zip(&self.entries[first..end]) {
                lines.next().into_iter().for_each(|line| prefetch_line(line));
                let signs = u8x64::from_slice(simd, signs);
                let table = u8x64::from_slice(simd, table);
                let nibbles = [signs & 15, signs >> 4];
                for half in 0..2 {
                    let found: u16x32<S> = table.swizzle_dyn_within_blocks(nibbles[half]).bitcast();
                    both[half] += found;
                    odd[half] += found >> 8;
                }
            }
            for half in 0..2 {
                let odd = add_quarters(odd[half]);
                let even = add_quarters(both[half]) - (odd << 8);
                let (low, high) = even.combine(odd).widen();
                let sums: f32x16<S> = low.combine(high).cast_signed().to_float();
                dots[half] = sums.mul_add(self.step, dots[half]);
            }
            if end == signs.len() {
                return dots;
            }
            first = end;
        }
    }
}

/// The numbers of the first sixteen slots, and of the others.
#[inline(always)]
fn bfloat16_pairs<S: Simd>(simd: S, bytes: &[u8]) -> [f32x16<S>; 2] {
    let words: u32x16<S> = u8x64::from_slice(simd, bytes).bitcast();
    [f32x16::from_bits(words << 16), f32x16::from_bits(words & UPPER_HALF)]
}

/// Turns `s.q` into estimates, using the terms and factors of a block. `shared` is the rest.
#[inline(always)]
fn apply<S: Simd>(
    simd: S,
    numbers: &[u8],
    dots: [f32x16<S>; 2],
    shared: [f32x16<S>; 2],
    bound: f32,
) -> ([f32; MAX_DEGREE], u64) {
    let factors = bfloat16_pairs(simd, &numbers[TERM_BYTES..]);
    let mut estimates = [0.0; MAX_DEGREE];
    for half in 0..2 {
        let terms: f32x16<S> = u8x64::from_slice(simd, &numbers[64 * half..][..64]).bitcast();
        let estimate = terms + shared[half] - factors[half] * dots[half];
        estimate.store_slice(&mut estimates[16 * half..][..16]);
    }
    (estimates, below(simd, &estimates, bound))
}

/// A mask of the estimates that are below `bound`.
#[inline(always)]
pub(crate) fn below<S: Simd>(simd: S, estimates: &[f32; MAX_DEGREE], bound: f32) -> u64 {
    let (first, second) = estimates.split_at(16);
    f32x16::from_slice(simd, first).simd_lt(bound).to_bitmask()
        | f32x16::from_slice(simd, second).simd_lt(bound).to_bitmask() << 16
}

/// Each quarter of a vector has summed every fourth table.
#[inline(always)]
fn add_quarters<S: Simd>(sums: u16x32<S>) -> u16x8<S> {
    let (low, high) = sums.split();
    let (low, high) = (low + high).split();
    low + high
}
