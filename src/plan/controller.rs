//! The controller: after each pass of a method over a segment, it decides what happens next.
//!
//! The recall curves give the effort of the first pass, and most searches stop after that pass.
//! The controller asks four questions about a pass, in this order:
//!
//! 1. Does a filter hide the rows around the query? A stopping rule deals with that itself. With a
//!    fixed effort, a sample of the rejected rows shows how far down among all rows the results
//!    rank. That is the *depth*, and the curves give the effort for it.
//! 2. Did the method find fewer rows than were requested? Then it gets more effort. A walk that has
//!    given up under its stopping rule finds none, and gives way to the lists.
//! 3. Are all results within the bound, so that the segment may hold more? Then k grows.
//! 4. Do the curves fail to cover the query? Then the search doubles its effort until the answer is
//!    stable. A walk gives way to the lists first. Under a stopping rule this is rare: the rule
//!    adapts to all but dense clusters, which codes cannot resolve, and ties at a radius.
//!
//! A search with its own effort or settings promises no recall, and skips the first and the last
//! question. A scan takes over as soon as further passes would cost a good part of a scan.

use super::coverage::{PROFILE_K, Profile, Uncovered};
use super::curves::{Need, look_up, look_up_fixed};
use super::effort::{Aim, DEPTH_MARGIN, Demand, Mode, Plan, Planner};
use super::recheck::Recheck;
use crate::format::calibration::Coverage;
use crate::row::Ordinal;
use crate::search::{Explored, Rule, Scored};
use crate::space::SampleRate;

/// When a pass falls short and nothing tells by how much, the effort, the depth or k grows by this
/// factor. All earlier passes together then cost only a third of the last one.
const GROWTH: usize = 4;
/// Extra room for the rejected rows that a pass records early on, while its bound is still loose.
const SPARE_REJECTED: usize = 256;
/// A walk with a fixed effort must meet this share of the admitted rows that the selectivity
/// predicts. Chance seldom halves that number, so fewer mean that the filter hides the neighbours.
const LEAST_ADMITTED_SHARE: f32 = 0.5;
/// The share of a scan's cost that the passes of a search may take before it scans. A search that
/// ends in a scan then takes less than a third longer than the scan alone.
const BUDGET: f32 = 0.3;
/// A walk gives up when it has cost this many times an ordinary search of the lists. A query that
/// makes a walk so long needs about that much from the lists too.
const WALK_BUDGET: f32 = 4.0;
/// A query that is far from all rows gets at least the effort for this k, the largest that always
/// has a curve. Very many rows are about equally far from it, and its own k may need hardly any.
const FAR_K: f32 = 100.0;
/// In the lists, a very unusual query gets twice the effort, and at least this much for each factor
/// e by which the misses must fall. That is 48 for a recall of 0.95, which a mean of rows from
/// separate clusters needs. The curves may say far less, as ordinary queries stay in one cluster.
const UNUSUAL_EFFORT: f32 = 16.0;

/// What a method is asked to do in one pass.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pass {
    pub mode: Mode,
    pub k: usize,
    pub effort: usize,
    /// `None` in the mode [`Mode::Fixed`].
    pub rule: Option<Rule>,
    /// The pass may ignore rows that are further than this.
    pub bound: f32,
    /// Which rejected rows the pass searches too, if any.
    pub sample_rate: Option<SampleRate>,
    /// The pass gives up when it meets more of those rows than this.
    pub rejected_limit: usize,
    pub distrusts_codes: bool,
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
    recheck: Option<Recheck>,
}

impl<'a> Controller<'a> {
    /// Plans the first pass. `None` if the segment should be scanned instead.
    #[inline]
    pub fn new(planner: Planner<'a>, demand: Demand, most: usize, bound: f32) -> Option<Self> {
        Some(Self::following(planner.plan(&demand)?, planner, demand, most, bound))
    }

    #[inline]
    fn following(
        plan: Plan,
        planner: Planner<'a>,
        demand: Demand,
        most: usize,
        bound: f32,
    ) -> Self {
        let Plan { mode, need } = plan;
        let recall = planner.promised_recall(&demand);
        // A profile needs ten rows, whatever k and the bound are. A method that prunes by the bound
        // would pay too much for them, and has no codes that a dense cluster could defeat.
        let needs_profile = recall.is_some()
            && (planner.calibration.coverage.is_some() || mode != Mode::Fixed)
            && !planner.method.prunes_by_bound();
        let is_sampled = recall.is_some() && demand.rejects_some && mode == Mode::Fixed;
        let pass = Pass {
            mode,
            k: if needs_profile { demand.k.max(PROFILE_K) } else { demand.k },
            effort: match demand.aim {
                Aim::Effort(effort) => effort as usize,
                _ => need.whole_effort(),
            },
            rule: recall.and_then(|recall| rule_of(plan, planner, &demand, recall)),
            bound: if needs_profile { f32::INFINITY } else { bound },
            sample_rate: is_sampled.then(|| SampleRate::for_selectivity(planner.density(&demand))),
            rejected_limit: 0,
            distrusts_codes: false,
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
        };
        controller.set_depth(planner.depth(&demand, DEPTH_MARGIN).max(pass.k as f32));
        controller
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
            None if self.pass.mode == Mode::Walk => ran_out.then(|| self.leave_walk()),
            None => (ran_out || self.met_too_few(outcome)).then(|| self.widen()),
        };
        let found = self.within_bound(outcome).len().min(self.demand.k);
        let verdict = verdict.or_else(|| self.check_k(found));
        verdict.or_else(|| self.check_coverage(outcome)).unwrap_or(Verdict::Stop(found))
    }

    /// Starts again with the lists, or with a fixed effort if the graph has no lists.
    fn leave_walk(&mut self) -> Verdict {
        let Self { planner, demand, most, bound, .. } = *self;
        let plan = match planner.curves(Mode::Lists) {
            [] => planner.plan_fixed(&demand),
            _ => planner.plan_rule(Mode::Lists, &demand),
        };
        let Some(plan) = plan else { return Verdict::Scan };
        *self = Self { spent: self.spent, ..Self::following(plan, planner, demand, most, bound) };
        if plan.mode == Mode::Fixed {
            self.recheck = Some(Recheck { answer: Vec::new(), distances: 0 });
        }
        Verdict::Restart
    }

    fn set_depth(&mut self, depth: f32) {
        self.depth = depth;
        // A pass that meets so many rejected rows is certain to be repeated.
        let expected = depth * self.pass.sample_rate.map_or(0.0, SampleRate::get);
        self.pass.rejected_limit =
            SPARE_REJECTED.saturating_add((GROWTH as f32 * expected) as usize);
    }

    /// Whether a pass of this cost keeps the search within `budget`, a share of a scan's cost.
    fn affords(&self, cost: f32, budget: f32) -> bool {
        self.spent + cost < budget * self.planner.scan_cost(&self.demand)
    }

    /// The effort of the last pass, as the method applied it.
    fn applied_effort(&self) -> usize {
        match self.pass.mode {
            Mode::Fixed => self.pass.effort.max(self.planner.method.least_effort(self.pass.k)),
            _ => self.pass.effort,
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
        let depth = if outcome.overflowed || (ran_out && self.bound == f32::INFINITY) {
            observed.max(GROWTH as f32 * self.depth)
        } else if observed > DEPTH_MARGIN * self.depth {
            DEPTH_MARGIN * observed
        } else {
            return None;
        };
        let need = look_up_fixed(self.planner.curves(Mode::Fixed), depth, self.recall?);
        let is_possible = depth < self.planner.segment.rows as f32;
        let Some(need) = need.filter(|need| is_possible && self.affords(need.cost, BUDGET)) else {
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

    /// Starts again with a greater k if the segment may hold more than the `found` rows that are
    /// within the bound.
    #[inline]
    fn check_k(&mut self, found: usize) -> Option<Verdict> {
        if found < self.demand.k || found == self.most {
            return None;
        }
        let demand = Demand { k: self.most.min(GROWTH * found), ..self.demand };
        let Some(next) = Self::new(self.planner, demand, self.most, self.bound) else {
            return Some(Verdict::Scan);
        };
        *self = next;
        Some(Verdict::Restart)
    }

    /// Why the curves do not cover the query. `None` if they do.
    #[inline]
    fn uncovered(&self, outcome: &Outcome) -> Option<Uncovered> {
        let nearest = outcome.nearest;
        let profile = Profile::of(nearest, self.planner.segment.space);
        let by_profile =
            profile.zip(self.planner.calibration.coverage).and_then(|(profile, it)| {
                // A filter leaves results that are further away, where distances differ less.
                let least_spread = it.least_spread * self.planner.selectivity(&self.demand);
                profile.uncovered(&Coverage { least_spread, ..it })
            });
        let last_k = self.planner.curves(Mode::Fixed).last().map_or(0, |last| last.k);
        // A stopping rule adapts to far queries by itself.
        let is_far = self.pass.mode == Mode::Fixed
            && (by_profile == Some(Uncovered::Far) || self.depth > last_k as f32);
        // The query's cluster may be in another segment, and this segment then has nothing to add.
        if is_far && !self.within_bound(outcome).is_empty() {
            return Some(Uncovered::Far);
        }
        // The curves count a row that ties with the k-th as found, but a radius needs all of them.
        let ties = || nearest.windows(2).filter(|two| two[0].distance() == two[1].distance());
        let needs_ties = self.demand.has_radius && self.within_bound(outcome).len() < self.most;
        if needs_ties && 2 * ties().count() >= nearest.len() {
            return Some(Uncovered::Ties);
        }
        by_profile.filter(|&it| it == Uncovered::Dense)
    }

    /// Plans another pass if the curves do not cover the query and its answer is not yet stable.
    #[inline]
    fn check_coverage(&mut self, outcome: &Outcome) -> Option<Verdict> {
        let recall = self.recall?;
        let reason = if self.recheck.is_some() { None } else { Some(self.uncovered(outcome)?) };
        if self.pass.mode == Mode::Walk {
            return Some(self.leave_walk());
        }
        // A few rows agree too easily by chance, so the profile's rows count as part of the answer.
        let count = self.within_bound(outcome).len().max(PROFILE_K);
        let answer = outcome.nearest.iter().take(count).copied().collect();
        let latest = Recheck { answer, distances: outcome.distances };
        if self.recheck.as_ref().is_some_and(|earlier| earlier.is_confirmed_by(&latest, recall)) {
            return None;
        }
        self.recheck = Some(latest);
        let least = match reason {
            Some(Uncovered::Far) => look_up(self.planner.curves(Mode::Fixed), FAR_K, recall),
            _ => Some(Need::default()),
        };
        let effort =
            self.applied_effort().saturating_mul(2).max(least.map_or(0, Need::whole_effort));
        let is_affordable = |least: Need| self.affords(least.cost.max(2.0 * outcome.cost), BUDGET);
        if !least.is_some_and(is_affordable) || effort >= u32::MAX as usize {
            return Some(Verdict::Scan);
        }
        (self.pass.effort, self.pass.distrusts_codes) = (effort, true);
        Some(Verdict::Continue)
    }
}

/// The parameters of the plan's stopping rule, if it has one.
#[inline]
fn rule_of(
    Plan { mode, need }: Plan,
    planner: Planner,
    demand: &Demand,
    recall: f32,
) -> Option<Rule> {
    let Need { pivot_ratio, usual_contrast, .. } = need;
    let rule = Rule { pivot_ratio, usual_contrast, ..Rule::UNLIMITED };
    match mode {
        Mode::Fixed => None,
        Mode::Walk => {
            let lists = planner.plan_rule(Mode::Lists, demand);
            let budget = lists.map_or(f32::INFINITY, |lists| WALK_BUDGET * lists.need.cost);
            // The curves' cost is a mean, which many ordinary walks exceed.
            let budget =
                budget.min(BUDGET * planner.scan_cost(demand)).max(WALK_BUDGET * need.cost);
            Some(Rule { budget, ..rule })
        }
        Mode::Lists => {
            let unusual_effort = (2.0 * need.effort).max(-UNUSUAL_EFFORT * (1.0 - recall).ln());
            Some(Rule { unusual_effort, ..rule })
        }
    }
}
