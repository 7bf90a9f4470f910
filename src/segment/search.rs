//! Runs the searches of one segment: the passes that the controller asks for, and scans.

use super::committed::Segment;
use crate::Object;
use crate::kernel::ones;
use crate::plan::controller::{Controller, Outcome, Verdict};
use crate::plan::effort::{Aim, Demand};
use crate::progress::Monitor;
use crate::row::{Ordinal, Row};
use crate::search::{RejectedSample, Request, Scored, SearchContext, SegmentView, Work, scan};
use crate::settings::Settings;
use crate::space::Admit;

/// The rows of a segment that a search may return.
#[derive(Clone, Copy)]
pub(crate) struct Admitted<'a> {
    /// `None` admits every row.
    pub admits: Option<Admit<'a>>,
    /// The number of admitted rows, which is an estimate for a user's predicate.
    pub count: usize,
    pub listed: Listed<'a>,
}

/// How to enumerate a superset of the admitted rows without testing every row.
#[derive(Clone, Copy)]
pub(crate) enum Listed<'a> {
    Bits(&'a [u64]),
    Live,
    Unknown,
}

/// One query's search of one segment.
pub(crate) struct SegmentSearch<'a> {
    pub segment: &'a Segment,
    pub query: &'a Object<'a>,
    pub admitted: Admitted<'a>,
    pub aim: Aim,
    pub settings: &'a Settings,
    /// The caller wants no row that is further than this.
    pub bound: f32,
    /// If this is cancelled, the results must be discarded.
    pub monitor: &'a Monitor,
}

impl SegmentSearch<'_> {
    /// Up to `most` rows that the method finds, nearest first. It looks for `k` rows at first.
    /// `None` if the segment must be scanned instead.
    #[inline]
    pub fn by_method(
        &self,
        k: usize,
        most: usize,
        work: &mut Work,
    ) -> Option<Vec<Scored<Ordinal>>> {
        let demand = Demand {
            aim: self.aim,
            k,
            admitted: self.admitted.count,
            rejects_some: self.admitted.admits.is_some(),
            has_settings: !self.settings.is_empty(),
        };
        let mut controller = Controller::new(self.segment.planner(), demand, most, self.bound)?;
        loop {
            // After a cancellation, the scan that follows ends at once.
            self.monitor.check().ok()?;
            match self.run(&mut controller, work) {
                (Verdict::Stop(count), mut nearest) => {
                    nearest.truncate(count);
                    return Some(nearest);
                }
                (Verdict::Scan, _) => return None,
                (Verdict::Continue | Verdict::Restart, _) => {}
            }
        }
    }

    /// Starts the controller's next pass as a new search, and continues that search for as long as
    /// the controller asks and the method can. Returns the last verdict and the last results.
    #[inline]
    fn run(&self, controller: &mut Controller, work: &mut Work) -> (Verdict, Vec<Scored<Ordinal>>) {
        let reader = &*self.segment.reader;
        let view = SegmentView { monitor: self.monitor, ..reader.view() };
        let pass = controller.pass();
        let Admitted { admits, count, .. } = self.admitted;

        // The method sees the sampled rejected rows as admitted. Only the top k tells them apart.
        let sampling = admits.zip(pass.sample_rate);
        let or_sampled =
            sampling.map(|(admits, rate)| move |row| rate.includes(row) || admits(row));
        let mut searched = admits;
        let mut selectivity = count as f32 / view.rows as f32;
        if let Some((rate, or_sampled)) = pass.sample_rate.zip(or_sampled.as_ref()) {
            selectivity += (1.0 - selectivity) * rate.get();
            searched = (!rate.is_all()).then_some(or_sampled as Admit);
        }
        let request = Request {
            selectivity: if searched.is_some() { selectivity } else { 1.0 },
            settings: self.settings,
            distrusts_codes: pass.distrusts_codes,
            ..Request::at_effort(pass.effort)
        };
        let mut last = None;
        reader.paging(|pager| {
            let mut top = view.top_k(pass.k, searched).within(pass.bound);
            top.rejected =
                sampling.map(|(admits, _)| RejectedSample::new(admits, pass.rejected_limit));
            let mut context = SearchContext::new(view, self.query, request, top, pager);
            let mut cost_before = 0.0;
            let mut judge = |context: &mut SearchContext| {
                let Work { cost: total, distances, .. } = context.meter.work();
                let cost = total - std::mem::replace(&mut cost_before, total);
                let nearest = results(self.segment, context);
                let sample = context.top.rejected.as_ref();
                let outcome = Outcome {
                    nearest: &nearest,
                    rejected: sample.map_or(&[], |sample| &sample.distances),
                    overflowed: sample.is_some_and(|sample| sample.overflowed),
                    explored: context.explored,
                    cost,
                    distances,
                };
                let is_cancelled = self.monitor.spend(cost as usize).is_err();
                let verdict = if is_cancelled { Verdict::Scan } else { controller.judge(&outcome) };
                let next = controller.pass();
                context.request.effort = next.effort;
                context.request.distrusts_codes = next.distrusts_codes;
                if let Some(sample) = &mut context.top.rejected {
                    sample.limit = next.rejected_limit;
                }
                (verdict, nearest)
            };
            reader.method.search(&mut context, &mut |context| {
                last.insert(judge(context)).0 == Verdict::Continue
            });
            let last = last.unwrap_or_else(|| judge(&mut context));
            *work += context.meter.work();
            last
        })
    }
}

/// The exact `k` nearest admitted rows of several queries, each within its own bound.
pub(crate) fn scan_together<'q>(
    segment: &Segment,
    admitted: Admitted,
    queries: impl Iterator<Item = (&'q Object<'q>, f32)>,
    k: usize,
    monitor: &Monitor,
) -> Vec<(Vec<Scored<Ordinal>>, Work)> {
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
        contexts
            .iter_mut()
            .map(|context| (results(segment, context), context.meter.work()))
            .collect()
    })
}

/// The listed rows in ascending order, or `None` if they cannot be enumerated.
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

/// The results so far, nearest first. If the space ranks by a rounded distance, they get the
/// precise one.
#[inline]
fn results(segment: &Segment, context: &mut SearchContext) -> Vec<Scored<Ordinal>> {
    let mut nearest = context.top.sorted();
    if context.segment.table.is_rounded() {
        for found in &mut nearest {
            let ordinal = found.ordinal();
            *found =
                Scored::new(context.query.scorer.precise(segment.reader.row(ordinal)), ordinal);
        }
        nearest.sort_unstable();
    }
    nearest
}
