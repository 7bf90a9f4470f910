//! Rechecks the results of a query that the recall curves do not cover.
//!
//! No measurement says what effort such a query needs. So the search continues with more and more
//! effort, without trusting codes, until a pass agrees with the pass before it.

use super::coverage::{PROFILE_K, Profile, Uncovered};
use super::effort::{Need, Planner, look_up};
use crate::format::calibration::{Coverage, Curve};
use crate::row::Ordinal;
use crate::search::Scored;

/// A recheck uses the effort that, by the curves, misses this many times fewer rows. Two passes
/// agree if the earlier one missed no more than this many times the share that the recall allows.
const MISS_RATIO: f32 = 3.0;
/// Two passes must share this much of their results at any recall, which is far more than chance.
const LEAST_AGREEMENT: f32 = 0.8;
/// A recheck has at least this many times the last effort, or it would just repeat the last pass.
const LEAST_GROWTH: f32 = 1.5;
/// The most that the effort grows in one pass. It is used after a disagreement, so that the search
/// gets through a large dense cluster in few passes.
const GREATEST_GROWTH: f32 = 3.0;
/// A query is deep in a dense cluster if its profile is this many times below the threshold. That
/// is seldom chance, and a little more effort often finds nothing new there.
const DEEP_IN_CLUSTER: f32 = 1.5;
/// Agreement proves little unless the later pass scored this many times as many rows. The value is
/// below [`LEAST_GROWTH`], since distances grow more slowly than effort.
const LEAST_MORE_DISTANCES: f32 = 1.3;
/// An out-of-distribution query gets at least the effort for this k, the largest that always has a
/// curve. Very many rows are about equally far from it, and the effort for its own k may be tiny.
const OUT_OF_DISTRIBUTION_K: f32 = 100.0;

const NOTHING: Need = Need { effort: 0.0, cost: 0.0 };
const EVERYTHING: Need = Need { effort: f32::INFINITY, cost: f32::INFINITY };

/// How much harder the next pass should try.
pub(super) struct Increase {
    /// The factor on the last pass's effort.
    pub growth: f32,
    pub least: Need,
    pub is_likely_last: bool,
}

pub(super) struct Recheck<'a> {
    curves: &'a [Curve],
    recall: f32,
    reason: Uncovered,
    is_far: bool,
    is_deep_in_cluster: bool,
    /// The results of the last pass, and the true distances behind them.
    nearest: Vec<Scored<Ordinal>>,
    distances: u64,
    /// Whether the last pass agreed with the pass before it. `None` after the first pass.
    agreed: Option<bool>,
}

impl<'a> Recheck<'a> {
    /// Starts a recheck after a first pass that was planned for `depth`, and says how much harder
    /// the next pass should try. `None` if the curves cover the query. A search of the lists has
    /// no depth, and its stopping rule serves out-of-distribution queries without a recheck.
    #[inline]
    pub fn new(
        planner: Planner<'a>,
        (recall, selectivity): (f32, f32),
        depth: Option<f32>,
        bound: f32,
        (nearest, distances): (&[Scored<Ordinal>], u64),
    ) -> Option<(Self, Increase)> {
        let curves = match (depth, &planner.calibration.lists) {
            (None, Some(lists)) => &lists.curves[..],
            _ => &planner.calibration.curves[..],
        };
        // A filter leaves results that are further away, where distances differ less.
        let coverage = planner.calibration.coverage?;
        let coverage = &Coverage { least_spread: coverage.least_spread * selectivity, ..coverage };
        let profile = Profile::of(nearest, planner.segment.space);
        let is_beyond_curves = curves.last().is_some_and(|last| depth > Some(last.k as f32));
        let reason = profile.and_then(|profile| profile.uncovered(coverage));
        let is_far = reason == Some(Uncovered::OutOfDistribution);
        let reason = reason.or(is_beyond_curves.then_some(Uncovered::OutOfDistribution))?;
        // The query's cluster may be in another segment, and this segment then has nothing to add.
        let adds_rows = nearest.first().is_some_and(|first| first.distance() <= bound);
        if (!adds_rows || depth.is_none()) && reason != Uncovered::DenseCluster {
            return None;
        }
        let is_deep_in_cluster =
            profile.is_some_and(|profile| profile.is_dense_by(DEEP_IN_CLUSTER, coverage));
        let nearest = nearest.to_vec();
        let recheck = Self {
            curves,
            recall,
            reason,
            is_far,
            is_deep_in_cluster,
            nearest,
            distances,
            agreed: None,
        };
        let least = match reason {
            Uncovered::DenseCluster => NOTHING,
            Uncovered::OutOfDistribution => {
                look_up(curves, OUT_OF_DISTRIBUTION_K, recall).unwrap_or(EVERYTHING)
            }
        };
        let growth = if is_deep_in_cluster { GREATEST_GROWTH } else { recheck.usual_growth() };
        Some((recheck, Increase { growth, least, is_likely_last: true }))
    }

    /// Whether the reason for the recheck is that the results are unusually far away.
    pub fn is_for_far_results(&self) -> bool {
        self.is_far
    }

    /// The growth of the effort while no pass has disagreed.
    fn usual_growth(&self) -> f32 {
        let effort =
            |recall| look_up(self.curves, PROFILE_K as f32, recall).map(|need| need.effort);
        let efforts = effort(1.0 - (1.0 - self.recall) / MISS_RATIO).zip(effort(self.recall));
        let growth = efforts.map_or(GREATEST_GROWTH, |(higher, own)| higher / own);
        growth.clamp(LEAST_GROWTH, GREATEST_GROWTH)
    }

    /// Takes the results of a later pass, and returns `None` if they have settled. `affords` tells
    /// whether the search can pay for a pass with some growth.
    pub fn compare(
        &mut self,
        (nearest, distances): (&[Scored<Ordinal>], u64),
        affords: impl Fn(f32) -> bool,
    ) -> Option<Increase> {
        let last = nearest.last().map_or(f32::INFINITY, |last| last.distance());
        let kept = self.nearest.partition_point(|found| found.distance() <= last);
        let needed = (1.0 - MISS_RATIO * (1.0 - self.recall)).max(LEAST_AGREEMENT);
        let agrees = kept as f32 >= needed * nearest.len() as f32;
        let looked_further = distances as f32 >= LEAST_MORE_DISTANCES * self.distances as f32;
        let is_outside = self.reason == Uncovered::OutOfDistribution;
        let has_settled = match self.agreed {
            _ if is_outside && looked_further => agrees,
            // In a dense cluster ten rows often agree by chance, so a single recheck must be
            // perfect.
            None => kept == nearest.len() && looked_further,
            Some(agreed) => agrees && (agreed || !self.is_deep_in_cluster),
        };
        if has_settled {
            return None;
        }
        (self.nearest, self.distances, self.agreed) = (nearest.to_vec(), distances, Some(agrees));
        // An out-of-distribution query has no cluster to get through, so a short step beats a scan.
        let is_short_step = agrees || (is_outside && !affords(GREATEST_GROWTH));
        Some(Increase {
            growth: if is_short_step { self.usual_growth() } else { GREATEST_GROWTH },
            least: NOTHING,
            // A dense cluster may be of any size. Anywhere else the results soon settle.
            is_likely_last: agrees || !self.is_deep_in_cluster || is_outside,
        })
    }
}
