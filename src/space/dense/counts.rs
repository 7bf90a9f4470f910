//! `bray-curtis` and `weighted-jaccard`: the L1 distance between counts, as a share of their size.
//!
//! The sum of the maxima is half of the L1 distance plus both sums, so both distances follow from
//! L1 and from a sum that is stored with the row. They give the same ranking.

use super::prelude::*;

pub(crate) const BRAY_CURTIS: Definition = Definition {
    name: "bray-curtis",
    summary: "Bray-Curtis dissimilarity between counts: sum |x - q| / sum (x + q)",
    aliases: &["braycurtis"],
    settings: &[STORAGE],
    make: |settings| space(Counts::BrayCurtis, settings),
};

pub(crate) const WEIGHTED_JACCARD: Definition = Definition {
    name: "weighted-jaccard",
    summary: "Jaccard distance between counts or weights: 1 - sum min(x, q) / sum max(x, q)",
    aliases: &[],
    settings: &[STORAGE],
    make: |settings| space(Counts::Jaccard, settings),
};

#[derive(Clone, Copy)]
enum Counts {
    BrayCurtis,
    Jaccard,
}

impl Measure for Counts {
    fn check(&self, values: &[f32]) -> Result<(), String> {
        check_counts(values)
    }

    fn trailer(&self, row: &[f32]) -> Option<Trailer> {
        Some(Trailer { scale: 1.0, own: sum_of(row, |count| count) })
    }

    fn scorer<'a>(&self, query: &[f32], rows: Rows<'a>) -> Box<dyn Scorer + 'a> {
        let sum = sum_of(query, |count| count);
        rows.scorer(CountsQuery { measure: *self, counts: padded(query.iter().copied()), sum })
    }

    fn term(&self) -> Term {
        Term::Difference
    }

    fn proxy(&self) -> Proxy {
        Proxy::Loose
    }

    /// A bin that is empty on one side adds its count to L1, as the squared difference of the roots
    /// does. Between two filled bins the roots add too little, so the power is a little higher:
    /// 5/8.
    fn embed(&self, values: &[f32], out: &mut Vec<f32>) {
        out.extend(values.iter().map(|count| count.sqrt()).map(|root| root * root.sqrt().sqrt()));
    }
}

struct CountsQuery {
    measure: Counts,
    counts: Vec<f32>,
    sum: f64,
}

impl Formula for CountsQuery {
    #[inline(always)]
    fn distance<S: Simd>(&self, simd: S, row: Record) -> f32 {
        let l1 = f64::from(accumulate(simd, Difference::<1>, row, &self.counts));
        let size = match self.measure {
            Counts::BrayCurtis => row.trailer().own + self.sum,
            Counts::Jaccard => (row.trailer().own + self.sum + l1) / 2.0,
        };
        // Two rows of zeros are at distance 0.
        (l1 / size.max(f64::MIN_POSITIVE)).min(1.0) as f32
    }
}
