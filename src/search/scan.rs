//! The exact search: every row is offered, a strip of rows at a time.

use super::context::SearchContext;
use crate::row::Row;

/// Bytes of rows that a group of queries shares while they are in the second-level cache.
const STRIP_BYTES: usize = 128 << 10;
/// Bytes that a cold scan asks for at a time: enough to keep a disk busy.
const COLD_STRIP_BYTES: usize = 16 << 20;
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
    let Some(first) = contexts.first() else { return };
    let rows = first.segment.rows as Row;
    let strip = strip_rows(first, contexts.len());
    for start in (0..rows).step_by(strip as usize) {
        for context in &mut *contexts {
            context.scan(start..rows.min(start + strip));
        }
    }
}

/// Scores some rows of one segment for several queries, reading each row from memory once.
pub(crate) fn listed_together(contexts: &mut [SearchContext], rows: &[Row]) {
    for part in rows.chunks(LISTED_ROWS) {
        for context in &mut *contexts {
            context.offer(part);
        }
    }
}

fn strip_rows(context: &SearchContext, queries: usize) -> u32 {
    let table = context.segment.table;
    let rows = context.segment.rows as Row;
    let is_cold = context.pager.is_cold();
    if table.scans_whole() || (queries == 1 && !is_cold) {
        return rows;
    }
    let read = match table.scan_bytes_of(0..rows) {
        [] => table.bytes_of(0..rows),
        lower_bounds => lower_bounds,
    };
    let row_bytes = (read.len() / rows as usize).max(1);
    let strip_bytes = if is_cold { COLD_STRIP_BYTES } else { STRIP_BYTES };
    (strip_bytes / row_bytes + 1).next_multiple_of(STRIP_ALIGNMENT) as u32
}
