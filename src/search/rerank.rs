//! Gives candidates their true distance, in the order of their codes, for as long as it pays.
//!
//! Codes rank almost as the space does, so the true neighbours lie near the front of the
//! candidates, and the further back the last one entered the top k, the more may follow. So
//! candidates are scored from the front until a run of them, the *patience*, has failed to enter.
//! Only as many are sorted as may be scored.

use super::context::SearchContext;
use super::scored::ScoredRow;
use super::work::Event;
use crate::kernel::prefetch_line;
use crate::space::Collector;

/// The patience is this times the root of the number of candidates: it grows with the effort, so
/// that more effort reaches any recall, but slowly, since true distances are the costly part.
const TIGHT_PATIENCE: f32 = 0.5;
/// The same for loose codes, which scatter the neighbours over the first few dozens.
const LOOSE_PATIENCE: f32 = 2.0;
/// Cut codes miss a neighbour now and then, which only a high recall minds. Between the two, their
/// patience is one for so many candidates beyond `k`.
const CANDIDATES_FOR_CUT_PATIENCE: f32 = 7.0;
/// If a row enters from so many places behind the k-th, codes that are not tight may be this many times as
/// wrong about another.
const LOOSE_DISTRUST: usize = 2;
/// Codes whose distances differ by less than this many steps may be in either order by rounding.
const ROUNDING: f32 = 1.0;
/// The most rows that are scored in one call, which sizes two arrays on the stack.
const BATCH: usize = 128;

/// How well codes rank.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fidelity {
    /// As the space does, but for rounding.
    Tight,
    /// The same along the main axes, without the others.
    Cut,
    /// The nearest codes may be far from the nearest rows.
    Loose,
}

impl Fidelity {
    fn patience(self, candidates: usize, k: usize) -> usize {
        let [tight, loose] =
            [TIGHT_PATIENCE, LOOSE_PATIENCE].map(|factor| (candidates as f32).sqrt() * factor);
        let patience = match self {
            Self::Tight => tight,
            Self::Cut => (candidates.saturating_sub(k) as f32 / CANDIDATES_FOR_CUT_PATIENCE)
                .clamp(tight, loose),
            Self::Loose => loose,
        };
        patience as usize + 1
    }
}

/// Offers the nearest of `candidates`, which hold squared distances between codes.
pub(crate) fn rank_by_codes(
    context: &mut SearchContext,
    candidates: &mut [ScoredRow],
    fidelity: Fidelity,
) {
    let k = context.top.k();
    let patience = if context.is_exhaustive() || context.request.distrusts_codes {
        candidates.len()
    } else {
        fidelity.patience(candidates.len(), k)
    };
    context.meter.record(Event::Reranking { candidates: candidates.len() });

    // Invariant: `candidates[..sorted]` are the nearest by their codes, in order, and the first
    // `scored` of those have been offered. Unless another enters, scoring ends at `stop`.
    let mut scored = 0;
    let mut sorted = 0;
    let mut stop = k + patience;
    // Up to this distance, codes cannot tell a candidate from the last that entered.
    let mut tied_up_to = -1.0;
    let mut rows = [0; BATCH];
    let mut distances = [0.0; BATCH];
    while scored < candidates.len() {
        if sorted < candidates.len().min(stop + 1) {
            // At least doubling the sorted part keeps the selections linear in all.
            let more = (stop + patience + 1 - sorted).max(sorted);
            sorted += sort_front(&mut candidates[sorted..], more);
        }
        if scored >= stop {
            let tied = candidates[scored..sorted].partition_point(|c| c.distance() <= tied_up_to);
            if tied == 0 {
                return;
            }
            stop = scored + tied;
        }
        let batch = &candidates[scored..stop.min(sorted).min(scored + BATCH)];
        for (row, candidate) in rows.iter_mut().zip(batch) {
            *row = candidate.row();
            // Most of them enter, which takes the ordinal.
            prefetch_line(context.segment.order.ordinals().get(*row as usize..).unwrap_or(&[]));
        }
        context.score(&rows[..batch.len()], &mut distances[..batch.len()]);
        for (candidate, &distance) in batch.iter().zip(&distances) {
            scored += 1;
            if context.top.offer(distance, candidate.row()) {
                let distrust = if fidelity == Fidelity::Tight {
                    0
                } else {
                    LOOSE_DISTRUST * scored.saturating_sub(k)
                };
                stop = stop.max(scored + patience.max(distrust));
                tied_up_to = (candidate.distance().sqrt() + ROUNDING).powi(2);
            }
        }
    }
}

/// Puts at least the `count` least in order at the front, and returns how many that is.
#[inline]
fn sort_front(candidates: &mut [ScoredRow], count: usize) -> usize {
    // From two thirds on, selecting first saves nothing.
    if count.min(candidates.len()) * 3 >= candidates.len() * 2 {
        candidates.sort_unstable();
        return candidates.len();
    }
    candidates.select_nth_unstable(count);
    candidates[..count].sort_unstable();
    count
}
