//! Measures the recall that each effort gives, on queries whose neighbours are known.

use rayon::prelude::*;

use crate::Result;
use crate::method::Method;
use crate::progress::Monitor;
use crate::search::{Pager, Request, SearchContext, SegmentView, TestQuery, Work};

/// Searches for each thread between two reports.
const REPORT_EVERY: usize = 32;
/// Each effort is so many tenths above the last, so that the curve is straight between them...
const FINE_STEP: usize = 3;
/// ...or so many while the recall is below any that is asked for, or searches are slow.
const COARSE_STEP: usize = 6;
const LOW_RECALL: f32 = 0.5;
const SLOW_SEARCH: f32 = 200_000.0;
/// A further step might not fit the 32 bits that efforts have.
const GREATEST_EFFORT: usize = u32::MAX as usize / 2;

/// One effort's result.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub effort: usize,
    pub recall: f32,
    /// The standard error of `recall`.
    pub error: f32,
    /// For one query, as in [`Work`].
    pub cost: f32,
    pub streamed: f32,
}

/// Searches of one segment for `k` neighbours.
#[derive(Clone, Copy)]
pub(super) struct Sweep<'a> {
    pub segment: SegmentView<'a>,
    pub method: &'a dyn Method,
    pub k: usize,
    pub monitor: &'a Monitor,
}

impl Sweep<'_> {
    /// The share of the `k` nearest that one search finds. A tie with the last of them counts.
    fn recall_of(&self, query: &TestQuery, effort: usize) -> (f32, Work) {
        let wanted = &query.neighbours[..self.k.min(query.neighbours.len())];
        let Some(last) = wanted.last() else { return (1.0, Work::default()) };
        let is_other = |row| Some(row) != query.own_row;
        let top = self.segment.top_k(self.k, Some(&is_other));
        let request = Request { held_out: query.own_row, ..Request::at_effort(effort) };
        let mut context =
            SearchContext::new(self.segment, &query.object, request, top, Pager::WARM);
        self.method.search(&mut context);
        let found = context.top.into_sorted();
        let hits = found.iter().filter(|found| found.distance() <= last.distance()).count();
        (hits as f32 / wanted.len() as f32, context.meter.work())
    }

    /// Raises the effort until the recall reaches `goal`, or a search costs more than `limit`.
    pub fn run(&self, queries: &[TestQuery], goal: f32, limit: f32) -> Result<Vec<Step>> {
        let count = queries.len() as f32;
        // A query that was answered perfectly stays so, which leaves few for the costly efforts.
        let mut open: Vec<&TestQuery> = queries.iter().collect();
        let mut steps = Vec::<Step>::new();
        let mut effort = self.method.least_effort(self.k);
        while !open.is_empty() {
            let mut results = Vec::with_capacity(open.len());
            for part in open.chunks(REPORT_EVERY * rayon::current_num_threads()) {
                self.monitor.tick("measuring recall", queries.len() - open.len(), queries.len())?;
                results.par_extend(part.par_iter().map(|query| self.recall_of(query, effort)));
            }
            let misses = results.iter().map(|(recall, _)| 1.0 - recall);
            let missed = misses.clone().sum::<f32>() / count;
            let mean_square = misses.map(|miss| miss.powi(2)).sum::<f32>() / count;
            let mut work = Work::default();
            for &(_, one) in &results {
                work += one;
            }
            let cost =
                (work.cost / open.len() as f32).max(steps.last().map_or(0.0, |step| step.cost));
            steps.push(Step {
                effort,
                recall: 1.0 - missed,
                error: ((mean_square - missed * missed).max(0.0) / count).sqrt(),
                cost,
                streamed: work.streamed / open.len() as f32,
            });
            if 1.0 - missed >= goal || cost > limit || effort >= GREATEST_EFFORT {
                break;
            }
            let mut recalls = results.iter().map(|&(recall, _)| recall);
            open.retain(|_| recalls.next() < Some(1.0));
            let is_far = missed > 1.0 - LOW_RECALL || cost > SLOW_SEARCH;
            effort += (effort * if is_far { COARSE_STEP } else { FINE_STEP } / 10).max(1);
        }
        Ok(steps)
    }
}
