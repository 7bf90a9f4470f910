//! `bfloat16`: the upper half of an `f32`, so a shift or a mask widens it again.

/// The upper half of a word. A word that holds two values keeps the second here.
pub(super) const UPPER_HALF: u32 = 0xffff_0000;

/// The nearest `bfloat16`, in the lower half of a word. Ties go away from zero.
#[inline(always)]
pub(super) fn round(value: f32) -> u32 {
    value.to_bits().wrapping_add(0x8000) >> 16
}
