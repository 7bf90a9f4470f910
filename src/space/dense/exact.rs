//! The true distance to dense rows.

use zerocopy::IntoBytes;

use super::layout::{Element, Layout};
use crate::format::cast;
use crate::kernel::dense::Formula;
use crate::kernel::{Grid, half, prefetch};
use crate::space::scorer::Scorer;

/// Rows of `f16` are widened a few at a time, into floats that stay in the first-level cache.
const WIDENED_BYTES: usize = 16 << 10;
const WIDENED_ROWS: [u32; 8] = [0, 1, 2, 3, 4, 5, 6, 7];

pub(super) struct ExactScorer<'a> {
    pub formula: Formula,
    pub grid: Grid<'a>,
    pub layout: Layout,
    /// Records of floats, made from those of `f16`.
    widened: Vec<f32>,
}

impl<'a> ExactScorer<'a> {
    pub fn new(formula: Formula, grid: Grid<'a>, layout: Layout) -> Self {
        Self { formula: layout.adapt(formula), grid, layout, widened: Vec::new() }
    }

    /// The kernels for floats then serve, and give what they would for the same values as floats.
    fn score_halves(&mut self, rows: &[u32], out: &mut [f32]) {
        let Layout { width, stride, .. } = self.layout;
        let half_bytes = width * size_of::<u16>();
        let wide_stride = stride + half_bytes;
        let batch = (WIDENED_BYTES / wide_stride).clamp(1, WIDENED_ROWS.len());
        let wide_floats = wide_stride / size_of::<f32>();
        self.widened.resize(self.widened.len().max(batch.min(rows.len()) * wide_floats), 0.0);
        let mut ahead = rows.iter();
        ahead.by_ref().take(batch).for_each(|&row| prefetch(self.grid.row(row)));
        for (rows, out) in rows.chunks(batch).zip(out.chunks_mut(batch)) {
            for (&row, record) in rows.iter().zip(self.widened.chunks_mut(wide_floats)) {
                prefetch(ahead.next().map_or(&[][..], |&next| self.grid.row(next)));
                let (halves, trailer) = self.grid.row(row).split_at(half_bytes);
                half::widen(cast(halves), &mut record[..width]);
                record[width..].as_mut_bytes().copy_from_slice(trailer);
            }
            let grid = Grid::new(self.widened.as_bytes(), rows.len(), wide_stride);
            self.formula.score(grid, false, &WIDENED_ROWS[..rows.len()], out);
        }
    }
}

impl Scorer for ExactScorer<'_> {
    #[inline]
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        match self.layout.element {
            Element::F16 => self.score_halves(rows, out),
            element => self.formula.score(self.grid, element != Element::F32, rows, out),
        }
    }
}
