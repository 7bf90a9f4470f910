//! The receiver of the rows that a scan finds.

use super::row_filter::RowFilter;
use crate::row::Row;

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
