//! `hellinger`: the L2 distance between the roots of two histograms' shares, over the root of 2.

use super::prelude::*;

pub(crate) const HELLINGER: Definition = Definition {
    name: "hellinger",
    summary: "Hellinger distance between histograms, from 0 to 1",
    aliases: &[],
    settings: &[STORAGE],
    make: |settings| space(Hellinger, settings),
};

/// The squared L2 between roots is twice the squared distance. The rest covers the kernel's error.
const ROOTS_PER_SQUARE: f32 = 2.0001;

struct Hellinger;

impl Measure for Hellinger {
    fn is_histogram(&self) -> bool {
        true
    }

    fn scorer<'a>(&self, query: &[f32], rows: Rows<'a>) -> Box<dyn Scorer + 'a> {
        let roots = padded(shares(query).map(f32::sqrt));
        rows.scorer(HellingerQuery { shares: padded(shares(query)), roots })
    }

    fn term(&self) -> Term {
        Term::Quotient
    }

    fn bound(&self) -> Option<BoundKind> {
        Some(BoundKind::Roots)
    }

    fn proxy(&self) -> Proxy {
        Proxy::Tight
    }

    fn embed(&self, values: &[f32], out: &mut Vec<f32>) {
        out.extend(shares(values).map(f32::sqrt));
    }
}

struct HellingerQuery {
    shares: Vec<f32>,
    roots: Vec<f32>,
}

impl Formula for HellingerQuery {
    #[inline(always)]
    fn distance<S: Simd>(&self, simd: S, row: Record) -> f32 {
        let term = RootDifference { scale: row.trailer().scale as f32 };
        (accumulate(simd, term, row, &self.roots) / 2.0).min(1.0).sqrt()
    }

    fn bound_query(&self) -> Option<BoundQuery<'_>> {
        Some(BoundQuery::Roots { shares: &self.shares, is_metric: true, factor: ROOTS_PER_SQUARE })
    }
}

#[derive(Clone, Copy)]
struct RootDifference {
    /// Scales the row to a sum of 1.
    scale: f32,
}

impl Accumulator for RootDifference {
    #[inline(always)]
    fn add<S: Simd, V: Floats<S>>(self, total: V, x: V, root: V) -> V {
        Difference::<2>.add(total, (x * self.scale).sqrt(), root)
    }
}
