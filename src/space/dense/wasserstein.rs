//! `wasserstein`: the earth mover's distance between histograms whose bins lie on a line, one unit
//! apart. It is the L1 distance between their cumulative shares.

use std::ops::Range;

use fearless_simd::{f32x8, f32x16};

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

    /// Only for random projections. As a proxy, L2 between cumulative shares would weigh a long
    /// move of a small share far too little.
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

impl WassersteinQuery {
    /// The work of moving the row's surplus one bin on, from each of the `bins`. They must fill
    /// whole vectors. `carried` is the surplus in all earlier bins, and is returned with these bins
    /// added.
    #[inline(always)]
    fn work<S: Simd, V: Floats<S>>(
        &self,
        (row, scale): (&[f32], f32),
        bins: Range<usize>,
        mut carried: V,
    ) -> (f32, V) {
        let simd = carried.token();
        let [row, shares, gaps] =
            [row, &self.shares, &self.gaps].map(|all| all[bins.clone()].chunks_exact(V::LEN));
        let mut work = V::splat(simd, 0.0);
        for ((x, q), gaps) in row.zip(shares).zip(gaps) {
            let mut surplus = V::from_slice(simd, x) * scale - V::from_slice(simd, q);
            surplus += surplus.shift_elements_right::<1>(0.0);
            surplus += surplus.shift_elements_right::<2>(0.0);
            surplus += surplus.shift_elements_right::<4>(0.0);
            surplus += surplus.shift_elements_right::<8>(0.0);
            work = (carried + surplus).abs().mul_add(V::from_slice(simd, gaps), work);
            carried += surplus.as_slice()[V::LEN - 1];
        }
        (work.reduce_sum(), carried)
    }
}

impl Formula for WassersteinQuery {
    /// Takes sixteen bins at a time, and then the eight that may be left.
    #[inline(always)]
    fn distance<S: Simd>(&self, simd: S, row: Record) -> f32 {
        let len = self.shares.len();
        let (row, wide) = ((row.values(len), row.trailer().scale as f32), len / 16 * 16);
        let (work, carried) = self.work(row, 0..wide, f32x16::splat(simd, 0.0));
        if wide == len {
            work
        } else {
            work + self.work::<S, f32x8<S>>(row, wide..len, carried.split().0).0
        }
    }
}
