//! A vectorised logarithm and exponential, for the distances that need one for each stored value.

use std::f32::consts::{LN_2, LOG2_E};

use fearless_simd::prelude::*;

use super::accumulate::Floats;
use crate::kernel::matrix::ROUND_SIGNED;

/// Too small to affect a distance, but well within the normal range of `f32`.
pub(crate) const NEGLIGIBLE: f32 = 1e-30;

/// Evaluates a polynomial whose `coefficients` start with the constant term.
#[inline(always)]
pub(crate) fn polynomial<S: Simd, V: Floats<S>, const N: usize>(x: V, coefficients: [f32; N]) -> V {
    let mut value = V::splat(x.token(), coefficients[N - 1]);
    for at in (0..N - 1).rev() {
        value = value.mul_add(x, coefficients[at]);
    }
    value
}

/// Returns `(leading, correction)` with `ln x = leading - correction`, for a positive, normal `x`.
/// For `x` between 2/3 and 4/3 the leading part is exactly `x - 1`.
#[inline(always)]
pub(crate) fn log_parts<S: Simd, V: Floats<S>>(x: V) -> (V, V) {
    // A least-squares fit of (z - ln(1 + z)) / z^2 for |z| <= 1/3, with an error below 3.5e-7.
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
    /// Writing an integer `n` into the mantissa of 2^23 gives the float `2^23 + n`.
    const WHOLE: f32 = (1 << 23) as f32;
    // `x = 2^e (1 + z)`, where `e` is the exponent less its bias of 127.
    let exponent = (x.to_bits() + (ONE - (2f32 / 3.0).to_bits())) >> 23;
    let z = V::from_bits(x.to_bits() - (exponent << 23) + ONE) - 1.0;
    let exponent = V::from_bits(exponent | WHOLE.to_bits()) - (WHOLE + 127.0);
    (exponent.mul_add(LN_2, z), z * z * polynomial(z, CURVE))
}

/// The logarithm of a positive, normal `x`.
#[inline(always)]
pub(crate) fn ln<S: Simd, V: Floats<S>>(x: V) -> V {
    let (leading, correction) = log_parts(x);
    leading - correction
}

/// `e^x` for `x <= 80`, as a power of two times a Taylor series for the remainder.
#[inline(always)]
pub(crate) fn exp<S: Simd, V: Floats<S>>(x: V) -> V {
    /// `exp(-80)` is still a normal `f32`, so adding to the exponent cannot wrap around.
    const MIN_ARGUMENT: f32 = -80.0;
    const SERIES: [f32; 7] = [1.0, 1.0, 0.5, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0];
    let x = x.max(MIN_ARGUMENT);
    let shifted = x.mul_add(LOG2_E, ROUND_SIGNED);
    let rest = (shifted - ROUND_SIGNED).mul_add(-LN_2, x);
    V::from_bits(polynomial(rest, SERIES).to_bits() + (shifted.to_bits() << 23))
}
