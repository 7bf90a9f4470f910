//! `canberra`: the sum of the relative differences.

use super::prelude::*;

pub(crate) const CANBERRA: Definition = Definition {
    name: "canberra",
    summary: "Canberra distance: sum |x - q| / (|x| + |q|), where 0 / 0 counts as 0",
    aliases: &[],
    settings: &[STORAGE],
    make: |settings| space(Canberra, settings),
};

#[derive(Clone, Copy)]
struct Canberra;

impl Measure for Canberra {
    fn check(&self, values: &[f32]) -> Result<(), String> {
        let rule = "the sum of two such values would overflow; scale the data";
        check_each(values, |value| value.abs() <= f32::MAX / 2.0, rule)
    }

    fn scorer<'a>(&self, query: &[f32], rows: Rows<'a>) -> Box<dyn Scorer + 'a> {
        rows.scorer(CanberraQuery(padded(query.iter().copied())))
    }

    fn term(&self) -> Term {
        Term::Quotient
    }
}

impl Accumulator for Canberra {
    #[inline(always)]
    fn add<S: Simd, V: Floats<S>>(self, total: V, x: V, q: V) -> V {
        let size = x.abs() + q.abs();
        size.simd_gt(0.0).select(total + (x - q).abs() / size, total)
    }
}

struct CanberraQuery(Vec<f32>);

impl Formula for CanberraQuery {
    #[inline(always)]
    fn distance<S: Simd>(&self, simd: S, row: Record) -> f32 {
        accumulate(simd, Canberra, row, &self.0)
    }
}
