//! Where a scan sends the rows that it finds, and which rows may go there.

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
    /// Admits those of `rows` rows that `admit` passes, or all of them.
    pub fn new(rows: usize, admit: Option<Admit<'a>>) -> Self {
        Self { rows, admit }
    }

    /// A number from a damaged section, which is no row, is never admitted.
    #[inline(always)]
    pub fn admits(self, row: Row) -> bool {
        (row as usize) < self.rows && self.admit.is_none_or(|admit| admit(row))
    }
}

/// Keeps the nearest of the rows that it is offered. Scans call it once for a batch of rows, so
/// the dynamic call costs nothing that shows.
pub(crate) trait Collector<'a> {
    /// How many rows it keeps.
    fn k(&self) -> usize;

    /// Nothing further than this can enter.
    fn bound(&self) -> f32;

    /// Rows that this refuses need not be scored.
    fn filter(&self) -> RowFilter<'a>;

    /// The most rows that a scan should score before it offers them. At 0 the scan is cancelled.
    fn most_at_once(&self) -> usize {
        usize::MAX
    }

    /// Offers each row at its distance. A row must not be offered twice.
    fn offer_all(&mut self, rows: &[Row], distances: &[f32]);
}
