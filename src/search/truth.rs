//! Ground truth: queries with their exact neighbours, for measuring recall and tuning methods.

use std::ops::Range;

use super::context::{Request, SearchContext};
use super::pager::Pager;
use super::scan;
use super::scored::Scored;
use super::view::SegmentView;
use crate::progress::Monitor;
use crate::row::{Ordinal, Row};
use crate::space::Admit;
use crate::{Object, Result};

/// The bytes of rows that all queries scan before any query moves on. They fit any machine's page
/// cache, and a group of queries scans them in a fraction of a second.
const STRETCH_BYTES: usize = 128 << 20;

/// A query, and what a search for it should find.
pub(crate) struct TestQuery<'a> {
    pub object: Object<'a>,
    /// The rows that must not be found, in ascending order: the query's own row, and possibly its
    /// near-duplicates.
    pub left_out: Vec<Row>,
    /// Nearest first.
    pub neighbours: Vec<Scored<Ordinal>>,
}

/// Finds the nearest rows of each query by scanning. `k` gives their number for the query at a
/// position. A query may come with its own row.
///
/// All queries go through one stretch of the rows before the next, so that a segment beyond memory
/// is read from the disk once.
pub(crate) fn ground_truth<'a>(
    segment: SegmentView,
    queries: Vec<(Object<'a>, Option<Row>)>,
    k: impl Fn(usize) -> usize + Sync,
    monitor: &Monitor,
) -> Result<Vec<TestQuery<'a>>> {
    let test = |(object, own_row)| TestQuery {
        object,
        left_out: Vec::from_iter(own_row),
        neighbours: Vec::new(),
    };
    let mut tests: Vec<TestQuery> = queries.into_iter().map(test).collect();
    let (rows, pager) = (segment.rows as Row, segment.paging.cold());
    let stretch = scan::rows_in(segment, STRETCH_BYTES);
    let size = scan::group_size(segment.table, tests.len());
    let groups = tests.len().div_ceil(size);
    let steps = groups * rows.div_ceil(stretch) as usize;
    for (done, start) in (0..rows).step_by(stretch as usize).enumerate() {
        let rows = start..rows.min(start + stretch);
        pager.fetch(segment.table.scan_bytes_of(rows.clone()));
        pager.fetch(segment.table.bytes_of(rows.clone()));
        pager.fetch(segment.order.ordinals().get(start as usize..rows.end as usize).unwrap_or(&[]));
        let monitor = monitor.part_of(done * groups, steps);
        let found = monitor.map_slowly("finding true neighbours", groups, |at| {
            let group = tests.chunks(size).nth(at).unwrap_or(&[]);
            nearer_among(segment, rows.clone(), group, |own| k(at * size + own))
        })?;
        for (at, (test, found)) in tests.iter_mut().zip(found.into_iter().flatten()).enumerate() {
            test.neighbours.extend(found);
            test.neighbours.sort();
            test.neighbours.truncate(k(at));
        }
    }
    Ok(tests)
}

/// For each query, the rows in `rows` that may be among its `k` nearest.
fn nearer_among(
    segment: SegmentView,
    rows: Range<Row>,
    group: &[TestQuery],
    k: impl Fn(usize) -> usize,
) -> Vec<Vec<Scored<Ordinal>>> {
    let is_other = |test: &TestQuery| {
        let own = test.left_out.first().copied();
        move |row| Some(row) != own
    };
    let others: Vec<_> = group.iter().map(is_other).collect();
    let contexts = group.iter().zip(&others).zip((0..).map(k)).map(|((test, is_other), k)| {
        let bound = test.neighbours.get(k - 1).map_or(f32::INFINITY, |last| last.distance());
        let top = segment.top_k(k, Some(Admit::Test(is_other))).within(bound);
        SearchContext::new(segment, &test.object, Request::at_effort(1), top, Pager::WARM)
    });
    let mut contexts: Vec<SearchContext> = contexts.collect();
    scan::together_over(&mut contexts, rows);
    contexts.into_iter().map(|context| context.top.sorted()).collect()
}
