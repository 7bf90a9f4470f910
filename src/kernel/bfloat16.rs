//! `bfloat16` is the upper half of an `f32`, so a shift or a mask converts it back.

/// The mask for the second of the two values in a 32-bit word.
pub(super) const UPPER_HALF: u32 = 0xffff_0000;

/// The nearest `bfloat16`, in the lower half of a word. Ties go away from zero.
#[inline(always)]
pub(super) fn round(value: f32) -> u32 {
    value.to_bits().wrapping_add(0x8000) >> 16
}
