//! Carries out the search of one segment, as it was planned.

use super::committed::Segment;
use crate::Object;
use crate::kernel::ones;
use crate::plan::effort::Plan;
use crate::row::{Ordinal, Row};
use crate::search::{Request, Scored, SearchContext, Work, scan};
use crate::settings::Settings;
use crate::space::Admit;

/// The rows of a segment that a search may return.
#[derive(Clone, Copy)]
pub(crate) struct Admitted<'a> {
    /// `None` admits every row.
    pub admits: Option<Admit<'a>>,
    /// About how many rows it admits.
    pub count: usize,
    /// A bit for each row that it may admit, if those are known.
    pub bits: Option<&'a [u64]>,
}

/// What one search found in one segment.
pub(crate) struct Found {
    /// With the distances to show, nearest first.
    pub nearest: Vec<Scored<Ordinal>>,
    pub work: Work,
}

/// One query's search of one segment.
pub(crate) struct SegmentSearch<'a> {
    pub segment: &'a Segment,
    pub query: &'a Object<'a>,
    pub admitted: Admitted<'a>,
    pub settings: &'a Settings,
    /// Nothing further than this is wanted.
    pub bound: f32,
}

impl SegmentSearch<'_> {
    /// Finds up to `k` rows.
    #[inline]
    pub fn run(&self, k: usize, plan: Plan) -> Found {
        let reader = &*self.segment.reader;
        let view = reader.view();
        let Admitted { admits, count, bits } = self.admitted;
        let request = Request {
            effort: if let Plan::Method { effort } = plan { effort } else { 1 },
            selectivity: count as f32 / view.rows as f32,
            settings: self.settings,
            held_out: None,
        };
        reader.paging(|pager| {
            let top = view.top_k(k, admits).within(self.bound);
            let mut context = SearchContext::new(view, self.query, request, top, pager);
            match (plan, bits) {
                (Plan::Method { .. }, _) => reader.method.search(&mut context),
                (Plan::Scan, Some(bits)) if view.lookup_cost(count) < view.scan_cost() => {
                    let mut rows = Vec::with_capacity(count);
                    for (word, &bits) in bits.iter().enumerate() {
                        rows.extend(ones(bits).map(|bit| (word * 64 + bit) as Row));
                    }
                    context.offer(&rows);
                }
                (Plan::Scan, _) => scan::alone(&mut context),
            }
            conclude(self.segment, context)
        })
    }
}

/// Scans the live rows for the `k` nearest of several queries, each within its own bound.
pub(crate) fn scan_together<'q>(
    segment: &Segment,
    queries: impl Iterator<Item = (&'q Object<'q>, f32)>,
    k: usize,
) -> Vec<Found> {
    let view = segment.reader.view();
    let is_live = |row| segment.is_live(row);
    let admits = (segment.entry.deleted > 0).then_some(&is_live as Admit);
    segment.reader.paging(|pager| {
        let contexts = queries.map(|(query, bound)| {
            let top = view.top_k(k, admits).within(bound);
            SearchContext::new(view, query, Request::at_effort(1), top, pager)
        });
        let mut contexts: Vec<SearchContext> = contexts.collect();
        scan::together(&mut contexts);
        contexts.into_iter().map(|context| conclude(segment, context)).collect()
    })
}

#[inline]
fn conclude(segment: &Segment, context: SearchContext) -> Found {
    let SearchContext { segment: view, mut query, top, meter, .. } = context;
    let mut nearest = top.into_sorted();
    if view.table.is_rounded() {
        for found in &mut nearest {
            let ordinal = found.ordinal();
            *found = Scored::new(query.scorer.precise(segment.reader.row(ordinal)), ordinal);
        }
        nearest.sort_unstable();
    }
    Found { nearest, work: meter.work() }
}
