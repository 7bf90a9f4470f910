//! The exact search: every row is offered, a strip of rows at a time.

use std::ops::Range;

use super::context::{Again, SearchContext};
use super::view::SegmentView;
use crate::row::Row;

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
