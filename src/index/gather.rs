//! Searches the segments of a snapshot in turn, and merges what they find.

use super::explanation::Explanation;
use super::filter::{Filter, Selection};
use super::neighbors::{Neighbor, Neighbors};
use super::options::SearchOptions;
use super::snapshot::{Address, Snapshot};
use crate::plan::effort::Aim;
use crate::progress::Monitor;
use crate::row::Ordinal;
use crate::search::{Scored, Work};
use crate::segment::{self, Admitted, History, SearchPlan, Segment, SegmentSearch};
use crate::{Attribute, Object, Result};

/// The k with which a radius search starts. It costs little more than k = 10, and the controller
/// raises it if all results are within the radius.
const FIRST_IN_RADIUS: usize = 32;
/// A space may rank by a distance that differs from the reported one by up to this share, which
/// covers the rounding of `f32` sums.
const ROUNDING: f32 = 1e-4;

/// A row that was found, and the place of its segment.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub scored: Scored<Ordinal>,
    pub place: usize,
}

impl Candidate {
    /// Ties go by the order of insertion: the earlier segment, then the lower ordinal.
    pub fn order(&self) -> impl Ord + use<> {
        (self.scored.distance_order(), self.place, self.scored)
    }

    pub fn address(&self, snapshot: &Snapshot) -> Address {
        Address {
            place: self.place,
            row: snapshot.segments[self.place].reader.row(self.scored.ordinal()),
        }
    }
}

/// The nearest rows of the segments so far, nearest first, and the work of finding them.
#[derive(Default)]
pub(super) struct Found {
    pub nearest: Vec<Candidate>,
    /// Where the query is stored, if it is a stored object.
    stored_at: Option<Address>,
    work: Work,
    /// The number of admitted rows in the segments so far.
    rows: usize,
    scanned_beyond_memory: bool,
    explanations: Vec<Explanation>,
}

impl Found {
    pub fn for_query(stored_at: Option<Address>) -> Self {
        Self { stored_at, ..Self::default() }
    }

    /// No row that is further than this can still be among the results.
    fn bound(&self, options: &SearchOptions) -> f32 {
        let last = self.nearest.get(options.k - 1);
        let kth = last.map_or(f32::INFINITY, |hit| hit.scored.distance());
        let bound = kth.min(options.radius.unwrap_or(f32::INFINITY));
        bound + bound.abs() * ROUNDING
    }

    fn merge(&mut self, found: Vec<Scored<Ordinal>>, place: usize, k: usize) {
        let stays_sorted = self.nearest.is_empty() || found.is_empty();
        self.nearest.extend(found.into_iter().map(|scored| Candidate { scored, place }));
        if !stays_sorted {
            self.nearest.sort_unstable_by_key(Candidate::order);
            self.nearest.truncate(k);
        }
    }

    /// Adds the work of another search for the same query.
    pub fn add_work_of(&mut self, other: Self) {
        self.work += other.work;
        self.scanned_beyond_memory |= other.scanned_beyond_memory;
        self.explanations.extend(other.explanations);
    }

    /// `shown` are the attributes to return.
    pub fn into_neighbors(self, search: &Search, shown: &[&Attribute]) -> Neighbors {
        let Search { snapshot, options, .. } = *search;
        let is_above = |recall| snapshot.recall_ceiling.is_some_and(|most| recall > most as f32);
        let found = self.nearest.iter().map(|hit| {
            let segment = &snapshot.segments[hit.place];
            Neighbor {
                id: segment.id(hit.scored.ordinal(), snapshot.manifest.text_ids),
                distance: hit.scored.distance(),
                values: match shown {
                    [] => Vec::new(),
                    _ => segment.attributes().values(shown, hit.address(snapshot).row),
                },
            }
        });
        Neighbors {
            found: found.collect(),
            work: self.work,
            scanned_beyond_memory: self.scanned_beyond_memory,
            exceeds_ceiling: matches!(options.aim, Aim::Recall(recall) if is_above(recall)),
            explanations: self.explanations,
        }
    }
}

impl Snapshot {
    /// The rows of each segment that are live and that `filter` admits. Empty if that is all rows.
    #[inline]
    pub(super) fn select(&self, filter: Option<&Filter>) -> Vec<Selection> {
        if filter.is_none() && self.segments.iter().all(|segment| segment.meta.deleted == 0) {
            return Vec::new();
        }
        self.segments
            .iter()
            .map(|segment| Selection::new(filter, segment, &self.manifest))
            .collect()
    }
}

/// The searches of a group of queries, which share any scans that they need.
#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub snapshot: &'a Snapshot,
    pub options: &'a SearchOptions,
    /// The result of [`Snapshot::select`], or the rows of one group of `same`.
    pub selections: &'a [Selection],
    pub monitor: &'a Monitor,
}

impl Search<'_> {
    /// Sets each of `all` to the `k` nearest rows of its query.
    pub fn run(&self, queries: &[Object], all: &mut [Found]) -> Result<()> {
        let options = self.options;
        // The largest segment comes first. Its k-th distance then rules out most rows of the
        // others.
        for &place in &self.snapshot.by_size {
            self.with_admitted(place, |segment, admitted| {
                let count = admitted.count(segment);
                if count == 0 {
                    return;
                }
                let mut unanswered = Vec::new();
                for (query, hits) in queries.iter().zip(&mut *all) {
                    hits.rows += count;
                    let mut history = History::default();
                    match self.by_method(place, admitted, query, hits, &mut history) {
                        Some(found) => self.finish(place, count, found, history, hits),
                        None => unanswered.push((query, hits, history)),
                    }
                }
                if unanswered.is_empty() {
                    return;
                }
                let bounded =
                    unanswered.iter().map(|(query, hits, _)| (*query, hits.bound(options)));
                let most = options.k.min(segment.live());
                let scanned =
                    segment::scan_together(segment, admitted, bounded, most, self.monitor);
                for ((_, hits, mut history), (found, work)) in unanswered.into_iter().zip(scanned) {
                    history.add_pass(SearchPlan::Scan);
                    history.work += work;
                    self.finish(place, count, found, history, hits);
                }
            });
            self.monitor.check()?;
        }
        if let Some(radius) = options.radius {
            all.iter_mut()
                .for_each(|found| found.nearest.retain(|it| it.scored.distance() <= radius));
        }
        Ok(())
    }

    /// Adds what a query has found and done in a segment that has `admitted` admitted rows.
    #[inline]
    fn finish(
        &self,
        place: usize,
        admitted: usize,
        found: Vec<Scored<Ordinal>>,
        History { plans, passes, work }: History,
        hits: &mut Found,
    ) {
        let reader = &self.snapshot.segments[place].reader;
        hits.merge(found, place, self.options.k);
        hits.work += work;
        hits.scanned_beyond_memory |= work.distances >= reader.rows as u64
            && reader.definition.streaming().is_some()
            && reader.file.header().file_len > self.snapshot.manifest.memory
            && matches!(self.options.aim, Aim::Recall(recall) if recall < 1.0);
        if let Some((plan, last)) = plans.filter(|_| self.options.explains) {
            hits.explanations.push(Explanation {
                segment: place,
                method: reader.definition.name,
                admitted: admitted as u64,
                plan,
                fallback: (last != plan).then_some(last),
                passes,
                distances: work.distances,
                estimates: work.codes,
            });
        }
    }

    /// Calls `search` with a segment and its admitted rows.
    #[inline]
    pub fn with_admitted<T>(
        &self,
        place: usize,
        search: impl FnOnce(&Segment, Admitted) -> T,
    ) -> T {
        let segment = &self.snapshot.segments[place];
        let (filter, text_ids) = (self.options.filter.as_ref(), self.snapshot.manifest.text_ids);
        let selection = self.selections.get(place).unwrap_or(&Selection::All);
        selection.with(filter, segment, text_ids, |admitted| search(segment, admitted))
    }

    /// The k to start with in a segment that has `rows` admitted rows. If there are k hits already,
    /// it is the segment's expected share of the hits, plus two standard deviations.
    fn first_wanted(&self, hits: &Found, rows: usize) -> usize {
        let k = self.options.k;
        if hits.nearest.len() == k {
            let expected = k as f32 * rows as f32 / hits.rows as f32;
            (expected + 2.0 * expected.sqrt()) as usize + 2
        } else if self.options.radius.is_some() {
            FIRST_IN_RADIUS
        } else {
            k
        }
    }

    /// Searches a segment with its method. `None` if the segment must be scanned instead.
    #[inline]
    fn by_method(
        &self,
        place: usize,
        admitted: Admitted,
        query: &Object,
        hits: &Found,
        history: &mut History,
    ) -> Option<Vec<Scored<Ordinal>>> {
        let SearchOptions { k, aim, ref settings, .. } = *self.options;
        let bound = hits.bound(self.options);
        let (segment, monitor) = (&*self.snapshot.segments[place], self.monitor);
        let own_row = hits.stored_at.filter(|own| own.place == place).map(|own| own.row);
        let has_radius = self.options.radius.is_some();
        let search = SegmentSearch {
            segment,
            query,
            own_row,
            admitted,
            aim,
            settings,
            bound,
            has_radius,
            monitor,
        };
        let most = k.min(segment.live());
        let is_exact = segment.reader.definition.is_exact();
        let first = if is_exact {
            most
        } else {
            self.first_wanted(hits, admitted.count(segment)).min(most)
        };
        search.by_method(first, most, history)
    }
}
