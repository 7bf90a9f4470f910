//! Squared L2 from one code to many codes, sixteen at a time.
//!
//! A *panel* stores sixteen codes by column, with four dimensions in a word. Each SIMD lane sums
//! for one code, so no sum across lanes is needed. Let `c` be a stored code and `x` the query code,
//! both minus 128. Then `|x - c|^2 = |x|^2 + |c|^2 - 2 x.c`. The panel stores `|c|^2`. For `x.c`,
//! x86-64 has instructions that multiply unsigned bytes by signed bytes.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i16x32, i32x16, u8x64, u32x16};
use zerocopy::IntoBytes;

use super::path::dispatch;
use crate::format::Plain;

/// The number of codes in a panel.
pub(crate) const LANES: usize = 16;
/// The byte that stands for 0. An XOR with this byte subtracts or adds 128.
const ZERO: u8 = 128;
const ZEROS: u32 = u32::from_ne_bytes([ZERO; 4]);
/// The columns that one step of a loop takes. A single probe has a sum for each, which hides the
/// latency of a multiplication.
const STEP: usize = 4;
/// The probes that share one pass over panels. Each column is then loaded once for all of them.
pub(crate) const TOGETHER: usize = 4;

type Column = [u32; LANES];

/// The words in a panel: one column of squared lengths, and one column for every four dimensions.
pub(crate) const fn panel_words(width: usize) -> usize {
    LANES * (1 + width / 4)
}

/// Writes up to [`LANES`] codes to a panel. A byte of 0 becomes 1, because -128 cannot be negated.
pub(crate) fn pack<'a>(codes: impl Iterator<Item = &'a [u32]>, panel: &mut [u32]) {
    let (squares, columns) = panel.split_at_mut(LANES);
    let columns = columns.as_chunks_mut::<LANES>().0;
    let mut used = [0; LANES];
    for (lane, code) in codes.take(LANES).enumerate() {
        used[lane] = u32::MAX;
        for (column, &word) in columns.iter_mut().zip(code) {
            column[lane] = word;
        }
    }
    dispatch!(simd => {
        let mut sums = i32x16::splat(simd, 0);
        for column in columns {
            let bytes: u8x64<_> = u32x16::from_slice(simd, column).bitcast();
            let centred: u32x16<_> = (bytes.max(u8x64::splat(simd, 1)) ^ ZERO).bitcast();
            let centred = centred & u32x16::from_slice(simd, &used);
            centred.store_slice(column);
            sums = add_products(sums, centred, centred);
        }
        sums.cast_unsigned().store_slice(squares);
    });
}

/// Adds to each lane the dot product of the four signed bytes of `x` and of `c` in that lane.
#[inline(always)]
pub(super) fn add_products<S: Simd>(sum: i32x16<S>, x: u32x16<S>, c: u32x16<S>) -> i32x16<S> {
    let x: i16x32<S> = x.bitcast();
    let c: i16x32<S> = c.bitcast();
    let even = ((c << 8) >> 8).pairwise_dot_product((x << 8) >> 8);
    sum + even + (c >> 8).pairwise_dot_product(x >> 8)
}

/// Packs `codes` of `width` bytes into `room`, and returns the panels. They start at a cache line,
/// because a vector that spans two lines takes two loads.
pub(crate) fn pack_all<'a, 'r>(
    mut codes: impl ExactSizeIterator<Item = &'a [u32]>,
    width: usize,
    room: &'r mut Vec<u32>,
) -> &'r mut [u32] {
    let len = codes.len().div_ceil(LANES) * panel_words(width);
    room.resize(room.len().max(len + LANES), 0);
    let start = room.as_ptr().align_offset(size_of::<Column>()) % LANES;
    let panels = &mut room[start..][..len];
    for panel in panels.chunks_mut(panel_words(width)) {
        pack(codes.by_ref(), panel);
    }
    panels
}

/// Adds a term to the distances of each code in `panels`. A distance must still fit an `i32`.
pub(crate) fn add_to_squares(panels: &mut [u32], width: usize, terms: &[u32]) {
    for (panel, terms) in panels.chunks_mut(panel_words(width)).zip(terms.chunks(LANES)) {
        panel.iter_mut().zip(terms).for_each(|(square, term)| *square += term);
    }
}

/// The squared length of a code, measured from the origin.
#[inline(always)]
pub(super) fn squared_length<S: Simd>(simd: S, code: &[u8]) -> i32 {
    let (wide, rest) = code.as_chunks::<64>();
    let mut sums = i32x16::splat(simd, 0);
    for bytes in wide {
        let x: u32x16<_> = (u8x64::from_slice(simd, bytes) ^ ZERO).bitcast();
        sums = add_products(sums, x, x);
    }
    sums.reduce_sum() + centred(rest).map(|x| x * x).sum::<i32>()
}

/// A code of a multiple of 16 bytes, ready to be compared with panels.
#[derive(Clone, Copy)]
pub(crate) struct Probe<'a> {
    bytes: &'a [u8],
    /// `|x|^2`, which is added to every distance.
    own: i32,
}

impl<'a> Probe<'a> {
    pub fn new(code: &'a [impl Plain]) -> Self {
        let bytes = code.as_bytes();
        Self { bytes, own: dispatch!(simd => squared_length(simd, bytes)) }
    }

    /// Writes [`LANES`] distances to `out` for each of `panels`.
    pub fn distances(self, panels: &[u32], out: &mut [f32]) {
        distances([self], panels, [out]);
    }
}

/// [`Probe::distances`] for `P` probes of one width.
pub(crate) fn distances<const P: usize>(probes: [Probe; P], panels: &[u32], outs: [&mut [f32]; P]) {
    #[cfg(target_arch = "x86_64")]
    match super::path::level() {
        fearless_simd::Level::Avx512(token) => return x86::by_vnni(token, probes, panels, outs),
        fearless_simd::Level::Avx2(token) => return x86::by_pairs(token, probes, panels, outs),
        _ => {}
    }
    let chains = STEP.div_ceil(P);
    dispatch!(simd => sum::<_, P, false>(simd, (probes, chains), panels, outs, add_products))
}

/// Each probe gets `chains` independent sums. `multiply_add` must compute the same as
/// [`add_products`], except that it reads `x` as unsigned bytes if `UNSIGNED`.
#[inline(always)]
fn sum<S: Simd, const P: usize, const UNSIGNED: bool>(
    simd: S,
    (probes, chains): ([Probe; P], usize),
    panels: &[u32],
    mut outs: [&mut [f32]; P],
    multiply_add: impl Fn(i32x16<S>, u32x16<S>, u32x16<S>) -> i32x16<S>,
) {
    let (columns, steps): (&[Column], _) = (panels.as_chunks().0, probes[0].bytes.len() / 4 / STEP);
    let mut words: [&[[[u8; 4]; STEP]]; P] = [&[]; P];
    for (words, probe) in words.iter_mut().zip(&probes) {
        *words = &probe.bytes.as_chunks().0.as_chunks().0[..steps];
    }
    let firsts = (0..outs[0].len() / LANES).map(|panel| panel * LANES);
    for (panel, first) in columns.chunks_exact(1 + STEP * steps).zip(firsts) {
        let mut sums = [[i32x16::splat(simd, 0); STEP]; P];
        // The products with a probe of zeros, which unsigned bytes add to every sum.
        let mut excess = [i32x16::splat(simd, 0); STEP];
        for (step, columns) in (0..steps).zip(panel[1..].as_chunks::<STEP>().0) {
            for (at, column) in columns.iter().enumerate() {
                let c = u32x16::from_slice(simd, column);
                if UNSIGNED {
                    excess[at] = multiply_add(excess[at], u32x16::splat(simd, ZEROS), c);
                }
                for (sums, words) in sums.iter_mut().zip(words) {
                    // Flipping the bits after the splat would send LLVM 22 into an endless loop.
                    let x = u32x16::splat(
                        simd,
                        u32::from_ne_bytes(words[step][at]) ^ if UNSIGNED { 0 } else { ZEROS },
                    );
                    sums[at % chains] = multiply_add(sums[at % chains], x, c);
                }
            }
        }
        let squares: i32x16<S> = u32x16::from_slice(simd, &panel[0]).bitcast();
        for ((sums, probe), out) in sums.iter().zip(&probes).zip(&mut outs) {
            let dots = total(sums) - total(&excess);
            let distances: f32x16<S> = (squares + probe.own - (dots + dots)).to_float();
            distances.store_slice(&mut out[first..][..LANES]);
        }
    }
}

#[inline(always)]
fn total<S: Simd>(sums: &[i32x16<S>; STEP]) -> i32x16<S> {
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

#[inline(always)]
fn centred(code: &[u8]) -> impl Iterator<Item = i32> {
    code.iter().map(|&byte| i32::from((byte ^ ZERO) as i8))
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{
        _mm256_abs_epi8, _mm256_madd_epi16, _mm256_maddubs_epi16, _mm256_set1_epi16,
        _mm256_sign_epi8, _mm512_dpbusd_epi32,
    };

    use fearless_simd::prelude::*;
    use fearless_simd::{Avx2, i32x8, u32x8};

    use super::{Probe, STEP, sum};

    fearless_simd::kernel!(
        pub fn by_vnni<const P: usize>(
            token: Avx512,
            probes: [Probe; P],
            panels: &[u32],
            outs: [&mut [f32]; P],
        ) {
            let chains = (2 * STEP / P).clamp(1, STEP);
            sum::<_, P, true>(token, (probes, chains), panels, outs, |sum, x, c| {
                _mm512_dpbusd_epi32(sum.into(), x.into(), c.into()).simd_into(token)
            });
        }
    );

    fearless_simd::kernel!(
        /// Moves the sign of `x` to `c`. The sum of two products then fits in 16 bits.
        pub fn by_pairs<const P: usize>(
            token: Avx2,
            probes: [Probe; P],
            panels: &[u32],
            outs: [&mut [f32]; P],
        ) {
            let dots = |x: u32x8<Avx2>, c: u32x8<Avx2>| -> i32x8<Avx2> {
                let signed = _mm256_sign_epi8(c.into(), x.into());
                let pairs = _mm256_maddubs_epi16(_mm256_abs_epi8(x.into()), signed);
                _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)).simd_into(token)
            };
            sum::<_, P, false>(token, (probes, STEP.div_ceil(P)), panels, outs, |sum, x, c| {
                let (x, _) = x.split();
                let (low, high) = c.split();
                sum + dots(x, low).combine(dots(x, high))
            });
        }
    );
}

/// The position of the first minimum of `values`. If any value is NaN, the position is arbitrary.
pub(crate) fn least(values: &[f32]) -> usize {
    dispatch!(simd => {
        let (wide, rest) = values.as_chunks::<LANES>();
        let mut lanes = f32x16::splat(simd, f32::INFINITY);
        for values in wide {
            lanes = lanes.min(f32x16::from_slice(simd, values));
        }
        let least = rest.iter().fold(lanes.reduce_min(), |least, &value| least.min(value));
        for (at, values) in wide.iter().enumerate() {
            let equal = f32x16::from_slice(simd, values).simd_eq(least).to_bitmask();
            if equal != 0 {
                return at * LANES + equal.trailing_zeros() as usize;
            }
        }
        rest.iter().position(|&value| value == least).map_or(0, |at| wide.len() * LANES + at)
    })
}
