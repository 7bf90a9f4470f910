//! Reranks the best estimates of the lists.
//!
//! The estimates of `ivf` are rough, so the true neighbours are scattered over the front of the
//! candidates. The reranker's patience therefore grows with the effort, and with how far back the
//! last row entered. In a dense cluster, where codes tell nothing, it tends to score whole lists.
//!
//! The estimates of a graph's lists come from byte codes, and are reranked as a walk's nodes are.

use std::ops::Range;

use super::byte_codes::ByteCodes;
use super::coded::CodedLists;
use super::extents::BLOCK_ROWS;
use super::reading::{Listed, Reading};
use super::stopping::observed_rows;
use crate::row::Row;
use crate::search::{
    Candidates, Event, Fidelity, Request, SearchContext, TopK, codes_are_tied, rank_by_codes,
    rerank,
};
use crate::space::Collector;

// Stored recall curves were measured with these five rules, so they cannot change.
/// The patience is this, plus half of k, plus the segment's `patience` for each unit of effort.
const LEAST_PATIENCE: usize = 4;
/// A row that enters from n places behind the k-th adds this times n to the patience.
const SLACK: f32 = 0.25;
/// The first shortlist holds twice k and this many times the patience, which suits most searches.
const SHORTLIST_PATIENCES: usize = 3;
/// Under the stopping rule, a unit of effort counts as this many lists. That is what an ordinary
/// query reads.
const LISTS_PER_EFFORT: f32 = 3.0;
/// A very unusual query adds this to the slack. The errors of its estimates are as large as ever,
/// but its rows differ less, so the neighbours are scattered over thousands of candidates.
const UNUSUAL_SLACK: f32 = 2.0;

/// With byte codes, each unit of effort adds this many candidates to those that the stopping rule
/// observes. Tight codes need almost none, and loose codes about as many as a walk gives them.
const TIGHT_CANDIDATES: f32 = 0.1;
const CUT_CANDIDATES: f32 = 0.3;
const LOOSE_CANDIDATES: f32 = 1.0;

/// The slack, and the factor on the patience, in a search that distrusts codes. Scoring every row
/// of the lists would cost too much, and these values get there only if rows keep entering.
const DISTRUSTFUL_SLACK: f32 = 2.0;
const DISTRUSTFUL_PATIENCE: usize = 3;
/// A shortlist that runs out is rebuilt this many times as long. Each rebuild reads all lists
/// again, so the factor is large enough to make a second rebuild rare.
const SHORTLIST_GROWTH: usize = 4;

/// Makes one pass: calls `read` to fill the shortlist, and offers its best rows to `context.top`.
pub(super) fn rerank_listed(
    lists: &CodedLists,
    reading: &mut Reading,
    context: &mut SearchContext,
    read: impl FnOnce(&mut Reading, &mut SearchContext),
) {
    if let Some(bytes) = &lists.bytes {
        return rerank_nodes(lists, bytes, reading, context, read);
    }
    let k = context.top.k();
    let rule = context.request.rule;
    let per_effort = lists.patience * if rule.is_some() { LISTS_PER_EFFORT } else { 1.0 };
    let patience = LEAST_PATIENCE + k / 2 + (per_effort * context.request.effort as f32) as usize;
    let (patience, slack) = match context.request.distrusts_codes {
        true => (DISTRUSTFUL_PATIENCE * patience, DISTRUSTFUL_SLACK),
        false => (patience, SLACK),
    };
    let capacity = 2 * k + SHORTLIST_PATIENCES * patience;
    reading.restart(capacity, observed_rows(k));
    read(reading, context);
    let slack = slack + UNUSUAL_SLACK * rule.map_or(0.0, |rule| rule.strangeness(context.contrast));
    let mut candidates = Estimates { lists, reading, capacity, sorted: 0, patience, slack };
    candidates.sort(context);
    rerank(context, &mut candidates);
}

/// [`rerank_listed`] for lists that have byte codes.
fn rerank_nodes(
    lists: &CodedLists,
    bytes: &ByteCodes,
    reading: &mut Reading,
    context: &mut SearchContext,
    read: impl FnOnce(&mut Reading, &mut SearchContext),
) {
    let (k, Request { effort, distrusts_codes, .. }) = (context.top.k(), context.request);
    let fidelity = lists.codec.fidelity;
    let more = match fidelity {
        Fidelity::Tight if !distrusts_codes => TIGHT_CANDIDATES,
        Fidelity::Cut if !distrusts_codes => CUT_CANDIDATES,
        _ => LOOSE_CANDIDATES,
    } * effort as f32;
    let mut capacity = observed_rows(k) + more as usize;
    reading.restart(capacity, observed_rows(k));
    read(reading, context);
    let mut candidates = Vec::new();
    loop {
        let kth = reading.best.kth(k);
        let count = reading.best.shortlist.sorted().len();
        let best = &reading.best;
        // If the codes cannot tell the last candidate from the k-th, rows beyond it may be
        // neighbours. So they may if a candidate from the second half has entered the results.
        let is_full = count == capacity;
        if !is_full || !codes_are_tied(kth, best.shortlist.get(count - 1).distance()) {
            candidates.clear();
            for node in (0..count).map(|place| best.shortlist.get(place)) {
                let node = node.with_row(best.row_of(node).row);
                bytes.duplicates.add_candidates(node, &context.top, &mut candidates);
            }
            context.meter.record(Event::ListCandidates { count: candidates.len() });
            let duplicates = |row| bytes.duplicates.rest_of_run(row);
            let last = rank_by_codes(context, &mut candidates, fidelity, duplicates);
            if !is_full || !context.request.distrusts_codes || 2 * last < candidates.len() {
                return;
            }
        }
        capacity *= SHORTLIST_GROWTH;
        reading.read_again(capacity, lists, context);
    }
}

/// The candidates of one pass. Only the best estimates are kept, and more are fetched on demand.
struct Estimates<'a> {
    lists: &'a CodedLists,
    reading: &'a mut Reading,
    /// The room in the shortlist, and the number of estimates in it.
    capacity: usize,
    sorted: usize,
    patience: usize,
    slack: f32,
}

impl Estimates<'_> {
    fn sort(&mut self, context: &mut SearchContext) {
        self.sorted = self.reading.best.shortlist.sorted().len();
        context.meter.record(Event::ListCandidates { count: self.sorted });
    }

    #[inline]
    fn at(&self, place: usize) -> Listed {
        self.reading.best.row_of(self.reading.best.shortlist.get(place))
    }
}

impl Candidates for Estimates<'_> {
    fn sort_first(&mut self, count: usize, context: &mut SearchContext) -> usize {
        if self.sorted < count && self.sorted == self.capacity {
            // A candidate costs about as much as a block, so this keeps a long reading from being
            // repeated for a few more candidates.
            let blocks = self.reading.read * self.lists.mean_rows() / BLOCK_ROWS;
            self.capacity = count.max(SHORTLIST_GROWTH * self.capacity).max(blocks);
            self.reading.read_again(self.capacity, self.lists, context);
            self.sort(context);
        }
        self.sorted
    }

    #[inline]
    fn row(&self, place: usize) -> Row {
        self.at(place).row
    }

    #[inline]
    fn duplicates(&self, place: usize) -> Range<Row> {
        let Listed { row, position } = self.at(place);
        self.lists.duplicates(self.reading.route.nearest()[position as usize], row)
    }

    #[inline]
    fn patience(&self, late: usize, top: &TopK) -> usize {
        // The effort was planned for a k that counts the sampled rejected rows too.
        let rejected = top.rejected.as_ref().map_or(0, |sample| sample.distances.len());
        self.patience + rejected / 2 + (self.slack * late as f32) as usize
    }
}
