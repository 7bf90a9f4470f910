//! Gives candidates their true distance, in the order of their codes, for as long as it pays.
//!
//! Codes rank almost as the space does, so the true neighbours lie near the front of the
//! candidates, and the further back the last one entered the top k, the more may follow. So
//! candidates are scored from the front until a run of them, the *patience*, has failed to enter.
//! Only as many are sorted as may be scored.

use super::context::SearchContext;
use super::scored::ScoredRow;
use super::work::Event;
use crate::space::Collector;

/// The patience is this times the root of the number of candidates: it grows with the effort, so
/// that more effort reaches any recall, but slowly, since true distances are the costly part.
const TIGHT_PATIENCE: f32 = 0.5;
/// The same for loose codes, which scatter the neighbours over the first few dozens.
const LOOSE_PATIENCE: f32 = 2.0;
/// If a row enters from so many places behind the k-th, loose codes may be this many times as
/// wrong about another.
const LOOSE_DISTRUST: usize = 2;
/// Codes whose distances differ by less than this many steps may be in either order by rounding.
const ROUNDING: f32 = 1.0;
/// The most rows that are scored in one call, which sizes two arrays on the stack.
const BATCH: usize = 128;

/// Offers the nearest of `candidates`, which hold squared distances between codes.
pub(crate) fn rank_by_codes(
    context: &mut SearchContext,
    candidates: &mut [ScoredRow],
    loose: bool,
) {
    let k = context.top.k();
    let patience = if context.is_exhaustive() || context.request.distrusts_codes {
        candidates.len()
    } else {
        let factor = if loose { LOOSE_PATIENCE } else { TIGHT_PATIENCE };
        ((candidates.len() as f32).sqrt() * factor) as usize + 1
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
        }
        context.score(&rows[..batch.len()], &mut distances[..batch.len()]);
        for (candidate, &distance) in batch.iter().zip(&distances) {
            scored += 1;
            if context.top.offer(distance, candidate.row()) {
                let distrust = if loose { LOOSE_DISTRUST * scored.saturating_sub(k) } else { 0 };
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
