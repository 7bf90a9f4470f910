//! Norms of the difference between a row and a query.

use fearless_simd::prelude::*;

use super::accumulate::{Accumulator, Floats, accumulate};
use super::logarithm::{exp, ln};
use super::record::Record;

/// The power that stands for the maximum norm.
pub(crate) const INFINITE: u8 = u8::MAX;

/// The absolute difference to the power 1 or 2, or the largest difference.
#[derive(Clone, Copy)]
pub(crate) struct Difference<const POWER: u8>;

impl<const POWER: u8> Accumulator for Difference<POWER> {
    const MAX: bool = POWER == INFINITE;

    #[inline(always)]
    fn add<S: Simd, V: Floats<S>>(self, total: V, x: V, q: V) -> V {
        match POWER {
            1 => total + (x - q).abs(),
            2 => (x - q).mul_add(x - q, total),
            _ => total.max((x - q).abs()),
        }
    }
}

/// The difference as a share of the largest difference, to the power `p`. No such power overflows.
#[derive(Clone, Copy)]
struct Power {
    p: f32,
    largest: f32,
}

impl Accumulator for Power {
    #[inline(always)]
    fn add<S: Simd, V: Floats<S>>(self, total: V, x: V, q: V) -> V {
        let share = (x - q).abs() / self.largest;
        let power = match self.p {
            0.5 => share.sqrt(),
            1.0 => share,
            2.0 => share * share,
            p => exp(ln(share) * p),
        };
        share.simd_ge(f32::MIN_POSITIVE).select(total + power, total)
    }
}

/// The `p`-norm of the difference. `p` is positive, and may be infinite.
#[inline(always)]
pub(crate) fn norm<S: Simd>(simd: S, p: f32, row: Record, query: &[f32]) -> f32 {
    let largest = accumulate(simd, Difference::<INFINITE>, row, query);
    if largest == 0.0 || largest.is_infinite() || p.is_infinite() {
        return largest;
    }
    let sum = f64::from(accumulate(simd, Power { p, largest }, row, query));
    let root = match p {
        1.0 => sum,
        2.0 => sum.sqrt(),
        _ => sum.powf(f64::from(p).recip()),
    };
    (f64::from(largest) * root) as f32
}
