//! The divergences that take a logarithm for each stored value: Jensen-Shannon, and KL with the
//! query on the left.
//!
//! Their textbook terms have both signs and cancel between near histograms. Each is restated so
//! that no term is negative, which keeps the relative error small however near the two are.

use std::f32::consts::LN_2;

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f32x16};

use super::fold::{Floats, Term, fold};
use super::record::{PAD, trailer};
use crate::format::cast;
use crate::kernel::grid::Grid;
use crate::kernel::prefetch::prefetch_line;

/// Too small to show in a distance, yet well within the normal range of `f32`.
const NEGLIGIBLE: f32 = 1e-30;
/// Rows of one vector are scored faster than memory answers, so this many are asked for at once.
const PAIRED_ROWS_AHEAD: usize = 32;

/// Jensen-Shannon between a record and the query's `shares`.
#[inline(always)]
pub(super) fn jensen_shannon<S: Simd>(simd: S, record: &[u8], shares: &[f32]) -> f32 {
    let term = JsTerm { scale: trailer(record).scale as f32 };
    fold(simd, term, cast::<_, f32>(record), shares) / 4.0
}

/// Rows of up to eight dimensions fill half a vector, so they are scored two at a time. An odd
/// one out is paired with itself.
#[inline(always)]
pub(super) fn jensen_shannon_in_pairs<S: Simd>(
    simd: S,
    grid: Grid,
    shares: &[f32; PAD],
    rows: &[u32],
    out: &mut [f32],
) {
    let query = f32x8::from_slice(simd, shares);
    for &row in rows.iter().take(PAIRED_ROWS_AHEAD).skip(2) {
        prefetch_line(grid.row(row));
    }
    for (pair, out) in rows.chunks(2).zip(out.chunks_mut(2)) {
        let first = grid.row(pair[0]);
        let last = grid.row(pair[pair.len() - 1]);
        let first = f32x8::from_slice(simd, &cast(first)[..PAD]) * trailer(first).scale as f32;
        let last = f32x8::from_slice(simd, &cast(last)[..PAD]) * trailer(last).scale as f32;
        let zero = f32x16::splat(simd, 0.0);
        let terms = JsTerm { scale: 1.0 }.add(zero, first.combine(last), query.combine(query));
        let (first, last) = terms.split();
        out[pair.len() - 1] = last.reduce_sum() / 4.0;
        out[0] = first.reduce_sum() / 4.0;
    }
}

/// KL from the query's `shares` to a record's, whose zeros count as `epsilon`.
#[inline(always)]
pub(super) fn kl_right<S: Simd>(simd: S, record: &[u8], shares: &[f32], epsilon: f32) -> f32 {
    let term = KlRightTerm { scale: trailer(record).scale as f32, epsilon };
    fold(simd, term, cast::<_, f32>(record), shares)
}

/// With `t = |x - q| / (x + q)`, a dimension adds `(x + q) f(t) / 4` to Jensen-Shannon, where
/// `f(t) = (1 + t) ln(1 + t) + (1 - t) ln(1 - t)`. Those two terms cancel for small `t`, so `f` is
/// taken as `t^2 (P(t) + (1 - t) ln(1 - t) Q(t))`: one logarithm, never negative, and within
/// 6e-7 of `f` relatively. The caller divides by the 4.
#[derive(Clone, Copy)]
struct JsTerm {
    /// Takes the row to a sum of 1.
    scale: f32,
}

impl Term for JsTerm {
    #[inline(always)]
    fn add<S: Simd, V: Floats<S>>(self, total: V, x: V, q: V) -> V {
        const P: [f32; 5] = [1.000_000_5, 4.839_620_6, -8.354_286, 4.807_327_3, -0.906_368_55];
        const Q: [f32; 4] = [4.839_655, -6.101_479, 2.564_146_3, -0.303_450_85];
        /// Keeps a bin that is empty on both sides from dividing 0 by 0.
        const MIN_DIVISOR: f32 = 1e-35;
        let x = x * self.scale;
        let difference = (x - q).abs();
        let t = difference / (x + q + MIN_DIVISOR);
        let complement = (-t + 1.0).max(NEGLIGIBLE);
        let (leading, correction) = log_parts(complement);
        let shape = (leading - correction).mul_add(complement * polynomial(t, Q), polynomial(t, P));
        (difference * t).mul_add(shape, total)
    }
}

/// `q ln(q / x)` summed over shares equals `q (r - 1 - ln r)` summed, with `r = x / q`, because
/// the added `x - q` sum to 0. The latter has no negative terms. For them still to sum to 0, a bin
/// that the query leaves empty adds `x`, and one that the row leaves empty takes `epsilon` back.
#[derive(Clone, Copy)]
struct KlRightTerm {
    /// Takes the row to a sum of 1.
    scale: f32,
    epsilon: f32,
}

impl Term for KlRightTerm {
    #[inline(always)]
    fn add<S: Simd, V: Floats<S>>(self, total: V, x: V, q: V) -> V {
        /// The least positive `f32`.
        const MIN_RATIO: f32 = 1e-45;
        /// Doubled so many times, any subnormal is normal, as [`log_parts`] needs.
        const LIFT_BITS: u32 = 32;
        let zero = V::splat(x.token(), 0.0);
        let smoothing = x.simd_eq(zero).select(zero + self.epsilon, zero);
        let x = x * self.scale;
        let ratio = ((x + smoothing) / q.max(NEGLIGIBLE)).max(MIN_RATIO);
        let is_tiny = ratio.simd_lt(NEGLIGIBLE);
        let lifted = is_tiny.select(ratio * (1u64 << LIFT_BITS) as f32, ratio);
        let (leading, correction) = log_parts(lifted);
        let leading = leading - is_tiny.select(zero + LIFT_BITS as f32 * LN_2, zero);
        let term = q.mul_add(ratio - 1.0 - leading + correction, -smoothing);
        total + q.simd_gt(NEGLIGIBLE).select(term, x)
    }
}

/// Coefficients from the lowest power up.
#[inline(always)]
fn polynomial<S: Simd, V: Floats<S>, const N: usize>(x: V, coefficients: [f32; N]) -> V {
    let mut value = V::splat(x.token(), coefficients[N - 1]);
    for at in (0..N - 1).rev() {
        value = value.mul_add(x, coefficients[at]);
    }
    value
}

/// `ln x` for a positive, normal `x`, as a leading part and a small correction to subtract.
/// Between 2/3 and 4/3 the leading part is exactly `x - 1`.
#[inline(always)]
fn log_parts<S: Simd, V: Floats<S>>(x: V) -> (V, V) {
    // A least-squares fit of (z - ln(1 + z)) / z^2 for |z| <= 1/3, within 3.5e-7 of it.
    const CURVE: [f32; 8] = [
        0.499_999_86,
        -0.333_333_4,
        0.250_041_06,
        -0.200_022_1,
        0.164_839_95,
        -0.141_468_55,
        0.150_348_9,
        -0.132_779_88,
    ];
    const ONE: u32 = 1f32.to_bits();
    /// A whole number put into the mantissa of 2^23 is added to it, which converts it to a float.
    const WHOLE: f32 = (1 << 23) as f32;
    // `x = 2^e (1 + z)`, where `e` is the exponent less its bias of 127.
    let exponent = (x.to_bits() + (ONE - (2f32 / 3.0).to_bits())) >> 23;
    let z = V::from_bits(x.to_bits() - (exponent << 23) + ONE) - 1.0;
    let exponent = V::from_bits(exponent | WHOLE.to_bits()) - (WHOLE + 127.0);
    (exponent.mul_add(LN_2, z), z * z * polynomial(z, CURVE))
}
