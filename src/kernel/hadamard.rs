//! A fixed rotation that takes O(d log d) steps: random signs, then a Walsh-Hadamard transform
//! (Ailon and Chazelle, 2006). It spreads a vector's length evenly over the dimensions.
//!
//! The transform needs a power of two, so it is applied twice: to the longest such block at the
//! start of the vector, and then to the one at the end.
//!
//! Stored rows depend on this rotation, so it cannot change. Every path gives the same bits.

use super::path::dispatch;

/// The values whose butterflies stay within one SIMD vector.
const LANES: usize = 16;
/// The multipliers of the hash that gives the signs: 2^32 over the golden ratio, and MurmurHash3's.
const MIXERS: [u32; 2] = [0x9e37_79b9, 0x85eb_ca6b];
const SIGN_BIT: u32 = 1 << 31;

pub(crate) fn rotate(values: &mut [f32]) {
    dispatch!(_simd => for round in 0..2 {
        let block = block_of(values, round);
        scale_with_signs(block, round);
        transform(block);
    })
}

/// Undoes [`rotate`], except for rounding.
pub(crate) fn rotate_back(values: &mut [f32]) {
    dispatch!(_simd => for round in [1, 0] {
        let block = block_of(values, round);
        transform(block);
        scale_with_signs(block, round);
    })
}

#[inline(always)]
fn block_of(values: &mut [f32], round: u32) -> &mut [f32] {
    let len = 1 << values.len().ilog2();
    let start = if round == 0 { 0 } else { values.len() - len };
    &mut values[start..][..len]
}

#[inline(always)]
fn scale_with_signs(block: &mut [f32], round: u32) {
    let scale = (1.0 / (block.len() as f64).sqrt()) as f32;
    for (value, at) in block.iter_mut().zip(0u32..) {
        let mixed = (2 * at + round + 1).wrapping_mul(MIXERS[0]);
        let sign = (mixed ^ mixed >> 15).wrapping_mul(MIXERS[1]) & SIGN_BIT;
        *value *= f32::from_bits(scale.to_bits() | sign);
    }
}

/// The Walsh-Hadamard transform, not normalised.
#[inline(always)]
fn transform(block: &mut [f32]) {
    for lanes in block.as_chunks_mut::<LANES>().0 {
        *lanes = butterflies::<8>(butterflies::<4>(butterflies::<2>(butterflies::<1>(*lanes))));
    }
    let mut stride = if block.len() < LANES { 1 } else { LANES };
    while stride < block.len() {
        for pair in block.chunks_exact_mut(2 * stride) {
            let (low, high) = pair.split_at_mut(stride);
            let (wide_low, low) = low.as_chunks_mut::<LANES>();
            let (wide_high, high) = high.as_chunks_mut::<LANES>();
            for (a, b) in wide_low.iter_mut().zip(wide_high) {
                (*a, *b) = (each(|at| a[at] + b[at]), each(|at| a[at] - b[at]));
            }
            low.iter_mut().zip(high).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
        }
        stride *= 2;
    }
}

#[inline(always)]
fn butterflies<const STRIDE: usize>(lanes: [f32; LANES]) -> [f32; LANES] {
    let sign = |at: usize| if at & STRIDE == 0 { 0 } else { SIGN_BIT };
    each(|at| lanes[at ^ STRIDE] + f32::from_bits(lanes[at].to_bits() ^ sign(at)))
}

/// `std::array::from_fn`, which is not always inlined.
#[inline(always)]
fn each(value: impl Fn(usize) -> f32) -> [f32; LANES] {
    let mut lanes = [0.0; LANES];
    for (at, lane) in lanes.iter_mut().enumerate() {
        *lane = value(at);
    }
    lanes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::matrix::dot;
    use crate::kernel::on_every_path;

    #[test]
    fn it_keeps_lengths_spreads_them_and_can_be_undone() {
        for len in [1, 2, 3, 15, 16, 17, 100, 384, 511, 1024] {
            let spike = Vec::from_iter((0..len).map(|at| f32::from(at == len - 1)));
            for given in [spike, vec![(len as f32).sqrt().recip(); len]] {
                let mut first = None;
                on_every_path(|_| {
                    let mut values = given.clone();
                    rotate(&mut values);
                    assert_eq!(first.get_or_insert_with(|| values.clone()), &values);
                    assert!((dot(&values, &values) - 1.0).abs() < 1e-5);
                    assert!(values.iter().all(|value| value.abs() * (len as f32).sqrt() < 4.5));
                    rotate_back(&mut values);
                    assert!(values.iter().zip(&given).all(|(a, b)| (a - b).abs() < 1e-6));
                });
            }
        }
    }
}
