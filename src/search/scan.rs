//! The exact search: every row is offered, a strip of rows at a time.

use std::ops::Range;

use super::context::SearchContext;
use super::view::SegmentView;
use crate::row::Row;

/// Bytes of rows that a group of queries shares while they are in the second-level cache.
const STRIP_BYTES: usize = 128 << 10;
/// Bytes that a cold scan or a single query takes at a time: enough to keep a disk busy, and few
/// enough to stop soon after a cancellation.
const LONG_STRIP_BYTES: usize = 16 << 20;
/// A strip is a whole number of the scorers' batches.
const STRIP_ALIGNMENT: usize = 128;
/// Scattered rows that a group of queries shares: a strip's worth, if they are long.
const LISTED_ROWS: usize = 256;
/// Queries that are worth scanning together: with as many, reading a strip is a small part of
/// scoring it.
pub(crate) const GROUP: usize = 16;

/// Scans the segment.
pub(crate) fn alone(context: &mut SearchContext) {
    together(std::slice::from_mut(context));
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

/// The rows of which a scan reads about `bytes`; all, if it is much faster for all at once.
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
