//! Widens `f16`, without the instruction that only some CPUs have for it.

use super::path::dispatch;

const SIGN: u32 = 0x8000;
/// The magnitude of the least normal value. Those below count in steps of [`SUBNORMAL_STEP`].
const LEAST_NORMAL: u32 = 0x0400;
const SUBNORMAL_STEP: f32 = 1.0 / (1 << 24) as f32;
/// `f32` has so many more bits of mantissa, and a bias of its exponent that is so much greater.
const MORE_MANTISSA: u32 = 13;
const MORE_BIAS: u32 = 127 - 15;

/// Sets `out` to the values whose bits are `halves`. Infinity and NaN, which only a damaged section
/// holds, become large numbers. No step makes a subnormal `f32`, which CPUs are very slow with.
pub(crate) fn widen(halves: &[u16], out: &mut [f32]) {
    dispatch!(_simd => {
        for (out, &half) in out.iter_mut().zip(halves) {
            let magnitude = u32::from(half) & !SIGN;
            let normal = (magnitude << MORE_MANTISSA) + (MORE_BIAS << (f32::MANTISSA_DIGITS - 1));
            let subnormal = (magnitude as i32 as f32 * SUBNORMAL_STEP).to_bits();
            let bits = if magnitude < LEAST_NORMAL { subnormal } else { normal };
            *out = f32::from_bits(bits | (u32::from(half) & SIGN) << 16);
        }
    })
}
