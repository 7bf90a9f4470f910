//! Carries out the searches of one segment, as they are planned and reviewed.

use super::committed::Segment;
use crate::Object;
use crate::kernel::ones;
use crate::plan::effort::{Aim, Demand, Plan};
use crate::plan::review::{Attempt, Outcome, Review, Verdict};
use crate::progress::Monitor;
use crate::row::{Ordinal, Row};
use crate::search::{Request, Scored, SearchContext, SegmentView, Witnesses, Work, scan};
use crate::settings::Settings;
use crate::space::Admit;

/// The rows of a segment that a search may return.
#[derive(Clone, Copy)]
pub(crate) struct Admitted<'a> {
    /// `None` admits every row.
    pub admits: Option<Admit<'a>>,
    /// About how many rows it admits.
    pub count: usize,
    pub listed: Listed<'a>,
}

/// Rows that include all admitted ones.
#[derive(Clone, Copy)]
pub(crate) enum Listed<'a> {
    /// A bit for each.
    Bits(&'a [u64]),
    Live,
    /// Each row must be asked about.
    Unknown,
}

/// One query's search of one segment.
pub(crate) struct SegmentSearch<'a> {
    pub segment: &'a Segment,
    pub query: &'a Object<'a>,
    pub admitted: Admitted<'a>,
    pub aim: Aim,
    pub settings: &'a Settings,
    /// Nothing further than this is wanted.
    pub bound: f32,
    /// Once it is cancelled, any result is worthless.
    pub monitor: &'a Monitor,
}

impl SegmentSearch<'_> {
    /// Up to `k` rows that the method finds, nearest first and with the distances to show.
    /// `None` if the segment must be scanned instead.
    #[inline]
    pub fn by_method(&self, k: usize, work: &mut Work) -> Option<Vec<Scored<Ordinal>>> {
        let demand = Demand {
            aim: self.aim,
            k,
            admitted: self.admitted.count,
            refuses_some: self.admitted.admits.is_some(),
            has_settings: !self.settings.is_empty(),
        };
        let planner = self.segment.planner();
        let Plan::Method { effort } = planner.plan(&demand) else { return None };
        let Some(recall) = planner.promised_recall(&demand) else {
            let attempt =
                Attempt { k, effort, is_bounded: true, witnesses: None, distrusts_codes: false };
            let outcome = self.run(attempt, false)?;
            *work += outcome.work;
            // The method may run out of candidates, but k neighbours are promised.
            let is_short = outcome.nearest.len() < k.min(self.admitted.count);
            return (!is_short || self.bound < f32::INFINITY).then_some(outcome.nearest);
        };
        let mut review = Review::new(planner, &demand, recall, effort, self.bound);
        loop {
            let mut outcome = self.run(review.attempt(), true)?;
            *work += outcome.work;
            match review.judge(&outcome) {
                Verdict::Retry => {}
                Verdict::Scan => return None,
                Verdict::Stands => {
                    let within =
                        outcome.nearest.partition_point(|row| row.distance() <= self.bound);
                    outcome.nearest.truncate(within.min(k));
                    return Some(outcome.nearest);
                }
            }
        }
    }

    /// `None` if the search is cancelled. The scan that follows then ends at once.
    #[inline]
    fn run(&self, attempt: Attempt, is_reviewed: bool) -> Option<Outcome> {
        self.monitor.check().ok()?;
        let reader = &*self.segment.reader;
        let view = SegmentView { monitor: self.monitor, ..reader.view() };
        let Admitted { admits, count, .. } = self.admitted;
        let mut selectivity = count as f32 / view.rows as f32;
        let witnessed = admits.zip(attempt.witnesses);
        let or_witness =
            witnessed.map(|(admits, (share, _))| move |row| share.picks(row) || admits(row));
        let mut looks_at = admits;
        if let Some(((_, (share, _)), or_witness)) = witnessed.zip(or_witness.as_ref()) {
            selectivity += (1.0 - selectivity) * share.get();
            looks_at = (!share.is_all()).then_some(or_witness as Admit);
        }
        let request = Request {
            effort: attempt.effort,
            selectivity: if looks_at.is_some() { selectivity } else { 1.0 },
            settings: self.settings,
            held_out: &[],
            is_reviewed,
            is_measured: false,
            distrusts_codes: attempt.distrusts_codes,
        };
        reader.paging(|pager| {
            let bound = if attempt.is_bounded { self.bound } else { f32::INFINITY };
            let witnesses = witnessed.map(|(admits, (_, limit))| Witnesses::new(admits, limit));
            let top = view.top_k(attempt.k, looks_at).within(bound).witnessing(witnesses);
            let mut context = SearchContext::new(view, self.query, request, top, pager);
            reader.method.search_while(&mut context, &mut |_| false);
            self.monitor.spend(context.meter.work().cost as usize).ok()?;
            Some(conclude(self.segment, context))
        })
    }
}

/// The `k` nearest admitted rows of several queries, exactly, each within its own bound.
pub(crate) fn scan_together<'q>(
    segment: &Segment,
    admitted: Admitted,
    queries: impl Iterator<Item = (&'q Object<'q>, f32)>,
    k: usize,
    monitor: &Monitor,
) -> Vec<Outcome> {
    let view = SegmentView { monitor, ..segment.reader.view() };
    let are_few = view.lookup_cost(admitted.count) < view.scan_cost();
    let few = (admitted.admits.is_some() && are_few).then(|| list(segment, admitted)).flatten();
    segment.reader.paging(|pager| {
        let contexts = queries.map(|(query, bound)| {
            let top = view.top_k(k, admitted.admits).within(bound);
            SearchContext::new(view, query, Request::at_effort(1), top, pager)
        });
        let mut contexts: Vec<SearchContext> = contexts.collect();
        match &few {
            Some(rows) => scan::listed_together(&mut contexts, rows),
            None => scan::together(&mut contexts),
        }
        contexts.into_iter().map(|context| conclude(segment, context)).collect()
    })
}

/// The listed rows, rising.
fn list(segment: &Segment, admitted: Admitted) -> Option<Vec<Row>> {
    let (words, flipped) = match admitted.listed {
        Listed::Bits(bits) => (bits, 0),
        Listed::Live if segment.meta.deleted > 0 => (&segment.deleted[..], u64::MAX),
        Listed::Live | Listed::Unknown => return None,
    };
    let mut rows = Vec::with_capacity(admitted.count);
    for (word, &bits) in words.iter().enumerate() {
        rows.extend(ones(bits ^ flipped).map(|bit| (word * 64 + bit) as Row));
    }
    rows.truncate(rows.partition_point(|&row| (row as usize) < segment.meta.rows));
    Some(rows)
}

#[inline]
fn conclude(segment: &Segment, context: SearchContext) -> Outcome {
    let SearchContext { segment: view, mut query, mut top, meter, .. } = context;
    let sighted = top.take_sighted();
    let mut nearest = top.into_sorted();
    if view.table.is_rounded() {
        for found in &mut nearest {
            let ordinal = found.ordinal();
            *found = Scored::new(query.scorer.precise(segment.reader.row(ordinal)), ordinal);
        }
        nearest.sort_unstable();
    }
    Outcome { nearest, sighted, work: meter.work() }
}
