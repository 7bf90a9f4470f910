//! Measures the recall that each effort gives, on queries whose neighbours are known.

use rayon::prelude::*;

use super::groups::{Groups, Labelled, Recall};
use crate::Result;
use crate::method::Method;
use crate::progress::Monitor;
use crate::row::Ordinal;
use crate::search::{
    ListMask, Pager, Request, Scored, SearchContext, SegmentView, TestQuery, Work,
};
use crate::space::Admit;

/// The searches that each thread runs between two progress reports: a few milliseconds of work.
const REPORT_EVERY: usize = 32;
/// Each effort is this many tenths above the last, so that the curve is nearly straight between
/// them.
const FINE_STEP: usize = 3;
/// The step in tenths where precision is not worth its time: below [`LOW_RECALL`], which users
/// seldom request, and above [`SLOW_SEARCH`] nanoseconds, where each step takes 0.1 s or more.
const COARSE_STEP: usize = 6;
const LOW_RECALL: f32 = 0.5;
const SLOW_SEARCH: f32 = 200_000.0;
/// Efforts have 32 bits, and a step from above this value could overflow them.
const GREATEST_EFFORT: usize = u32::MAX as usize / 2;

/// The result of all queries at one effort.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub effort: usize,
    pub recall: Recall,
    /// The mean [`Work`] of one query.
    pub cost: f32,
    pub streamed: f32,
}

/// One search of a test query.
pub(super) struct Answer {
    pub found: Vec<Scored<Ordinal>>,
    /// The share of the `k` nearest rows that were found. A row that ties with the k-th counts.
    pub recall: f32,
    work: Work,
}

#[derive(Clone, Copy)]
pub(super) struct ListFilter<'a> {
    pub admit: Admit<'a>,
    pub mask: &'a ListMask,
    pub pivot_ratio: f32,
}

/// Searches of one segment for `k` neighbours.
#[derive(Clone, Copy)]
pub(super) struct Sweep<'a> {
    pub segment: SegmentView<'a>,
    pub method: &'a dyn Method,
    pub k: usize,
    /// If this is set, `method` is the lists, and the filter must reject the queries' own rows.
    pub filter: Option<ListFilter<'a>>,
    pub monitor: &'a Monitor,
}

impl Sweep<'_> {
    fn answer(&self, query: &TestQuery, effort: usize) -> Answer {
        let wanted = &query.neighbours[..self.k.min(query.neighbours.len())];
        let Some(last) = wanted.last() else {
            return Answer { found: Vec::new(), recall: 1.0, work: Work::default() };
        };
        let is_other = |row| query.left_out.binary_search(&row).is_err();
        let mut admit = Admit::Test(&is_other);
        let mut request = Request { held_out: &query.left_out, ..Request::at_effort(effort) };
        if let Some(filter) = self.filter {
            (admit, request.list_mask) = (filter.admit, Some(filter.mask));
            request.pivot_ratio = filter.pivot_ratio;
        }
        let top = self.segment.top_k(wanted.len(), Some(admit));
        let mut context =
            SearchContext::new(self.segment, &query.object, request, top, Pager::WARM);
        self.method.search(&mut context, &mut |_| false);
        let found = context.top.sorted();
        let hits = found.iter().filter(|found| found.distance() <= last.distance()).count();
        Answer { found, recall: hits as f32 / wanted.len() as f32, work: context.meter.work() }
    }

    pub fn answers(&self, labelled: &[Labelled], effort: usize) -> Result<Vec<Answer>> {
        let mut answers = Vec::with_capacity(labelled.len());
        for part in labelled.chunks(REPORT_EVERY * rayon::current_num_threads()) {
            self.monitor.tick("measuring recall", answers.len(), labelled.len())?;
            let found = part.par_iter().map(|item| {
                let answer = self.answer(item.query, effort);
                self.monitor.spend(answer.work.cost as usize).map(|()| answer)
            });
            answers.extend(found.collect::<Result<Vec<_>>>()?);
        }
        Ok(answers)
    }

    /// The least effort at which `share` of the queries are answered perfectly, or a search costs
    /// more than `limit`.
    pub fn effort_for_most(&self, labelled: &[Labelled], share: f32, limit: f32) -> Result<usize> {
        let mut open = labelled.to_vec();
        let mut effort = self.method.least_effort(self.k);
        loop {
            let answers = self.answers(&open, effort)?;
            let cost =
                answers.iter().map(|answer| answer.work.cost).sum::<f32>() / open.len() as f32;
            drop_perfect(&mut open, &answers);
            let is_enough = open.len() as f32 <= (1.0 - share) * labelled.len() as f32;
            if is_enough || cost > limit || effort >= GREATEST_EFFORT {
                return Ok(effort);
            }
            effort += (effort * COARSE_STEP / 10).max(1);
        }
    }

    /// Raises the effort until the recall reaches `goal`, or a search costs more than `limit`.
    pub fn run(&self, labelled: &[Labelled], goal: f32, limit: f32) -> Result<Vec<Step>> {
        let groups = Groups::of(labelled);
        let mut open = labelled.to_vec();
        let mut steps = Vec::<Step>::new();
        let mut effort = self.method.least_effort(self.k);
        while !open.is_empty() {
            let answers = self.answers(&open, effort)?;
            let recall = groups.recall(open.iter().zip(answers.iter().map(|one| one.recall)));
            let mean =
                |of: fn(&Answer) -> f32| answers.iter().map(of).sum::<f32>() / open.len() as f32;
            let cost = mean(|one| one.work.cost).max(steps.last().map_or(0.0, |step| step.cost));
            steps.push(Step { effort, recall, cost, streamed: mean(|one| one.work.streamed) });
            if recall.seen >= goal || cost > limit || effort >= GREATEST_EFFORT {
                break;
            }
            drop_perfect(&mut open, &answers);
            let is_far = recall.seen < LOW_RECALL || cost > SLOW_SEARCH;
            effort += (effort * if is_far { COARSE_STEP } else { FINE_STEP } / 10).max(1);
        }
        Ok(steps)
    }
}

/// More effort does not spoil a perfect answer, so only a few queries are run at the costly
/// efforts.
fn drop_perfect(open: &mut Vec<Labelled>, answers: &[Answer]) {
    let mut recalls = answers.iter().map(|answer| answer.recall);
    open.retain(|_| recalls.next() < Some(1.0));
}
