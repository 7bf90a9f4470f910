//! The reranker: computes true distances for candidates, in the order of their estimates.
//!
//! Estimates rank rows almost as the space does, so the true neighbours are near the front of the
//! candidates. The reranker scores candidates from the front, and stops when a run of them has
//! failed to enter the top k. The length of that run is the *patience*. A row that enters from far
//! back shows that the estimates are poor for this query, so it raises the patience.
//!
//! The rules for the patience are part of a stored index, because its recall curves were measured
//! with them.

use std::ops::Range;

use super::context::SearchContext;
use super::scored::ScoredRow;
use super::top_k::TopK;
use super::work::Event;
use crate::kernel::prefetch_line;
use crate::row::Row;
use crate::space::Collector;

/// For tight codes, the patience is this times the square root of the number of candidates. It must
/// grow with the effort to reach any recall, but slowly, since true distances are the costly part.
const TIGHT_PATIENCE: f32 = 0.5;
/// The factor for loose codes, which scatter the neighbours over the first few dozen candidates.
const LOOSE_PATIENCE: f32 = 2.0;
/// Truncated codes miss a neighbour now and then, which matters only at a high recall. Their
/// patience therefore moves from the tight to the loose one, by one for this many candidates beyond
/// k.
const CANDIDATES_FOR_CUT_PATIENCE: f32 = 7.0;
/// If a row enters from n places behind the k-th, codes that are not tight may misplace another row
/// by this many times n.
const LOOSE_ERROR: usize = 2;
/// Codes are whole numbers, so two whose distances differ by less than one step may be in either
/// order.
const ROUNDING: f32 = 1.0;
/// The most rows that are scored in one call. It keeps the arrays on the stack to a few kilobytes.
const BATCH: usize = 128;

/// A method's candidates, addressed by their place in the order of their estimates.
pub(crate) trait Candidates {
    /// Puts at least the first `count` candidates in order, or all if there are fewer. Returns how
    /// many are in order. Candidates that were in order before keep their places.
    fn sort_first(&mut self, count: usize, context: &mut SearchContext) -> usize;

    fn row(&self, place: usize) -> Row;

    /// The rows that have the same distance as this candidate, and are not candidates themselves.
    fn duplicates(&self, place: usize) -> Range<Row>;

    /// How many more candidates to score after one has entered from `late` places behind the k-th.
    fn patience(&self, late: usize, top: &TopK) -> usize;

    /// Whether the estimates cannot tell the candidate at `later` from the one at `earlier`.
    fn are_tied(&self, _earlier: usize, _later: usize) -> bool {
        false
    }
}

/// Offers the best candidates to `context.top`. A row that an earlier pass of this search has
/// reranked is not scored again. Returns the last place from which a candidate entered.
#[inline]
pub(crate) fn rerank(context: &mut SearchContext, candidates: &mut impl Candidates) -> usize {
    let k = context.top.k();
    let patience = candidates.patience(0, &context.top);
    let mut reranked = std::mem::take(&mut context.reranked);
    reranked.sort_unstable_by_key(|&(row, _)| row);
    let earlier = reranked.len();
    reranked.reserve(BATCH);

    // The first `sorted` candidates are in order, the first `fetched` are being read from a cold
    // disk, and the first `done` have been offered. Unless another enters, scoring ends at `stop`.
    let [mut sorted, mut fetched, mut done] = [0; 3];
    let mut stop = k + patience;
    let mut is_all_sorted = false;
    let mut last_entered = None;
    let (mut places, mut rows, mut distances) = ([0; BATCH], [0; BATCH], [0.0; BATCH]);
    loop {
        if sorted <= stop && !is_all_sorted {
            sorted = candidates.sort_first(stop + patience + 1, context);
            is_all_sorted = sorted <= stop + patience;
        }
        if let Some(last) = last_entered.filter(|_| done == stop) {
            stop += (done..sorted).take_while(|&place| candidates.are_tied(last, place)).count();
        }
        let end = stop.min(sorted);
        if done == end {
            break;
        }
        if context.pager.is_cold() && fetched < end {
            // Each batch of reads is a wait, so this batch includes the likely next candidates.
            let ahead = fetched..sorted.min(end + patience / 2);
            fetched = ahead.end;
            context.fetch_rows(ahead.map(|place| candidates.row(place)));
        }
        let mut enters = |place: usize, top: &TopK| {
            stop = stop.max(place + 1 + candidates.patience((place + 1).saturating_sub(k), top));
            last_entered = last_entered.max(Some(place));
        };
        let batch = done..end.min(done + BATCH);
        done = batch.end;
        let mut count = 0;
        for (place, row) in batch.map(|place| (place, candidates.row(place))) {
            match reranked[..earlier].binary_search_by_key(&row, |&(row, _)| row) {
                Ok(at) if reranked[at].1 <= context.top.bound() => enters(place, &context.top),
                Ok(_) => {}
                Err(_) => {
                    // A row that enters the top k needs its ordinal.
                    prefetch_line(
                        context.segment.order.ordinals().get(row as usize..).unwrap_or(&[]),
                    );
                    (places[count], rows[count]) = (place, row);
                    count += 1;
                }
            }
        }
        context.score_fetched(&rows[..count], &mut distances[..count]);
        let scored = rows[..count].iter().copied().zip(distances.iter().copied());
        reranked.extend(scored.clone());
        for ((row, distance), &place) in scored.zip(&places) {
            if distance <= context.top.bound()
                && context.top.offer_with_duplicates(distance, row, candidates.duplicates(place))
            {
                enters(place, &context.top);
            }
        }
    }
    context.reranked = reranked;
    last_entered.unwrap_or(0)
}

/// How well the distances between codes rank the rows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fidelity {
    /// They rank as the space does, except for rounding.
    Tight,
    /// They would be tight, but the codes are truncated to the main axes.
    Cut,
    /// The nearest codes may be far from the nearest rows.
    Loose,
}

/// Candidates whose estimates are squared distances between byte codes.
struct ByCodes<'a, D> {
    duplicates: D,
    candidates: &'a mut [ScoredRow],
    sorted: usize,
    fidelity: Fidelity,
    patience: usize,
}

impl<D: Fn(Row) -> Range<Row>> Candidates for ByCodes<'_, D> {
    #[inline]
    fn sort_first(&mut self, count: usize, _: &mut SearchContext) -> usize {
        // Doubling the sorted part keeps the total time of the selections linear.
        let more = count.saturating_sub(self.sorted).max(self.sorted);
        let rest = &mut self.candidates[self.sorted..];
        // For two thirds of the rest or more, selecting before sorting saves nothing.
        let more = if more.min(rest.len()) * 3 >= rest.len() * 2 { rest.len() } else { more };
        if more < rest.len() {
            rest.select_nth_unstable(more);
        }
        rest[..more].sort_unstable();
        self.sorted += more;
        self.sorted
    }

    #[inline]
    fn row(&self, place: usize) -> Row {
        self.candidates[place].row()
    }

    #[inline]
    fn duplicates(&self, place: usize) -> Range<Row> {
        (self.duplicates)(self.row(place))
    }

    #[inline]
    fn patience(&self, late: usize, _: &TopK) -> usize {
        self.patience.max(if self.fidelity == Fidelity::Tight { 0 } else { LOOSE_ERROR * late })
    }

    #[inline]
    fn are_tied(&self, earlier: usize, later: usize) -> bool {
        let [earlier, later] = [earlier, later].map(|place| self.candidates[place].distance());
        codes_are_tied(earlier, later)
    }
}

/// Whether the rounding of byte codes may have put these two squared distances in the wrong order.
#[inline]
pub(crate) fn codes_are_tied(earlier: f32, later: f32) -> bool {
    later <= last_tied(earlier)
}

/// The greatest squared distance that is [tied](codes_are_tied) with this one.
#[inline]
pub(crate) fn last_tied(distance: f32) -> f32 {
    (distance.sqrt() + ROUNDING).powi(2)
}

/// Reranks `candidates`, which hold squared distances between byte codes. `duplicates` gives the
/// rows that have the same object as a candidate, and are not candidates themselves. Returns what
/// [`rerank`] does.
pub(crate) fn rank_by_codes(
    context: &mut SearchContext,
    candidates: &mut [ScoredRow],
    fidelity: Fidelity,
    duplicates: impl Fn(Row) -> Range<Row>,
) -> usize {
    let count = candidates.len();
    let [tight, loose] =
        [TIGHT_PATIENCE, LOOSE_PATIENCE].map(|times| (count as f32).sqrt() * times);
    let beyond_k = count.saturating_sub(context.top.k()) as f32;
    let patience = match fidelity {
        _ if context.is_exhaustive() || context.request.distrusts_codes => count,
        Fidelity::Tight => tight as usize + 1,
        Fidelity::Cut => (beyond_k / CANDIDATES_FOR_CUT_PATIENCE).clamp(tight, loose) as usize + 1,
        Fidelity::Loose => loose as usize + 1,
    };
    context.meter.record(Event::Reranking { candidates: count });
    rerank(context, &mut ByCodes { duplicates, candidates, sorted: 0, fidelity, patience })
}
