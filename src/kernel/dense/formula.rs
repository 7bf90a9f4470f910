//! A distance is written once, for one row, and compiled into a loop for each instruction set.

use fearless_simd::Simd;

use super::record::Record;
use crate::format::Plain;
use crate::kernel::grid::Grid;
use crate::kernel::path::dispatch;

/// A query that is prepared for one distance, and the arithmetic of that distance on values of `X`.
pub(crate) trait Formula<X: Plain = f32>: Sized {
    /// Mark this method and all that it calls `#[inline(always)]`, or it loses the wide vectors.
    fn distance<S: Simd>(&self, simd: S, row: Record<X>) -> f32;

    /// Sets `out[i]` to the distance of `rows[i]`. Override it to work on several rows at once.
    fn score(&self, grid: Grid, rows: &[u32], out: &mut [f32]) {
        score_each(self, grid, rows, out);
    }

    /// The query for a lower bound with which a scan can skip rows, if the distance has one.
    fn bound_query(&self) -> Option<BoundQuery<'_>> {
        None
    }
}

/// A padded query, in the form that one of the lower bounds needs.
pub(crate) enum BoundQuery<'a> {
    /// The distance is L2 to these values.
    Values(&'a [f32]),
    /// The distance is L2 between stored bytes and these bytes.
    Bytes(&'a [u8]),
    /// The squared L2 between the roots of the row's shares and of `shares` is at most `factor`
    /// times the distance, or times its square if `is_metric`.
    Roots { shares: &'a [f32], is_metric: bool, factor: f32 },
    /// The distance is `bias + own + scale * (row . weights)`.
    Bilinear { weights: &'a [f64], bias: f64 },
}

/// Sets `out[i]` to the distance of `rows[i]`, one row at a time.
pub(crate) fn score_each<X: Plain>(
    formula: &impl Formula<X>,
    grid: Grid,
    rows: &[u32],
    out: &mut [f32],
) {
    dispatch!(simd => grid.score(
        rows,
        out,
        #[inline(always)]
        |record| formula.distance(simd, Record::new(record)),
    ))
}
