//! Distances from stored rows to one query.

use std::ops::Range;

use super::collector::Collector;

/// The number of rows that a plain scan scores at a time. It is four times the lanes of the widest
/// kernel, makes the cost of the dynamic calls small, and still fits on the stack.
pub(super) const SCAN_BATCH: usize = 128;
/// Roughly how many bytes of a row a kernel processes in a nanosecond, for [`Scorer::nanoseconds`].
pub(super) const BYTES_A_NANOSECOND: usize = 8;

/// A query, prepared for one table.
pub(crate) trait Scorer {
    /// Sets `out[i]` to the distance of `rows[i]`.
    fn score(&mut self, rows: &[u32], out: &mut [f32]);

    /// Offers `collector` every row in `rows` that could be among the nearest.
    fn scan(&mut self, rows: Range<u32>, collector: &mut dyn Collector) {
        scan_plainly(self, rows, collector);
    }

    /// The rough time of one distance. It only decides how often a job checks for cancellation. If
    /// the time grows with the size of the query, this estimate must grow too.
    fn nanoseconds(&self) -> usize {
        0
    }

    /// The distance to report. It differs from that of `score` only if the table `is_rounded`.
    fn precise(&mut self, row: u32) -> f32 {
        self.score_one(row)
    }

    /// [`Scorer::score`] for a single row.
    fn score_one(&mut self, row: u32) -> f32 {
        let mut distance = [0.0];
        self.score(&[row], &mut distance);
        distance[0]
    }
}

impl dyn Scorer + '_ {
    /// [`Scorer::score`] into a vector that is resized to fit.
    pub fn score_into(&mut self, rows: &[u32], out: &mut Vec<f32>) {
        out.resize(rows.len(), 0.0);
        self.score(rows, out);
    }
}

/// Scores the rows that the filter of `collector` admits, in batches, and offers them.
pub(crate) fn scan_plainly(
    scorer: &mut (impl Scorer + ?Sized),
    rows: impl Iterator<Item = u32>,
    collector: &mut dyn Collector,
) {
    scan_in_batches::<SCAN_BATCH>(scorer, rows, collector);
}

/// [`scan_plainly`], with batches of up to `N` rows.
#[inline]
pub(super) fn scan_in_batches<const N: usize>(
    scorer: &mut (impl Scorer + ?Sized),
    rows: impl Iterator<Item = u32>,
    collector: &mut dyn Collector,
) {
    let mut batch = [0; N];
    let mut distances = [0.0; N];
    let mut rows = rows.fuse();
    let filter = collector.filter();
    loop {
        let admitted = rows.by_ref().filter(|&row| filter.admits(row));
        let slots = &mut batch[..N.min(collector.most_at_once())];
        let count = slots.iter_mut().zip(admitted).map(|(slot, row)| *slot = row).count();
        if count == 0 {
            return;
        }
        scorer.score(&batch[..count], &mut distances[..count]);
        collector.offer_all(&batch[..count], &distances);
    }
}
