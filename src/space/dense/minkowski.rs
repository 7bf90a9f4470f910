//! `l2`, `l1`, `linf`, `lp` and `l2-squared`: norms of the difference between the row and the
//! query.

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

pub(crate) const L2_SQUARED: Definition = Definition {
    name: "l2-squared",
    summary: "The square of the Euclidean distance",
    aliases: &["sqeuclidean", "l2sqr_sift"],
    make: |settings| space(Norm::SquaredL2, settings),
    ..L1
};

/// Below 0.1, the root of a sum over a few thousand dimensions would overflow.
pub(in crate::space) const POWER: Setting = Setting::new(
    "p",
    Values::Real(0.1, f64::INFINITY),
    "2",
    "The power of the differences: 1 is l1, 2 is l2, and inf is linf",
);

pub(crate) const LP: Definition = Definition {
    name: "lp",
    summary: "Minkowski distance: the p-th root of sum |x - q|^p",
    aliases: &[],
    settings: &[POWER, STORAGE],
    make: |settings| match f32::read(&POWER, settings) {
        1.0 => space(Norm::L1, settings),
        2.0 => space(Norm::L2, settings),
        f32::INFINITY => space(Norm::Max, settings),
        p => space(Lp(p), settings),
    },
};

/// A smaller sum of squares may have lost terms to underflow, which starts near 1e-38.
const MIN_SQUARED: f32 = 1e-30;
/// From this power on, L2 ranks rows closely enough to be a proxy.
const LEAST_POWER_LIKE_L2: f32 = 1.25;

#[derive(Clone, Copy, PartialEq)]
enum Norm {
    L1,
    L2,
    SquaredL2,
    Max,
}

impl Measure for Norm {
    fn check(&self, values: &[f32]) -> Result<(), String> {
        if *self == Self::SquaredL2 { check_squarable(values) } else { Ok(()) }
    }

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
        matches!(self, Self::L2 | Self::SquaredL2).then_some(Product::L2)
    }

    fn product_bound(&self, bound: f32) -> f32 {
        if self.is_squared() { bound.sqrt().next_up() } else { bound }
    }

    fn is_squared(&self) -> bool {
        *self == Self::SquaredL2
    }

    fn proxy(&self) -> Proxy {
        if self.product().is_some() { Proxy::Tight } else { Proxy::None }
    }
}

struct Lp(f32);

impl Measure for Lp {
    fn scorer<'a>(&self, query: &[f32], rows: Rows<'a>) -> Box<dyn Scorer + 'a> {
        rows.scorer(LpQuery(self.0, padded(query.iter().copied())))
    }

    fn term(&self) -> Term {
        Term::Logarithm
    }

    fn proxy(&self) -> Proxy {
        if self.0 >= LEAST_POWER_LIKE_L2 { Proxy::Loose } else { Proxy::None }
    }
}

struct LpQuery(f32, Vec<f32>);

impl Formula for LpQuery {
    #[inline(always)]
    fn distance<S: Simd>(&self, simd: S, row: Record) -> f32 {
        norm(simd, self.0, row, &self.1)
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
            Norm::SquaredL2 => accumulate(simd, Difference::<2>, row, query),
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
            Norm::SquaredL2 => sum_of_gaps::<_, true>(simd, row, query) as f32,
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
