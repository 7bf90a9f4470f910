//! Runs the searches of one segment: the passes that the controller asks for, and scans.

use super::committed::Segment;
use super::history::{History, SearchPlan};
use super::mask::Mask;
use crate::kernel::ones;
use crate::method::Method;
use crate::plan::controller::{Controller, Outcome, Verdict};
use crate::plan::effort::{Aim, Demand, Mode};
use crate::progress::Monitor;
use crate::row::{Ordinal, Row};
use crate::search::{ListMask, Request, Scored, SearchContext, SegmentView, Work, scan};
use crate::settings::Settings;
use crate::space::{Admit, SampleRate, watched};
use crate::{Object, bitset};

/// The rows of a segment that a search may return.
#[derive(Clone, Copy)]
pub(crate) enum Admitted<'a> {
    All,
    Mask(&'a Mask),
    /// The rows that pass a user's predicate, and an estimate of their number.
    Tested(&'a (dyn Fn(Row) -> bool + Sync), usize),
    /// So few rows, in ascending order, that they are scored without a bitmap or a plan.
    Few(&'a [Row]),
}

impl<'a> Admitted<'a> {
    pub fn count(self, segment: &Segment) -> usize {
        match self {
            Self::All => segment.meta.rows,
            Self::Mask(mask) => mask.count,
            Self::Tested(_, count) => count,
            Self::Few(rows) => rows.len(),
        }
    }

    pub fn contains(self, row: Row) -> bool {
        match self {
            Self::Few(rows) => rows.binary_search(&row).is_ok(),
            _ => self.admit().is_none_or(|admit| admit.contains(row)),
        }
    }

    /// Removes the rows that are not admitted from a bitmap.
    pub fn intersect(self, bits: &mut [u64]) {
        for (at, word) in bits.iter_mut().enumerate() {
            let is_admitted = |bit: &usize| self.contains((at * 64 + bit) as Row);
            *word &= match self {
                Self::All => u64::MAX,
                Self::Mask(mask) => mask.bits[at],
                _ => ones(*word).filter(is_admitted).map(|bit| 1 << bit).sum(),
            };
        }
    }

    /// What a search must test. `None` if it meets only admitted rows.
    fn admit(self) -> Option<Admit<'a>> {
        match self {
            Self::All | Self::Few(_) => None,
            Self::Mask(mask) => Some(Admit::Bitmap(&mask.bits)),
            Self::Tested(test, _) => Some(Admit::Test(test)),
        }
    }

    fn list_mask(self) -> Option<&'a ListMask> {
        if let Self::Mask(mask) = self { mask.lists.as_ref() } else { None }
    }
}

/// One query's search of one segment.
pub(crate) struct SegmentSearch<'a> {
    pub segment: &'a Segment,
    pub query: &'a Object<'a>,
    /// The query's row, if it is stored in this segment.
    pub own_row: Option<Row>,
    pub admitted: Admitted<'a>,
    pub aim: Aim,
    pub settings: &'a Settings,
    /// The caller wants no row that is further than this.
    pub bound: f32,
    /// Whether the user gave a radius. `bound` may come from other segments instead.
    pub has_radius: bool,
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
        history: &mut History,
    ) -> Option<Vec<Scored<Ordinal>>> {
        if let Admitted::Few(_) = self.admitted {
            return None;
        }
        let demand = Demand {
            aim: self.aim,
            k,
            admitted: self.admitted.count(self.segment),
            rejects_some: self.admitted.admit().is_some(),
            spread: self.admitted.list_mask().map(|mask| mask.spread),
            has_settings: !self.settings.is_empty(),
            has_radius: self.has_radius,
        };
        let mut controller = Controller::new(self.segment.planner(), demand, most, self.bound)?;
        loop {
            // After a cancellation, the scan that follows ends at once.
            self.monitor.check().ok()?;
            match self.run(&mut controller, history) {
                (Verdict::Stop(count), mut nearest) => {
                    nearest.truncate(count);
                    if self.segment.planner().promised_recall(&demand).is_some() {
                        self.add_equal_rows(&mut nearest, most, &mut history.work);
                    }
                    return Some(nearest);
                }
                (Verdict::Scan, _) => return None,
                (Verdict::Continue | Verdict::Restart, _) => {}
            }
        }
    }

    /// Adds any rows that are equal to the query and that the method has missed.
    #[inline]
    fn add_equal_rows(&self, nearest: &mut Vec<Scored<Ordinal>>, most: usize, work: &mut Work) {
        let reader = &*self.segment.reader;
        let Some(table) = &reader.equal_rows else { return };
        let rows = table.candidates(reader.view().space.hash(self.query));
        let mut rows = rows.filter(|&row| self.admitted.contains(row)).peekable();
        if rows.peek().is_none() {
            return;
        }
        let mut known =
            Vec::from_iter(nearest.iter().map(|found| (found.ordinal(), found.distance())));
        known.sort_unstable_by_key(|&(ordinal, _)| ordinal);
        let (mut scorer, mut equal) = (None, 0);
        for row in rows {
            let ordinal = reader.ordinal(row);
            let distance = match known.binary_search_by_key(&ordinal, |&(ordinal, _)| ordinal) {
                Ok(at) => known[at].1,
                Err(_) => {
                    let make = || watched(self.monitor, || reader.table.scorer(self.query));
                    let distance = scorer.get_or_insert_with(make).precise(row);
                    work.distances += 1;
                    nearest
                        .extend((distance <= self.bound).then(|| Scored::new(distance, ordinal)));
                    distance
                }
            };
            // Rounding can leave an equal row a little further than 0.
            equal += usize::from(distance <= 0.0 || reader.table.object(row) == *self.query);
            if equal == most {
                break;
            }
        }
        nearest.sort_unstable();
        nearest.truncate(most);
    }

    /// Starts the controller's next pass as a new search, and continues that search for as long as
    /// the controller asks and the method can. Returns the last verdict and the last results.
    #[inline]
    fn run(
        &self,
        controller: &mut Controller,
        history: &mut History,
    ) -> (Verdict, Vec<Scored<Ordinal>>) {
        let reader = &*self.segment.reader;
        let view = SegmentView { monitor: self.monitor, ..reader.view() };
        let pass = controller.pass();
        let admit = self.admitted.admit();
        let lists = reader.method.lists().filter(|_| pass.mode == Mode::Lists);
        let method = lists.map_or(&*reader.method, |lists| lists as &dyn Method);
        // The lists of `ivf` are the method itself.
        let is_beside = lists.is_some() && reader.method.walks_on_codes();
        let plan = if is_beside { SearchPlan::Lists } else { SearchPlan::Method };
        let selectivity = self.admitted.count(self.segment) as f32 / view.rows as f32;
        let request = Request {
            // The method sees the sampled rejected rows as admitted.
            selectivity: match pass.sample_rate {
                Some(rate) if rate.is_all() => 1.0,
                rate => selectivity + (1.0 - selectivity) * rate.map_or(0.0, SampleRate::get),
            },
            list_mask: pass.rule.and(self.admitted.list_mask()),
            rule: pass.rule,
            settings: self.settings,
            // Under a dot product, which a custom space may be too, a row's neighbours are
            // elsewhere.
            own_row: self.own_row.filter(|_| !view.space.is_dot_product(-1.0)),
            distrusts_codes: pass.distrusts_codes,
            ..Request::at_effort(pass.effort)
        };
        let mut last = None;
        reader.paging(|pager| {
            let mut top = view.top_k(pass.k, admit).within(pass.bound);
            if let Some((admit, rate)) = admit.zip(pass.sample_rate) {
                top = top.sampling(admit, rate, pass.rejected_limit);
            }
            let mut context = SearchContext::new(view, self.query, request, top, pager);
            let mut cost_before = 0.0;
            let mut judge = |context: &mut SearchContext| {
                let Work { cost: total, distances, .. } = context.meter.work();
                let cost = total - std::mem::replace(&mut cost_before, total);
                history.add_pass(if context.has_scanned { SearchPlan::Scan } else { plan });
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
                context.request.distrusts_codes |= next.distrusts_codes;
                if let Some(sample) = &mut context.top.rejected {
                    sample.limit = next.rejected_limit;
                }
                (verdict, nearest)
            };
            method.search(&mut context, &mut |context| {
                last.insert(judge(context)).0 == Verdict::Continue
            });
            let last = last.unwrap_or_else(|| judge(&mut context));
            history.work += context.meter.work();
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
    let mut listed = Vec::new();
    let few = match admitted {
        Admitted::Few(rows) => Some(rows),
        Admitted::Mask(mask) if view.lookup_cost(mask.count) < view.scan_cost() => {
            bitset::members(&mask.bits).for_each(|row| listed.push(row));
            Some(&listed[..])
        }
        _ => None,
    };
    segment.reader.paging(|pager| {
        let contexts = queries.map(|(query, bound)| {
            let top = view.top_k(k, admitted.admit()).within(bound);
            SearchContext::new(view, query, Request::at_effort(1), top, pager)
        });
        let mut contexts: Vec<SearchContext> = contexts.collect();
        match few {
            Some(rows) => scan::listed_together(&mut contexts, rows),
            None => scan::together(&mut contexts),
        }
        contexts
            .iter_mut()
            .map(|context| (results(segment, context), context.meter.work()))
            .collect()
    })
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
