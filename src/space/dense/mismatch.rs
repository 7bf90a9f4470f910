//! `mismatch`: the share of unequal values, for codes of categories.

use super::prelude::*;
use crate::kernel::bytes::count_unequal;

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
        let dimensions = query.len() as f32;
        match rows.as_bytes().filter(|bytes| are_bytes(query, bytes.zero)) {
            Some(bytes) => {
                let codes =
                    padded_to(bytes.width, query.iter().map(|code| (code + bytes.zero) as u8));
                bytes.scorer(MismatchQuery { codes, dimensions })
            }
            None => rows.scorer(MismatchQuery { codes: padded(query.iter().copied()), dimensions }),
        }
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

struct MismatchQuery<X> {
    codes: Vec<X>,
    dimensions: f32,
}

impl Formula<u8> for MismatchQuery<u8> {
    #[inline(always)]
    fn distance<S: Simd>(&self, simd: S, row: Record<u8>) -> f32 {
        count_unequal(simd, row.values(self.codes.len()), &self.codes) as f32 / self.dimensions
    }
}

impl Formula for MismatchQuery<f32> {
    #[inline(always)]
    fn distance<S: Simd>(&self, simd: S, row: Record) -> f32 {
        accumulate(simd, Mismatch, row, &self.codes) / self.dimensions
    }
}
