//! `l2`, `l1` and `linf`: norms of the difference between the row and the query.

use super::prelude::*;
use crate::kernel::bytes::{largest_difference, sum_of_gaps};
use crate::kernel::dispatch;
use crate::kernel::matrix::ROUND_INTO_LOW_BITS;

pub(crate) const L2: Definition = Definition {
    name: "l2",
    summary: "Euclidean distance, not squared",
    aliases: &["euclidean"],
    settings: &[ROTATABLE_STORAGE],
    make: |settings| space(Norm::L2, settings),
};

pub(crate) const L1: Definition = Definition {
    name: "l1",
    summary: "Manhattan distance",
    aliases: &["manhattan"],
    settings: &[STORAGE],
    make: |settings| space(Norm::L1, settings),
};

pub(crate) const LINF: Definition = Definition {
    name: "linf",
    summary: "The largest absolute difference in any dimension (Chebyshev distance)",
    aliases: &[],
    make: |settings| space(Norm::Max, settings),
    ..L1
};

/// A smaller sum of squares may have lost terms to underflow, which starts near 1e-38.
const MIN_SQUARED: f32 = 1e-30;
/// The power that stands for the maximum norm.
const INFINITE: u8 = u8::MAX;

#[derive(Clone, Copy, PartialEq)]
enum Norm {
    L1,
    L2,
    Max,
}

impl Measure for Norm {
    fn scorer<'a>(&self, query: &[f32], rows: Rows<'a>) -> Box<dyn Scorer + 'a> {
        let Some(bytes) = rows.as_bytes() else {
            return rows.scorer(Minkowski(*self, padded(query.iter().copied())));
        };
        let (zero, width) = (bytes.zero, bytes.width);
        let shifted = query.iter().map(|value| value + zero);
        if !dispatch!(_simd => are_bytes(query, zero)) {
            return bytes.scorer(Minkowski(*self, padded_to(width, shifted)));
        }
        let as_bytes = shifted.map(|value| (value + ROUND_INTO_LOW_BITS).to_bits() as u8);
        bytes.scorer(ByteMinkowski(*self, padded_to(width, as_bytes)))
    }

    fn term(&self) -> Term {
        Term::Difference
    }

    fn bound(&self) -> Option<BoundKind> {
        (*self == Self::L2).then_some(BoundKind::Values)
    }

    fn product(&self) -> Option<Product> {
        (*self == Self::L2).then_some(Product::L2)
    }

    fn proxy(&self) -> Proxy {
        if *self == Self::L2 { Proxy::Tight } else { Proxy::None }
    }
}

#[derive(Clone, Copy)]
struct Difference<const POWER: u8>;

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

struct Minkowski(Norm, Vec<f32>);

impl<X: Value> Formula<X> for Minkowski {
    #[inline(always)]
    fn distance<S: Simd>(&self, simd: S, row: Record<X>) -> f32 {
        let Self(norm, query) = self;
        match norm {
            Norm::L1 => accumulate(simd, Difference::<1>, row, query),
            Norm::Max => accumulate(simd, Difference::<INFINITE>, row, query),
            Norm::L2 => match accumulate(simd, Difference::<2>, row, query) {
                squared @ MIN_SQUARED..=f32::MAX => squared.sqrt(),
                _ => l2_in_f64(row, query),
            },
        }
    }

    fn bound_query(&self) -> Option<BoundQuery<'_>> {
        (self.0 == Norm::L2).then_some(BoundQuery::Values(&self.1))
    }
}

/// Uses integer arithmetic, for when the rows and the query are both bytes.
struct ByteMinkowski(Norm, Vec<u8>);

impl Formula<u8> for ByteMinkowski {
    #[inline(always)]
    fn distance<S: Simd>(&self, simd: S, row: Record<u8>) -> f32 {
        let (row, query) = (row.values(self.1.len()), &self.1);
        match self.0 {
            Norm::L1 => sum_of_gaps::<_, false>(simd, row, query) as f32,
            Norm::L2 => (sum_of_gaps::<_, true>(simd, row, query) as i32 as f32).sqrt(),
            Norm::Max => f32::from(largest_difference(simd, row, query)),
        }
    }

    fn bound_query(&self) -> Option<BoundQuery<'_>> {
        (self.0 == Norm::L2).then_some(BoundQuery::Bytes(&self.1))
    }
}

/// The fallback for differences whose squares overflow or underflow in `f32`.
#[cold]
fn l2_in_f64<X: Value>(row: Record<X>, query: &[f32]) -> f32 {
    let row = row.values(query.len());
    let differences = row.iter().zip(query).map(|(&x, &q)| Into::<f64>::into(x) - f64::from(q));
    differences.map(|difference| difference * difference).sum::<f64>().sqrt() as f32
}
