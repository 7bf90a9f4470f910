//! Norms of the difference between a row and the query.

use fearless_simd::prelude::*;

use super::fold::{Floats, Term, Value, fold};
use crate::kernel::bytes::{largest_difference, sum_of_gaps};

/// A smaller sum of squares may have lost terms to underflow, which starts near 1e-38.
const MIN_SQUARED: f32 = 1e-30;
/// The power that stands for the maximum norm.
const INFINITE: u8 = u8::MAX;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Norm {
    L1,
    L2,
    Max,
}

#[derive(Clone, Copy)]
struct Difference<const POWER: u8>;

impl<const POWER: u8> Term for Difference<POWER> {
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

#[inline(always)]
pub(super) fn minkowski<S: Simd>(simd: S, norm: Norm, row: &[impl Value], query: &[f32]) -> f32 {
    match norm {
        Norm::L1 => fold(simd, Difference::<1>, row, query),
        Norm::Max => fold(simd, Difference::<INFINITE>, row, query),
        Norm::L2 => match fold(simd, Difference::<2>, row, query) {
            squared @ MIN_SQUARED..=f32::MAX => squared.sqrt(),
            _ => l2_in_f64(row, query),
        },
    }
}

/// [`minkowski`] in whole numbers, for a query that is bytes too.
#[inline(always)]
pub(super) fn minkowski_of_bytes<S: Simd>(simd: S, norm: Norm, row: &[u8], query: &[u8]) -> f32 {
    match norm {
        Norm::L1 => sum_of_gaps::<_, false>(simd, row, query) as f32,
        Norm::L2 => (sum_of_gaps::<_, true>(simd, row, query) as i32 as f32).sqrt(),
        Norm::Max => f32::from(largest_difference(simd, row, query)),
    }
}

/// For differences whose squares leave the range of `f32`.
#[cold]
fn l2_in_f64<X: Value>(row: &[X], query: &[f32]) -> f32 {
    let differences = row.iter().zip(query).map(|(&x, &q)| Into::<f64>::into(x) - f64::from(q));
    differences.map(|difference| difference * difference).sum::<f64>().sqrt() as f32
}
