//! `wasserstein`: the earth mover's distance between histograms whose bins lie on a line, one unit
//! apart. It is the L1 distance between their cumulative shares.

use fearless_simd::f32x8;

use super::prelude::*;

pub(crate) const WASSERSTEIN: Definition = Definition {
    name: "wasserstein",
    summary: "Earth mover's distance between histograms with ordered bins, measured in bins",
    aliases: &[],
    settings: &[STORAGE],
    make: |settings| space(Wasserstein, settings),
};

struct Wasserstein;

impl Measure for Wasserstein {
    fn is_histogram(&self) -> bool {
        true
    }

    fn scorer<'a>(&self, query: &[f32], rows: Rows<'a>) -> Box<dyn Scorer + 'a> {
        let gaps = padded((1..query.len() + 1).map(|next| f32::from(next < query.len())));
        rows.scorer(WassersteinQuery { shares: padded(shares(query)), gaps })
    }

    fn term(&self) -> Term {
        Term::Quotient
    }

    /// L2 between cumulative shares weighs a long move of a small share far too little to rank rows.
    fn links_by_proxy(&self) -> bool {
        true
    }

    fn embed(&self, values: &[f32], out: &mut Vec<f32>) {
        out.extend(shares(values).scan(0.0, |sum, share| {
            *sum += share;
            Some(*sum)
        }));
    }
}

struct WassersteinQuery {
    shares: Vec<f32>,
    /// The distance from each bin to the next: 1, or 0 from the last bin on.
    gaps: Vec<f32>,
}

impl Formula for WassersteinQuery {
    #[inline(always)]
    fn distance<S: Simd>(&self, simd: S, row: Record) -> f32 {
        let scale = row.trailer().scale as f32;
        let row = row.values(self.shares.len()).as_chunks::<PAD>().0;
        let query = self.shares.as_chunks::<PAD>().0.iter().zip(self.gaps.as_chunks::<PAD>().0);
        // The row's surplus in all earlier vectors, and the work of moving each surplus one bin on.
        let (mut carried, mut work) = (f32x8::splat(simd, 0.0), f32x8::splat(simd, 0.0));
        for (x, (q, gaps)) in row.iter().zip(query) {
            let mut surplus = f32x8::from_slice(simd, x) * scale - f32x8::from_slice(simd, q);
            surplus += surplus.shift_elements_right::<1>(0.0);
            surplus += surplus.shift_elements_right::<2>(0.0);
            surplus += surplus.shift_elements_right::<4>(0.0);
            work = (carried + surplus).abs().mul_add(f32x8::from_slice(simd, gaps), work);
            carried += surplus.to_array()[PAD - 1];
        }
        work.reduce_sum()
    }
}
