//! `js` and `js-metric`: the Jensen-Shannon divergence between histograms, and its square root.

use std::f32::consts::LN_2;

use fearless_simd::{f32x8, f32x16};

use super::prelude::*;
use crate::kernel::{Grid, dispatch, prefetch_line};

pub(crate) const JS: Definition = Definition {
    name: "js",
    summary: "Jensen-Shannon divergence between histograms",
    aliases: &["jsdivslow", "jsdivfast", "jsdivfastapprox"],
    settings: &[STORAGE],
    make: |settings| space(JensenShannon { root: false }, settings),
};

pub(crate) const JS_METRIC: Definition = Definition {
    name: "js-metric",
    summary: "The square root of js, which is a metric",
    aliases: &["jsmetrslow", "jsmetrfast", "jsmetrfastapprox"],
    settings: &[STORAGE],
    make: |settings| space(JensenShannon { root: true }, settings),
};

/// The squared L2 between roots is at most `2 / ln 2` times Jensen-Shannon. The extra 0.0001
/// covers the error of the Jensen-Shannon kernel.
const ROOTS_PER_JS: f32 = 2.0001 / LN_2;
/// How many short rows are prefetched at once. They are scored faster than memory delivers them.
const PAIRED_ROWS_AHEAD: usize = 32;

struct JensenShannon {
    root: bool,
}

impl Measure for JensenShannon {
    fn is_histogram(&self) -> bool {
        true
    }

    fn scorer<'a>(&self, query: &[f32], rows: Rows<'a>) -> Box<dyn Scorer + 'a> {
        rows.scorer(JsQuery { shares: padded(shares(query)), root: self.root })
    }

    fn term(&self) -> Term {
        Term::Logarithm
    }

    fn bound(&self) -> Option<BoundKind> {
        Some(BoundKind::Roots)
    }

    fn proxy(&self) -> Proxy {
        Proxy::Tight
    }

    /// Jensen-Shannon is `ln 2 / 2` to 1/2 times the squared L2 between the roots (Hellinger).
    fn embed(&self, values: &[f32], out: &mut Vec<f32>) {
        out.extend(shares(values).map(f32::sqrt));
    }

    fn is_squared(&self) -> bool {
        !self.root
    }
}

struct JsQuery {
    shares: Vec<f32>,
    root: bool,
}

impl Formula for JsQuery {
    /// The divergence itself. `score` takes the square roots afterwards, several at a time.
    #[inline(always)]
    fn distance<S: Simd>(&self, simd: S, row: Record) -> f32 {
        accumulate(simd, JsTerm { scale: row.trailer().scale as f32 }, row, &self.shares) / 4.0
    }

    fn score(&self, grid: Grid, rows: &[u32], out: &mut [f32]) {
        match <&[f32; PAD]>::try_from(&self.shares[..]) {
            Ok(shares) => dispatch!(simd => score_pairs(simd, grid, shares, rows, out)),
            Err(_) => score_each(self, grid, rows, out),
        }
        if self.root {
            out.iter_mut().take(rows.len()).for_each(|distance| *distance = distance.sqrt());
        }
    }

    fn bound_query(&self) -> Option<BoundQuery<'_>> {
        Some(BoundQuery::Roots { shares: &self.shares, is_metric: self.root, factor: ROOTS_PER_JS })
    }
}

/// A row of up to eight dimensions fills half a SIMD vector, so such rows are scored in pairs. If
/// one row is left over, it is paired with itself.
#[inline(always)]
fn score_pairs<S: Simd>(simd: S, grid: Grid, shares: &[f32; PAD], rows: &[u32], out: &mut [f32]) {
    let query = f32x8::from_slice(simd, shares);
    for &row in rows.iter().take(PAIRED_ROWS_AHEAD).skip(2) {
        prefetch_line(grid.row(row));
    }
    for (pair, out) in rows.chunks(2).zip(out.chunks_mut(2)) {
        let first = Record::new(grid.row(pair[0]));
        let last = Record::new(grid.row(pair[pair.len() - 1]));
        let first = f32x8::from_slice(simd, first.values(PAD)) * first.trailer().scale as f32;
        let last = f32x8::from_slice(simd, last.values(PAD)) * last.trailer().scale as f32;
        let zero = f32x16::splat(simd, 0.0);
        let terms = JsTerm { scale: 1.0 }.add(zero, first.combine(last), query.combine(query));
        let (first, last) = terms.split();
        out[pair.len() - 1] = last.reduce_sum() / 4.0;
        out[0] = first.reduce_sum() / 4.0;
    }
}

/// With `t = |x - q| / (x + q)`, a dimension adds `(x + q) f(t) / 4` to Jensen-Shannon, where
/// `f(t) = (1 + t) ln(1 + t) + (1 - t) ln(1 - t)`. Those two terms cancel for small `t`, so `f` is
/// computed as `t^2 (P(t) + (1 - t) ln(1 - t) Q(t))`. That form needs one logarithm, is never
/// negative, and has a relative error below 6e-7. The caller divides by 4.
#[derive(Clone, Copy)]
struct JsTerm {
    /// Scales the row to a sum of 1.
    scale: f32,
}

impl Accumulator for JsTerm {
    #[inline(always)]
    fn add<S: Simd, V: Floats<S>>(self, total: V, x: V, q: V) -> V {
        const P: [f32; 5] = [1.000_000_5, 4.839_620_6, -8.354_286, 4.807_327_3, -0.906_368_55];
        const Q: [f32; 4] = [4.839_655, -6.101_479, 2.564_146_3, -0.303_450_85];
        /// Avoids 0 / 0 for a bin that is empty in both histograms.
        const MIN_DIVISOR: f32 = 1e-35;
        let x = x * self.scale;
        let difference = (x - q).abs();
        let t = difference / (x + q + MIN_DIVISOR);
        let complement = (-t + 1.0).max(NEGLIGIBLE);
        let (leading, correction) = log_parts(complement);
        let shape = (leading - correction).mul_add(complement * polynomial(t, Q), polynomial(t, P));
        (difference * t).mul_add(shape, total)
    }
}
