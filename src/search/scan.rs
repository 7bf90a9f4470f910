//! The exact search: every row is offered, a strip of rows at a time.

use std::ops::Range;

use super::context::{Again, SearchContext};
use super::view::SegmentView;
use super::work::Event;
use crate::row::Row;
use crate::space::{Collector, Sieve, Table};

/// The bytes of rows that a group of queries scans in turn. They fit any second-level cache.
const STRIP_BYTES: usize = 128 << 10;
/// The bytes that a cold scan or a single query takes at a time. They keep a disk busy, and still
/// let the scan stop soon after a cancellation.
const LONG_STRIP_BYTES: usize = 16 << 20;
/// The rows of a strip are a multiple of this, so that the scorers' batches are full.
const STRIP_ALIGNMENT: usize = 128;
/// The scattered rows that a group of queries scores in turn. At 128 floats a row, they are one
/// strip.
const LISTED_ROWS: usize = 256;
/// The queries that share a scan. With this many, reading a strip from memory takes little time
/// beside scoring it.
pub(crate) const GROUP: usize = 16;
/// The most queries that share a scan through a sieve. With this many, rounding a row to bytes takes
/// little time beside multiplying it.
const SIFTED_GROUP: usize = 512;

/// The size of the groups in which `count` queries should scan `table` on the current pool.
pub(crate) fn group_size(table: &dyn Table, count: usize) -> usize {
    let most = if table.sifts(SIFTED_GROUP) { SIFTED_GROUP } else { GROUP };
    let groups = count.div_ceil(most).next_multiple_of(rayon::current_num_threads());
    count.div_ceil(groups.max(1)).max(1)
}

/// Scans the segment.
pub(crate) fn alone(context: &mut SearchContext) {
    context.has_scanned = true;
    together(std::slice::from_mut(context));
}

/// Makes the passes of a method that can continue a search, for as long as `again` asks for more.
///
/// `size` turns the effort into the argument of `pass`. It returns `None` for an effort at which a
/// scan is faster. A first pass then becomes a scan, and a later pass is left to a new search.
#[inline]
pub(crate) fn or_passes(
    context: &mut SearchContext,
    again: Again,
    size: impl Fn(&SearchContext) -> Option<usize>,
    mut pass: impl FnMut(&mut SearchContext, usize),
) {
    let Some(mut next) = size(context) else { return alone(context) };
    loop {
        pass(context, next);
        let Some(larger) = again(context).then(|| size(context)).flatten() else { return };
        next = larger;
    }
}

/// Scans one segment for several queries, reading each row from memory once.
pub(crate) fn together(contexts: &mut [SearchContext]) {
    let rows = contexts.first().map_or(0, |first| first.segment.rows as Row);
    together_over(contexts, 0..rows);
}

/// [`together`], for some of the rows.
pub(super) fn together_over(contexts: &mut [SearchContext], rows: Range<Row>) {
    let Some(first) = contexts.first() else { return };
    let segment = first.segment;
    if segment.table.sifts(contexts.len()) {
        let queries = Vec::from_iter(contexts.iter().map(|context| context.query.object));
        if let Some(mut sieve) = segment.table.sieve(&queries) {
            return through_sieve(&mut *sieve, contexts, rows);
        }
    }
    let is_shared = contexts.len() > 1 && !first.pager.is_cold();
    let strip = rows_in(segment, if is_shared { STRIP_BYTES } else { LONG_STRIP_BYTES });
    for start in rows.clone().step_by(strip as usize) {
        let strip = start..rows.end.min(start + strip);
        let cost = strip.len() as f32 * segment.prices.distance.scan;
        for context in &mut *contexts {
            if segment.monitor.spend(cost as usize).is_err() {
                return;
            }
            context.scan(strip.clone());
        }
    }
}

/// Scores only the rows that pass the sieve.
fn through_sieve(sieve: &mut dyn Sieve, contexts: &mut [SearchContext], rows: Range<Row>) {
    let segment = contexts[0].segment;
    let mut bounds = Vec::from_iter(contexts.iter().map(|context| context.top.bound()));
    let (least, most) = sieve.strip_rows();
    // Without a bound every row passes, so the strips start small and then double.
    let mut size = if bounds.contains(&f32::INFINITY) { least } else { most };
    let (mut start, mut fetched, mut distances) = (rows.start, rows.start, Vec::new());
    while start < rows.end {
        let end = rows.end.min(start + size);
        if end > fetched {
            fetched = rows.end.min(end + rows_in(segment, LONG_STRIP_BYTES));
            contexts[0].fetch_for_scan(start..fetched);
        }
        let cost = (end - start) as f32 * contexts.len() as f32 * segment.prices.distance.scan;
        if segment.monitor.spend(cost as usize).is_err() {
            return;
        }
        sieve.sift(start..end, &bounds, &mut |at, passed| {
            let SearchContext { top, query, .. } = &mut contexts[at];
            passed.retain(|&row| top.admits(row));
            query.scorer.score_into(passed, &mut distances);
            top.offer_all(passed, &distances);
        });
        bounds.iter_mut().zip(&*contexts).for_each(|(bound, it)| *bound = it.top.bound());
        (start, size) = (end, most.min(2 * size));
    }
    contexts.iter_mut().for_each(|it| it.meter.record(Event::Scanned { count: rows.len() }));
}

/// Scores some rows of one segment for several queries, reading each row from memory once.
pub(crate) fn listed_together(contexts: &mut [SearchContext], rows: &[Row]) {
    for part in rows.chunks(LISTED_ROWS) {
        for context in &mut *contexts {
            let segment = context.segment;
            if segment.monitor.spend(segment.lookup_cost(part.len()) as usize).is_err() {
                return;
            }
            context.offer(part);
        }
    }
}

/// The number of rows for which a scan reads about `bytes`, or all rows if the table scans them
/// whole.
pub(super) fn rows_in(segment: SegmentView, bytes: usize) -> Row {
    let table = segment.table;
    let rows = segment.rows as Row;
    if table.scans_whole() {
        return rows;
    }
    let read = match table.scan_bytes_of(0..rows) {
        [] => table.bytes_of(0..rows),
        lower_bounds => lower_bounds,
    };
    let row_bytes = (read.len() / rows as usize).max(1);
    (bytes / row_bytes + 1).next_multiple_of(STRIP_ALIGNMENT) as Row
}
