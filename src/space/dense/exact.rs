//! The true distance to dense rows.

use crate::kernel::Grid;
use crate::kernel::dense::Formula;
use crate::space::scorer::Scorer;

pub(super) struct ExactScorer<'a> {
    pub formula: Formula,
    pub grid: Grid<'a>,
    /// Whether the rows hold bytes rather than floats.
    pub bytes: bool,
}

impl Scorer for ExactScorer<'_> {
    #[inline]
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        self.formula.score(self.grid, self.bytes, rows, out);
    }
}
