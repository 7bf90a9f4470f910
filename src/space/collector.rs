//! The receiver of the rows that a scan finds, and the filter on those rows.

use crate::row::Row;

/// Says whether a row may be returned.
pub(crate) type Admit<'a> = &'a (dyn Fn(Row) -> bool + Sync);

/// The rows that one search may return.
#[derive(Clone, Copy)]
pub(crate) struct RowFilter<'a> {
    rows: usize,
    admit: Option<Admit<'a>>,
}

impl<'a> RowFilter<'a> {
    /// Admits the rows below `rows` for which `admit` is true, or all of them if `admit` is `None`.
    pub fn new(rows: usize, admit: Option<Admit<'a>>) -> Self {
        Self { rows, admit }
    }

    /// A row number that is out of range, as from a damaged section, is never admitted.
    #[inline(always)]
    pub fn admits(self, row: Row) -> bool {
        (row as usize) < self.rows && self.admit.is_none_or(|admit| admit(row))
    }
}

/// Keeps the nearest of the rows that it is offered. Scans call it once for a batch of rows, so the
/// cost of the dynamic call is negligible.
pub(crate) trait Collector<'a> {
    /// The number of rows that the collector keeps.
    fn k(&self) -> usize;

    /// The distance to beat: a row that is further away cannot be kept.
    fn bound(&self) -> f32;

    /// A scan need not score the rows that this filter rejects.
    fn filter(&self) -> RowFilter<'a>;

    /// The most rows that a scan should score before it offers them. 0 cancels the scan.
    fn most_at_once(&self) -> usize {
        usize::MAX
    }

    /// Offers each row at its distance. A row must not be offered twice.
    fn offer_all(&mut self, rows: &[Row], distances: &[f32]);
}
