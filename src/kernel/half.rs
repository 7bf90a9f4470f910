//! Converts `f16` to `f32` with integer operations, as some CPUs have no instruction for it.

use super::path::dispatch;

const SIGN: u32 = 0x8000;
/// The bits of the smallest normal `f16`. Smaller values are multiples of [`SUBNORMAL_STEP`].
const MIN_NORMAL: u32 = 0x0400;
const SUBNORMAL_STEP: f32 = 1.0 / (1 << 24) as f32;
/// The differences between `f32` and `f16` in the mantissa's bits and in the exponent's bias.
const MORE_MANTISSA: u32 = 13;
const MORE_BIAS: u32 = 127 - 15;

/// Sets `out` to the values whose bits are `halves`. Infinity and NaN, which occur only in a
/// damaged section, become large numbers. No step produces a subnormal `f32`, which would be slow.
pub(crate) fn widen(halves: &[u16], out: &mut [f32]) {
    dispatch!(_simd => {
        for (out, &half) in out.iter_mut().zip(halves) {
            let magnitude = u32::from(half) & !SIGN;
            let normal = (magnitude << MORE_MANTISSA) + (MORE_BIAS << (f32::MANTISSA_DIGITS - 1));
            let subnormal = (magnitude as i32 as f32 * SUBNORMAL_STEP).to_bits();
            let bits = if magnitude < MIN_NORMAL { subnormal } else { normal };
            *out = f32::from_bits(bits | (u32::from(half) & SIGN) << 16);
        }
    })
}
