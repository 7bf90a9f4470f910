//! `mismatch`: the share of unequal values, for codes of categories.

use super::prelude::*;

pub(crate) const MISMATCH: Definition = Definition {
    name: "mismatch",
    summary: "The share of the dimensions in which the values differ, for codes of categories",
    aliases: &[],
    settings: &[STORAGE],
    make: |settings| space(Mismatch, settings),
};

#[derive(Clone, Copy)]
struct Mismatch;

impl Measure for Mismatch {
    fn scorer<'a>(&self, query: &[f32], rows: Rows<'a>) -> Box<dyn Scorer + 'a> {
        let codes = padded(query.iter().copied());
        rows.scorer(MismatchQuery { codes, dimensions: query.len() as f32 })
    }

    fn term(&self) -> Term {
        Term::Difference
    }
}

impl Accumulator for Mismatch {
    #[inline(always)]
    fn add<S: Simd, V: Floats<S>>(self, total: V, x: V, q: V) -> V {
        x.simd_eq(q).select(total, total + 1.0)
    }
}

struct MismatchQuery {
    codes: Vec<f32>,
    dimensions: f32,
}

impl Formula for MismatchQuery {
    #[inline(always)]
    fn distance<S: Simd>(&self, simd: S, row: Record) -> f32 {
        accumulate(simd, Mismatch, row, &self.codes) / self.dimensions
    }
}
