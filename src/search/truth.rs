//! Queries whose true neighbours are known, which recall is measured and methods are tuned on.

use super::context::{Request, SearchContext};
use super::pager::Pager;
use super::scan;
use super::scored::Scored;
use super::view::SegmentView;
use crate::progress::Monitor;
use crate::row::{Ordinal, Row};
use crate::{Object, Result};

/// A query, and what a search for it should find.
pub(crate) struct TestQuery<'a> {
    pub object: Object<'a>,
    /// Rows that are no answer, rising: the one that it was taken from, and perhaps its copies.
    pub left_out: Vec<Row>,
    /// Nearest first.
    pub neighbours: Vec<Scored<Ordinal>>,
}

/// Finds the `k` nearest rows of each query by scanning. A query may come with its own row.
pub(crate) fn ground_truth<'a>(
    segment: SegmentView,
    queries: Vec<(Object<'a>, Option<Row>)>,
    k: usize,
    monitor: &Monitor,
) -> Result<Vec<TestQuery<'a>>> {
    let groups: Vec<_> = queries.chunks(scan::GROUP).collect();
    let found = monitor.map_slowly("finding true neighbours", groups.len(), |at| {
        let group = groups[at];
        let others: Vec<_> = group.iter().map(|&(_, own)| move |row| Some(row) != own).collect();
        let contexts = group.iter().zip(&others).map(|((object, _), is_other)| {
            let top = segment.top_k(k, Some(is_other));
            SearchContext::new(segment, object, Request::at_effort(1), top, Pager::WARM)
        });
        let mut contexts: Vec<SearchContext> = contexts.collect();
        scan::together(&mut contexts);
        contexts.into_iter().map(|context| context.top.into_sorted()).collect::<Vec<_>>()
    })?;
    let answered = queries.into_iter().zip(found.into_iter().flatten());
    let tests = answered.map(|((object, own_row), neighbours)| TestQuery {
        object,
        left_out: Vec::from_iter(own_row),
        neighbours,
    });
    Ok(tests.collect())
}
