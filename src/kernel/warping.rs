//! Dynamic time warping within a band (Sakoe and Chiba, 1978), with a series in each SIMD lane.
//!
//! The table has a row for each value of the query and a column for each value of the series. A
//! cell adds its squared difference to the least of the three cells before it. The cells of one
//! anti-diagonal do not depend on each other, so the kernel goes through the anti-diagonals, and
//! keeps only the newest cell of each diagonal of the band.
//!
//! The invariant: every path to the last cell passes through one of the kept cells, and no cell is
//! less than the cells before it. So the least kept cell is a lower bound on the result.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f32x16};

use super::dense::PAD;
use super::path::dispatch;

/// The series in one pass.
pub(crate) const SERIES_LANES: usize = 16;
/// The anti-diagonals between two tests for early abandoning. A test takes as long as one of them.
const TESTED_ONE_IN: usize = 16;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes([f32; SERIES_LANES]);

/// The least and the greatest value within some radius of each value of a series.
pub(crate) struct Envelope {
    pub lower: Vec<f32>,
    pub upper: Vec<f32>,
}

impl Envelope {
    pub fn new(series: &[f32], radius: usize) -> Self {
        Self { lower: dilate(series, radius, f32::min), upper: dilate(series, radius, f32::max) }
    }

    /// LB_Keogh (Keogh and Ratanamahatana, 2005), squared: how far a series lies outside the
    /// envelope. Both must have the same length, a multiple of [`PAD`].
    #[inline]
    pub fn lower_bound(&self, series: &[f32]) -> f32 {
        let [series, lower, upper] =
            [series, &self.lower, &self.upper].map(|it| it.as_chunks::<PAD>().0);
        dispatch!(simd => {
            // Two independent sums hide the latency of the multiply-add.
            let mut totals = [f32x8::splat(simd, 0.0); 2];
            for ((x, lower), upper) in series.iter().zip(lower).zip(upper) {
                let x = f32x8::from_slice(simd, x);
                let above = x.max(f32x8::from_slice(simd, lower));
                let outside = x - above.min(f32x8::from_slice(simd, upper));
                totals = [totals[1], outside.mul_add(outside, totals[0])];
            }
            (totals[0] + totals[1]).reduce_sum()
        })
    }
}

/// The extreme value within `radius` of each value. Each pass about doubles the radius so far.
fn dilate(series: &[f32], radius: usize, extreme: impl Fn(f32, f32) -> f32) -> Vec<f32> {
    let (mut values, mut reached, last) = (series.to_vec(), 0, series.len() - 1);
    while reached < radius {
        let step = (reached + 1).min(radius - reached);
        let around =
            |at: usize| extreme(values[at.saturating_sub(step)], values[last.min(at + step)]);
        values = (0..=last).map(|at| extreme(values[at], around(at))).collect();
        reached += step;
    }
    values
}

/// A query, and room for the series of one pass.
pub(crate) struct Warping {
    query: Vec<f32>,
    /// A value may be matched with values up to this many places away. It is below the length.
    radius: usize,
    /// The series, transposed.
    columns: Vec<Lanes>,
    /// The newest cell of each diagonal, between two infinite borders.
    cells: Vec<Lanes>,
}

impl Warping {
    pub fn new(query: &[f32], radius: usize) -> Self {
        let columns = vec![Lanes([0.0; _]); query.len()];
        Self { query: query.to_vec(), radius, columns, cells: Vec::new() }
    }

    pub fn set_lane(&mut self, lane: usize, series: &[f32]) {
        for (column, &value) in self.columns.iter_mut().zip(series) {
            column.0[lane % SERIES_LANES] = value;
        }
    }

    /// The least sum of squares for each lane. If the first `used` lanes all exceed `limit`, the
    /// results may be infinite instead.
    pub fn squared(&mut self, used: usize, limit: f32) -> [f32; SERIES_LANES] {
        let Self { query, radius, columns, cells } = self;
        let (middle, last_sum) = (*radius + 1, 2 * (query.len() - 1));
        cells.clear();
        cells.resize(2 * middle + 1, Lanes([f32::INFINITY; _]));
        cells[middle] = Lanes([0.0; _]);
        dispatch!(simd => {
            // On an anti-diagonal, the row and the column have this sum.
            for sum in 0..=last_sum {
                // The furthest diagonal from the middle one that has a cell here.
                let reach = sum.min(last_sum - sum).min(*radius);
                let Some(reach) = reach.checked_sub((reach + sum) % 2) else { continue };
                let places = (sum - reach) / 2..(sum + reach) / 2 + 1;
                let mut before = f32x16::load_array(simd, cells[middle - reach - 1].0);
                let pairs = cells[middle - reach..].as_chunks_mut::<2>().0;
                let values = columns[places.clone()].iter().zip(query[places].iter().rev());
                for ([cell, next], (x, &q)) in pairs.iter_mut().zip(values) {
                    let after = f32x16::load_array(simd, next.0);
                    let least = f32x16::load_array(simd, cell.0).min(before).min(after);
                    let difference = f32x16::load_array(simd, x.0) - q;
                    cell.0 = difference.mul_add(difference, least).to_array();
                    before = after;
                }
                if sum % TESTED_ONE_IN == 0 && limit < f32::INFINITY {
                    let mut least = f32x16::splat(simd, f32::INFINITY);
                    for cell in &*cells {
                        least = least.min(f32x16::load_array(simd, cell.0));
                    }
                    if least.simd_le(limit).to_bitmask().trailing_zeros() as usize >= used {
                        return [f32::INFINITY; _];
                    }
                }
            }
            cells[middle].0
        })
    }
}
