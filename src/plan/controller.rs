//! The controller: after each pass of a method over a segment, it decides what happens next.
//!
//! The recall curves give the effort of the first pass, and most searches stop after that pass.
//! The controller asks four questions about a pass, in this order:
//!
//! 1. Does a filter hide the rows around the query? The sample of rejected rows shows how far down
//!    among all rows the results rank. That is the *depth*, and the curves give the effort for it.
//! 2. Did the method find fewer rows than were requested? Then it gets more effort.
//! 3. Is the query unlike the calibration queries? Then [`Recheck`] raises the effort until the
//!    results stop changing.
//! 4. Are all results within the bound, so that the segment may hold more? Then k grows.
//!
//! A search with its own effort or settings promises no recall, and skips the first and the third
//! question. A scan takes over as soon as further passes would cost a good part of a scan.
//!
//! A filtered search may use the segment's lists instead, from the start or as soon as they are
//! cheaper than another pass. Their stopping rule adapts to the filter and to far queries, so the
//! first question is skipped, and the third is only about dense clusters. For that reason a
//! graph also hands its far queries over to the lists, with or without a filter.

use super::coverage::PROFILE_K;
use super::effort::{Demand, ListPlan, Need, Plan, Planner, REJECTED_MARGIN, look_up};
use super::recheck::{Increase, Recheck};
use crate::row::Ordinal;
use crate::search::{Explored, Scored, Spread};
use crate::space::SampleRate;

/// When a pass falls short and nothing tells by how much, the effort, the depth or k grows by this
/// factor. All earlier passes together then cost only a third of the last one.
const GROWTH: usize = 4;
/// Results may rank this many times as deep as was planned for, which costs about 0.01 of recall.
const DEPTH_TOLERANCE: f32 = 1.3;
/// The next pass is planned for this many times the observed depth, because the last pass will have
/// missed some rejected rows.
const DEPTH_MARGIN: f32 = 1.25;
/// A pass gives up when it meets this many times the expected number of sampled rejected rows. By
/// then it is certain to be repeated.
const REJECTED_EXCESS: f32 = 4.0;
/// Extra room for the rejected rows that a pass records early on, while its bound is still loose.
const SPARE_REJECTED: usize = 256;
/// A walk with a fixed effort must meet this share of the admitted rows that the selectivity
/// predicts. Chance seldom halves that number, so fewer mean that the filter hides the neighbours.
const LEAST_ADMITTED_SHARE: f32 = 0.5;

/// The share of a scan's cost that all passes may take, if the next pass will likely be the last.
/// A search that is wrong about this pays less than a third more than the scan.
const LIKELY_BUDGET: f32 = 0.3;
/// The share if the search may well end in a scan. Scans of a batch are up to five times as fast as
/// the cost model says, so this keeps such a search within a quarter more than the scan alone.
const DOUBTFUL_BUDGET: f32 = 0.04;

/// What a method is asked to do in one pass.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pass {
    pub k: usize,
    pub effort: usize,
    /// The pass may ignore rows that are further than this.
    pub bound: f32,
    /// Which rejected rows the pass searches too, if any.
    pub sample_rate: Option<SampleRate>,
    /// The pass gives up when it meets more of those rows than this.
    pub rejected_limit: usize,
    pub distrusts_codes: bool,
    /// Set if the pass searches the lists instead of the method.
    pub pivot_ratio: Option<f32>,
}

/// The state of a search after a pass.
#[derive(Default)]
pub(crate) struct Outcome<'a> {
    /// Nearest first.
    pub nearest: &'a [Scored<Ordinal>],
    /// The distances of the sampled rejected rows, and whether they made the pass give up.
    pub rejected: &'a [f32],
    pub overflowed: bool,
    pub explored: Option<Explored>,
    /// The cost of the last pass alone.
    pub cost: f32,
    /// The true distances behind these results, including those of the passes that were continued.
    pub distances: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    /// The answer is this many of the results.
    Stop(usize),
    /// Make the next [`Pass`]. The method may keep its results so far.
    Continue,
    /// Make the next [`Pass`] as a new search.
    Restart,
    Scan,
}

/// Controls one query's search of one segment.
pub(crate) struct Controller<'a> {
    planner: Planner<'a>,
    demand: Demand,
    /// The most rows that the caller wants. `demand.k` may start lower and grow up to this.
    most: usize,
    /// The caller wants no row that is further than this.
    bound: f32,
    /// `None` if the search promises no recall.
    recall: Option<f32>,
    pass: Pass,
    /// The depth that `pass` is planned for.
    depth: f32,
    /// The cost of all passes for this `demand`.
    spent: f32,
    /// The admitted rows that a walk with a fixed effort must meet. The first pass sets it.
    least_admitted: Option<usize>,
    recheck: Option<Recheck<'a>>,
    /// The search of the lists that can still take over from the method.
    lists: Option<ListPlan>,
}

impl<'a> Controller<'a> {
    /// Plans the first pass. `None` if the segment should be scanned instead.
    #[inline]
    pub fn new(planner: Planner<'a>, demand: Demand, most: usize, bound: f32) -> Option<Self> {
        let (effort, pivot_ratio) = match planner.plan(&demand) {
            Plan::Method { effort } => (effort, None),
            Plan::Lists(lists) => (lists.effort, Some(lists.pivot_ratio)),
            Plan::Scan => return None,
        };
        let recall = planner.promised_recall(&demand);
        // A profile needs ten rows, whatever k and the bound are. A method that prunes by the bound
        // would pay too much for them, and has no codes that a dense cluster could defeat.
        let needs_profile = recall.is_some()
            && planner.calibration.coverage.is_some()
            && !planner.method.prunes_by_bound();
        let is_sampled = recall.is_some() && demand.rejects_some && pivot_ratio.is_none();
        let pass = Pass {
            k: if needs_profile { demand.k.max(PROFILE_K) } else { demand.k },
            effort,
            bound: if needs_profile { f32::INFINITY } else { bound },
            sample_rate: is_sampled.then(|| SampleRate::for_selectivity(planner.density(&demand))),
            rejected_limit: 0,
            distrusts_codes: false,
            pivot_ratio,
        };
        let mut controller = Self {
            planner,
            demand,
            most,
            bound,
            recall,
            pass,
            depth: 0.0,
            spent: 0.0,
            least_admitted: None,
            recheck: None,
            lists: pivot_ratio.is_none().then(|| planner.plan_lists(&demand, true)).flatten(),
        };
        controller.set_depth(planner.depth(&demand, REJECTED_MARGIN).max(pass.k as f32));
        Some(controller)
    }

    /// The pass to make next.
    pub fn pass(&self) -> Pass {
        self.pass
    }

    #[inline]
    pub fn judge(&mut self, outcome: &Outcome) -> Verdict {
        self.spent += outcome.cost;
        let ran_out = self.pass.bound == f32::INFINITY
            && outcome.nearest.len() < self.pass.k.min(self.demand.admitted);
        let verdict = match self.pass.sample_rate {
            Some(rate) => self.check_depth(outcome, rate, ran_out),
            None => (ran_out || self.met_too_few(outcome)).then(|| self.widen()),
        };
        match verdict.or_else(|| self.check_coverage(outcome)) {
            Some(Verdict::Scan) => self.turn_to_lists().unwrap_or(Verdict::Scan),
            verdict => verdict.unwrap_or_else(|| self.check_k(outcome)),
        }
    }

    fn turn_to_lists(&mut self) -> Option<Verdict> {
        let ListPlan { effort, pivot_ratio, .. } = self.lists.take()?;
        let pivot_ratio = Some(pivot_ratio);
        self.pass =
            Pass { effort, pivot_ratio, sample_rate: None, distrusts_codes: false, ..self.pass };
        self.recheck = None;
        Some(Verdict::Restart)
    }

    fn set_depth(&mut self, depth: f32) {
        self.depth = depth;
        let expected = depth * self.pass.sample_rate.map_or(0.0, SampleRate::get);
        self.pass.rejected_limit =
            SPARE_REJECTED.saturating_add((REJECTED_EXCESS * expected) as usize);
    }

    /// Whether a pass of this cost keeps the search within `budget`, a share of a scan's cost, and
    /// is cheaper than turning to the lists.
    fn affords(&self, cost: f32, budget: f32) -> bool {
        self.spent + cost < budget * self.planner.scan_cost(&self.demand)
            && self.lists.is_none_or(|lists| cost < lists.cost)
    }

    /// The effort of the last pass, as the method applied it.
    fn applied_effort(&self) -> usize {
        match self.pass.pivot_ratio {
            Some(_) => self.pass.effort,
            None => self.pass.effort.max(self.planner.method.least_effort(self.pass.k)),
        }
    }

    /// The results that the caller's bound allows.
    fn within_bound<'o>(&self, outcome: &Outcome<'o>) -> &'o [Scored<Ordinal>] {
        &outcome.nearest[..outcome.nearest.partition_point(|found| found.distance() <= self.bound)]
    }

    /// Plans a deeper pass if a filter hides more than was planned for.
    fn check_depth(
        &mut self,
        outcome: &Outcome,
        rate: SampleRate,
        ran_out: bool,
    ) -> Option<Verdict> {
        let observed = self.observed_depth(outcome, rate);
        let (depth, budget) = if outcome.overflowed || (ran_out && self.bound == f32::INFINITY) {
            (observed.max(GROWTH as f32 * self.depth), DOUBTFUL_BUDGET)
        } else if observed > DEPTH_TOLERANCE * self.depth {
            (DEPTH_MARGIN * observed, if ran_out { DOUBTFUL_BUDGET } else { LIKELY_BUDGET })
        } else {
            return None;
        };
        let need = look_up(&self.planner.calibration.curves, depth, self.recall?);
        let is_possible = depth < self.planner.segment.rows as f32;
        let Some(need) = need.filter(|need| is_possible && self.affords(need.cost, budget)) else {
            return Some(Verdict::Scan);
        };
        self.set_depth(depth);
        self.pass.effort = self.pass.effort.max(need.whole_effort());
        self.recheck = None;
        Some(if outcome.overflowed { Verdict::Restart } else { Verdict::Continue })
    }

    /// The k of an unfiltered search whose results have the same mean rank among all rows as these
    /// results. The mean rank of k results is k / 2, so each rejected row before them counts twice.
    fn observed_depth(&self, outcome: &Outcome, rate: SampleRate) -> f32 {
        let results = self.within_bound(outcome);
        // If there are too few results, one more may be hidden anywhere up to the bound.
        let count = results.len() + usize::from(results.len() < self.pass.k);
        let rejected = outcome.rejected.iter().filter(|&&distance| distance <= self.bound);
        let results_behind =
            |&distance: &f32| count - results.partition_point(|found| found.distance() <= distance);
        let pairs: usize = rejected.map(results_behind).sum();
        results.len() as f32 + 2.0 * pairs as f32 / count as f32 / rate.get()
    }

    /// Whether a walk with a fixed effort met far fewer admitted rows than the selectivity
    /// predicts.
    fn met_too_few(&mut self, outcome: &Outcome) -> bool {
        let Some(Explored { rows, admitted }) = outcome.explored else { return false };
        let expected = rows as f32 * self.planner.selectivity(&self.demand);
        let least = self.pass.k.max((LEAST_ADMITTED_SHARE * expected) as usize);
        admitted < *self.least_admitted.get_or_insert(least.min(self.demand.admitted))
    }

    /// Raises the effort after a pass that found too few rows, if more effort can find more.
    fn widen(&mut self) -> Verdict {
        let effort = self.applied_effort().saturating_mul(GROWTH);
        let may_help = self.planner.method.spends_on_rejected_rows() && effort < u32::MAX as usize;
        if !may_help || !self.affords((GROWTH - 1) as f32 * self.spent, 1.0) {
            return Verdict::Scan;
        }
        self.pass.effort = effort;
        Verdict::Continue
    }

    /// Plans a recheck if the curves do not cover the query and its results have not settled.
    #[inline]
    fn check_coverage(&mut self, outcome: &Outcome) -> Option<Verdict> {
        let (found, cost) = ((outcome.nearest, outcome.distances), outcome.cost);
        let (recheck, increase) = match self.recheck.take() {
            None => {
                let depth = self.pass.pivot_ratio.is_none().then_some(self.depth);
                let selectivity = self.planner.selectivity(&self.demand);
                Recheck::new(self.planner, (self.recall?, selectivity), depth, self.bound, found)?
            }
            Some(mut recheck) => {
                let affords = |growth: f32| self.affords(growth * cost, LIKELY_BUDGET);
                recheck.compare(found, affords).map(|increase| (recheck, increase))?
            }
        };
        if recheck.is_for_far_results() && self.planner.method.has_separate_lists() {
            // A walk may be stuck in the wrong cluster, where more effort only finds the same rows.
            let spread = self.demand.spread.or((!self.demand.rejects_some).then_some(Spread::FULL));
            self.lists = self.planner.plan_lists(&Demand { spread, ..self.demand }, true);
            if let Some(verdict) = self.turn_to_lists() {
                self.pass.distrusts_codes = true;
                return Some(verdict);
            }
        }
        self.recheck = Some(recheck);
        let Increase { growth, least, is_likely_last } = increase;
        let need = Need {
            effort: least.effort.max(growth * self.applied_effort() as f32),
            cost: least.cost.max(growth * cost),
        };
        let budget = if is_likely_last { LIKELY_BUDGET } else { DOUBTFUL_BUDGET };
        if !self.affords(need.cost, budget) || need.effort >= u32::MAX as f32 {
            return Some(Verdict::Scan);
        }
        self.pass.effort = need.whole_effort();
        self.pass.distrusts_codes = true;
        Some(Verdict::Continue)
    }

    /// Stops, unless the segment may hold more rows within the bound than this pass looked for.
    #[inline]
    fn check_k(&mut self, outcome: &Outcome) -> Verdict {
        let found = self.within_bound(outcome).len().min(self.demand.k);
        if found < self.demand.k || found == self.most {
            return Verdict::Stop(found);
        }
        let demand = Demand { k: self.most.min(GROWTH * found), ..self.demand };
        let Some(next) = Self::new(self.planner, demand, self.most, self.bound) else {
            return Verdict::Scan;
        };
        *self = next;
        Verdict::Restart
    }
}
