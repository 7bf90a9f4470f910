//! Reviews what a search for a recall has found, and decides whether it stands.
//!
//! The curves give the first effort. They hold for queries like the measured ones, and for answers
//! that are no deeper in the order of all rows than was foretold. Both are checked afterwards:
//!
//! - If a filter's witnesses show that the answers lie deeper, the search is repeated with the
//!   effort for that depth.
//! - If the curves do not cover the query, it is repeated with more and more effort, until that no
//!   longer changes the answer.
//!
//! A scan takes over as soon as more tries would cost a good part of one.

use super::coverage::{Doubt, JUDGED, Profile};
use super::effort::{Demand, Need, Planner, look_up};
use crate::row::Ordinal;
use crate::search::{Scored, Sighted, WitnessShare, Work};

/// Answers may lie so many times as deep as was planned for, which costs about 0.01 of recall.
const DEPTH_TOLERANCE: f32 = 1.3;
/// A depth that was seen is planned for with this margin, since the search will have missed rows.
const DEPTH_MARGIN: f32 = 1.25;
/// Where a search has not got past the refused rows, the next goes so many times as deep.
const DEEPENING: f32 = 4.0;
/// A search gives up at so many times the witnesses that were planned for, and so many more: they
/// are counted before its bound is tight.
const WITNESS_EXCESS: f32 = 4.0;
const SPARE_WITNESSES: usize = 256;

/// A search that checks another has the effort that, by the curves, misses so many times fewer
/// rows. So the one that it checks may have missed so many times more than was asked for...
const CHECK_GAIN: f32 = 3.0;
/// ...but it must have had this recall, far more than chance gives.
const LEAST_AGREEMENT: f32 = 0.8;
/// That effort is within so many times the last, whatever the curves say. Checks that disagree
/// take the most, to get through a crowd in few steps.
const LEAST_GROWTH: f32 = 1.5;
const GREATEST_GROWTH: f32 = 3.0;
/// So does the first check of a query that is so many times below a threshold for crowds. That is
/// seldom chance, and in a crowd a little more effort often finds nothing new.
const DEEP_IN_A_CROWD: f32 = 1.5;
/// Agreement proves little unless the check scored so many times as many rows.
const LEAST_MORE_DISTANCES: f32 = 1.3;
/// A remote query is checked with at least the effort for so many neighbours: its own may be any
/// of that many, and the curves' effort may be next to nothing.
const REMOTE_DEPTH: f32 = 100.0;

/// The share of a scan that all tries may take, if the next will likely be the last...
const LIKELY_BUDGET: f32 = 0.3;
/// ...and otherwise. Scans of a batch are up to five times as fast as the cost model's, so this
/// keeps a search that ends in one within a quarter more than the scan alone.
const DOUBTFUL_BUDGET: f32 = 0.04;

/// One run of a segment's method.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Attempt {
    pub k: usize,
    pub effort: usize,
    /// Whether it may leave out what lies beyond the search's bound.
    pub is_bounded: bool,
    /// The refused rows that it looks at, and at how many of them it gives up.
    pub witnesses: Option<(WitnessShare, usize)>,
    pub distrusts_codes: bool,
}

/// What an [`Attempt`] gave.
pub(crate) struct Outcome {
    /// Nearest first.
    pub nearest: Vec<Scored<Ordinal>>,
    pub sighted: Sighted,
    pub work: Work,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Verdict {
    Stands,
    /// With the review's next attempt.
    Retry,
    Scan,
}

/// An outcome that the next one is compared with.
struct Doubted {
    doubt: Doubt,
    nearest: Vec<Scored<Ordinal>>,
    distances: u64,
    /// Whether it agreed with the one before it, if there was one.
    agreed: Option<bool>,
}

/// The course of one search of one segment.
pub(crate) struct Review<'a> {
    planner: Planner<'a>,
    recall: f32,
    /// Nothing further than this is wanted.
    bound: f32,
    /// The rows that there are to find.
    findable: usize,
    scan_cost: f32,
    /// The k of an unfiltered search that the attempt is as good as.
    depth: f32,
    attempt: Attempt,
    spent: f32,
    doubted: Option<Doubted>,
    /// Whether the first answer lay deep in a crowd, where chance seldom puts one.
    is_deep: bool,
}

impl<'a> Review<'a> {
    /// For a search whose plan is the method at `effort`.
    #[inline]
    pub fn new(
        planner: Planner<'a>,
        demand: &Demand,
        recall: f32,
        effort: usize,
        bound: f32,
    ) -> Self {
        let is_judged = planner.calibration.coverage.is_some();
        // A method that prunes would pay dearly for more rows, and has no codes that a crowd defeats.
        let is_bounded = !is_judged || planner.method.prunes_by_bound();
        let k = if is_bounded { demand.k } else { demand.k.max(JUDGED) };
        let selectivity = planner.selectivity(demand);
        let share = demand.refuses_some.then(|| WitnessShare::for_selectivity(selectivity));
        let attempt = Attempt {
            k,
            effort,
            is_bounded,
            witnesses: share.map(|share| (share, 0)),
            distrusts_codes: false,
        };
        let mut review = Self {
            planner,
            recall,
            bound,
            findable: demand.admitted,
            scan_cost: planner.scan_cost(demand),
            depth: 0.0,
            attempt,
            spent: 0.0,
            doubted: None,
            is_deep: false,
        };
        review.set_depth(planner.depth(demand).max(k as f32));
        review
    }

    pub fn attempt(&self) -> Attempt {
        self.attempt
    }

    fn set_depth(&mut self, depth: f32) {
        self.depth = depth;
        if let Some((share, limit)) = &mut self.attempt.witnesses {
            *limit =
                SPARE_WITNESSES.saturating_add((WITNESS_EXCESS * depth * share.get()) as usize);
        }
    }

    /// Judges the outcome of its attempt.
    #[inline]
    pub fn judge(&mut self, outcome: &Outcome) -> Verdict {
        self.spent += outcome.work.cost;
        let is_unbounded = !self.attempt.is_bounded || self.bound == f32::INFINITY;
        let ran_out = is_unbounded && outcome.nearest.len() < self.attempt.k.min(self.findable);
        if let Some((share, _)) = self.attempt.witnesses {
            let depth = self.depth_seen(outcome, share);
            let is_short = ran_out && self.bound == f32::INFINITY;
            if outcome.sighted.overflowed || is_short {
                return self.deepen(depth.max(DEEPENING * self.depth), DOUBTFUL_BUDGET);
            }
            if depth > DEPTH_TOLERANCE * self.depth {
                let budget = if ran_out { DOUBTFUL_BUDGET } else { LIKELY_BUDGET };
                return self.deepen(DEPTH_MARGIN * depth, budget);
            }
        } else if ran_out {
            // The method has no more candidates, but k neighbours are promised.
            return Verdict::Scan;
        }
        match self.doubted.take() {
            Some(doubted) => self.compare(&doubted, outcome),
            None => match self.doubt(&outcome.nearest) {
                Some(doubt) => self.check_first(doubt, outcome),
                None => Verdict::Stands,
            },
        }
    }

    /// The k of an unfiltered search whose answers lie as deep, on average, as these do. Recall
    /// falls with the rank, so rows behind a wall of refused ones count as twice as deep as that.
    fn depth_seen(&self, outcome: &Outcome, share: WitnessShare) -> f32 {
        let within = outcome.nearest.partition_point(|found| found.distance() <= self.bound);
        let answers = &outcome.nearest[..within];
        // With too few answers, one more may be hidden anywhere up to the bound.
        let missing = usize::from(within < self.attempt.k);
        let witnesses = outcome.sighted.distances.iter().filter(|&&witness| witness <= self.bound);
        let behind = |&witness: &f32| {
            missing + within - answers.partition_point(|found| found.distance() <= witness)
        };
        let pairs: usize = witnesses.map(behind).sum();
        within as f32 + 2.0 * pairs as f32 / (within + missing) as f32 / share.get()
    }

    fn deepen(&mut self, depth: f32, budget: f32) -> Verdict {
        let need = look_up(&self.planner.calibration.curves, depth, self.recall);
        let Some(need) = need.filter(|need| self.affords(need.cost, budget)) else {
            return Verdict::Scan;
        };
        if depth >= self.planner.segment.rows as f32 {
            return Verdict::Scan;
        }
        self.set_depth(depth);
        self.attempt.effort = self.attempt.effort.max(need.whole_effort());
        self.doubted = None;
        Verdict::Retry
    }

    fn affords(&self, cost: f32, budget: f32) -> bool {
        self.spent + cost < budget * self.scan_cost
    }

    /// Why the curves may not hold for a search that found `nearest`.
    #[inline]
    fn doubt(&self, nearest: &[Scored<Ordinal>]) -> Option<Doubt> {
        let calibration = self.planner.calibration;
        let coverage = calibration.coverage.as_ref()?;
        let profile = Profile::of(nearest, self.planner.segment.space.is_squared());
        let is_too_deep = calibration.curves.last().is_some_and(|last| self.depth > last.k as f32);
        let doubt = profile.and_then(|profile| profile.doubt(coverage));
        // A segment may hold other clusters than the query's, and have nothing to give.
        let gives = nearest.first().is_some_and(|first| first.distance() <= self.bound);
        let doubt = doubt.or(is_too_deep.then_some(Doubt::Remote));
        doubt.filter(|&doubt| gives || doubt == Doubt::Crowd)
    }

    /// How many times the effort a check takes, if nothing has disagreed yet.
    fn check_growth(&self) -> f32 {
        let effort = |recall| {
            look_up(&self.planner.calibration.curves, JUDGED as f32, recall).map(|need| need.effort)
        };
        let efforts = effort(1.0 - (1.0 - self.recall) / CHECK_GAIN).zip(effort(self.recall));
        let growth = efforts.map_or(GREATEST_GROWTH, |(higher, own)| higher / own);
        growth.clamp(LEAST_GROWTH, GREATEST_GROWTH)
    }

    fn check_first(&mut self, doubt: Doubt, outcome: &Outcome) -> Verdict {
        let profile = Profile::of(&outcome.nearest, self.planner.segment.space.is_squared());
        self.is_deep = profile
            .zip(self.planner.calibration.coverage)
            .is_some_and(|(profile, coverage)| profile.is_crowded_by(DEEP_IN_A_CROWD, &coverage));
        let growth = if self.is_deep { GREATEST_GROWTH } else { self.check_growth() };
        let mut need = self.grown(outcome, growth);
        if doubt == Doubt::Remote {
            let curves = &self.planner.calibration.curves;
            let Some(least) = look_up(curves, REMOTE_DEPTH, self.recall) else {
                return Verdict::Scan;
            };
            need = Need { effort: need.effort.max(least.effort), cost: need.cost.max(least.cost) };
        }
        self.check(doubt, outcome, None, need, LIKELY_BUDGET)
    }

    /// So many times the effort that gave `outcome`, which no method takes to be less than its least.
    fn grown(&self, outcome: &Outcome, growth: f32) -> Need {
        let effort = self.attempt.effort.max(self.planner.method.least_effort(self.attempt.k));
        Need { effort: growth * effort as f32, cost: growth * outcome.work.cost }
    }

    fn compare(&mut self, doubted: &Doubted, outcome: &Outcome) -> Verdict {
        let last = outcome.nearest.last().map_or(f32::INFINITY, |last| last.distance());
        let kept = doubted.nearest.partition_point(|found| found.distance() <= last);
        let needed = (1.0 - CHECK_GAIN * (1.0 - self.recall)).max(LEAST_AGREEMENT);
        let agrees = kept as f32 >= needed * outcome.nearest.len() as f32;
        let looked_further =
            outcome.work.distances as f32 >= LEAST_MORE_DISTANCES * doubted.distances as f32;
        let stands = match (doubted.doubt, doubted.agreed) {
            (Doubt::Remote, _) if looked_further => agrees,
            // In a crowd ten rows often agree by chance, so one check alone must be perfect.
            (_, None) => kept == outcome.nearest.len() && looked_further,
            (_, Some(agreed)) => agrees && (agreed || !self.is_deep),
        };
        if stands {
            return Verdict::Stands;
        }
        // A remote query has no crowd to get through, so a short step is better than a scan.
        let steps_short = doubted.doubt == Doubt::Remote
            && !self.affords(self.grown(outcome, GREATEST_GROWTH).cost, LIKELY_BUDGET);
        let growth = if agrees || steps_short { self.check_growth() } else { GREATEST_GROWTH };
        // A crowd may be of any size, but at its edge, or for a remote query, the answer soon settles.
        let is_near_end = agrees || !self.is_deep || doubted.doubt == Doubt::Remote;
        let budget = if is_near_end { LIKELY_BUDGET } else { DOUBTFUL_BUDGET };
        self.check(doubted.doubt, outcome, Some(agrees), self.grown(outcome, growth), budget)
    }

    /// Has the next attempt check this outcome, by true distances alone.
    fn check(
        &mut self,
        doubt: Doubt,
        outcome: &Outcome,
        agreed: Option<bool>,
        need: Need,
        budget: f32,
    ) -> Verdict {
        if !self.affords(need.cost, budget) || need.effort >= u32::MAX as f32 {
            return Verdict::Scan;
        }
        let nearest = outcome.nearest.clone();
        self.doubted = Some(Doubted { doubt, nearest, distances: outcome.work.distances, agreed });
        self.attempt.effort = need.whole_effort();
        self.attempt.distrusts_codes = true;
        Verdict::Retry
    }
}
