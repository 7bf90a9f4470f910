//! A range test on an array of unsigned integers, with a bitmap as the result.

use super::path::dispatch;

/// Multiplying eight bytes of 0 or 1 by this packs them into the top byte, the first in bit 0.
const GATHER: u64 = 0x0102_0408_1020_4080;

pub(crate) trait Unsigned: Copy + Ord {
    fn wrapping_sub(self, other: Self) -> Self;
}

macro_rules! unsigned {
    ($($type:ty),*) => {$(
        impl Unsigned for $type {
            #[inline(always)]
            fn wrapping_sub(self, other: Self) -> Self {
                <$type>::wrapping_sub(self, other)
            }
        }
    )*};
}

unsigned!(u8, u16, u32, u64, u128);

/// Tests up to 64 values. Writing one flag byte for each vectorises for every type and every path.
#[inline(always)]
fn word_of<T: Unsigned>(values: &[T], least: T, span: T) -> u64 {
    let mut flags = [0u8; 64];
    for (flag, value) in flags.iter_mut().zip(values) {
        *flag = u8::from(value.wrapping_sub(least) <= span);
    }
    let gather = |&eight| u64::from_le_bytes(eight).wrapping_mul(GATHER) >> 56;
    flags.as_chunks::<8>().0.iter().rfold(0, |word, eight| word << 8 | gather(eight))
}

/// Sets the bit of each value in `least..=greatest`, and leaves the other bits unchanged.
pub(crate) fn mark_between<T: Unsigned>(values: &[T], least: T, greatest: T, out: &mut [u64]) {
    let span = greatest.wrapping_sub(least);
    let (whole, rest) = values.as_chunks::<64>();
    dispatch!(_simd => {
        for (values, word) in whole.iter().zip(&mut *out) {
            *word |= word_of(values, least, span);
        }
    });
    if let Some(word) = out.get_mut(whole.len()) {
        *word |= word_of(rest, least, span);
    }
}
