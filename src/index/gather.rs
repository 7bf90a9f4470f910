//! Searches the segments of a snapshot in turn, and merges what they find.

use std::sync::Arc;

use super::neighbors::{Neighbor, Neighbors};
use super::options::SearchOptions;
use super::snapshot::{Address, Snapshot};
use crate::Object;
use crate::plan::effort::{Demand, Plan};
use crate::row::Ordinal;
use crate::search::{Scored, Work};
use crate::segment::{self, Admitted, Found, Segment, SegmentSearch};
use crate::space::Admit;

/// How many neighbours a search within a radius looks for at first.
const FIRST_IN_RADIUS: usize = 32;
/// A segment that gave all that it was asked for is asked for this many times as much.
const REGROWTH: usize = 4;
/// A space may rank by a distance that is off the one that it shows by this part.
const ROUNDING: f32 = 1e-4;

/// A row that was found, and the place of its segment.
struct Hit {
    scored: Scored<Ordinal>,
    place: usize,
}

/// The nearest rows of the segments so far, nearest first, and the work of finding them.
#[derive(Default)]
struct Hits {
    nearest: Vec<Hit>,
    work: Work,
}

impl Hits {
    /// Nothing further than this can be among the answers any more.
    fn bound(&self, options: &SearchOptions) -> f32 {
        let last = self.nearest.get(options.k - 1);
        let kth = last.map_or(f32::INFINITY, |hit| hit.scored.distance());
        let bound = kth.min(options.radius.unwrap_or(f32::INFINITY));
        bound + bound.abs() * ROUNDING
    }

    fn merge(&mut self, found: Found, place: usize, k: usize) {
        let stays_sorted = self.nearest.is_empty() || found.nearest.is_empty();
        self.work += found.work;
        self.nearest.extend(found.nearest.into_iter().map(|scored| Hit { scored, place }));
        if !stays_sorted {
            // Ties go by the order of insertion: the earlier segment, then the lower ordinal.
            let rank = |hit: &Hit| (hit.scored.distance_order(), hit.place, hit.scored);
            self.nearest.sort_unstable_by_key(rank);
            self.nearest.truncate(k);
        }
    }

    fn into_neighbors(self, snapshot: &Snapshot, options: &SearchOptions) -> Neighbors {
        let is_within =
            |hit: &Hit| options.radius.is_none_or(|radius| hit.scored.distance() <= radius);
        let within = &self.nearest[..self.nearest.partition_point(is_within)];
        let found = within.iter().map(|&Hit { scored, place }| Neighbor {
            id: snapshot.segments[place].id(scored.ordinal(), snapshot.manifest.text_ids),
            distance: scored.distance(),
        });
        Neighbors { found: found.collect(), work: self.work }
    }
}

/// Scans every segment for a group of queries, with no filter.
pub(super) fn scan_together(
    snapshot: &Snapshot,
    queries: &[Object],
    options: &SearchOptions,
) -> Vec<Neighbors> {
    let mut all: Vec<Hits> = queries.iter().map(|_| Hits::default()).collect();
    for (place, segment) in snapshot.segments.iter().enumerate() {
        let bounded = queries.iter().zip(&all).map(|(query, hits)| (query, hits.bound(options)));
        let found = segment::scan_together(segment, bounded, options.k);
        for (hits, found) in all.iter_mut().zip(found) {
            hits.merge(found, place, options.k);
        }
    }
    all.into_iter().map(|hits| hits.into_neighbors(snapshot, options)).collect()
}

/// One query's search.
pub(super) struct Search<'a> {
    pub snapshot: &'a Snapshot,
    pub options: &'a SearchOptions,
    pub query: &'a Object<'a>,
    /// An object that must not be found.
    pub except: Option<Address>,
}

impl Search<'_> {
    pub fn run(&self) -> Neighbors {
        let mut hits = Hits::default();
        let mut rows_so_far = 0;
        // The largest segment comes first, and leaves the others a bound that few rows pass.
        for &place in &self.snapshot.by_size {
            self.with_admitted(place, |segment, admitted| {
                if admitted.count == 0 {
                    return;
                }
                rows_so_far += admitted.count;
                let search = SegmentSearch {
                    segment,
                    query: self.query,
                    admitted,
                    settings: &self.options.settings,
                    bound: hits.bound(self.options),
                };
                let wanted = self.first_wanted(&hits, admitted.count, rows_so_far);
                let found = self.in_segment(&search, place, wanted);
                hits.merge(found, place, self.options.k);
            });
        }
        hits.into_neighbors(self.snapshot, self.options)
    }

    /// Calls `search` with a segment and those of its rows that may be found.
    #[inline]
    fn with_admitted(&self, place: usize, search: impl FnOnce(&Segment, Admitted)) {
        let segment: &Arc<Segment> = &self.snapshot.segments[place];
        let text_ids = self.snapshot.manifest.text_ids;
        let filter = self.options.filter.as_ref();
        let masked = filter.map(|filter| (filter, filter.mask(segment, text_ids)));
        let except = self.except.filter(|own| own.place == place).map(|own| own.row);
        let admits = |row| {
            Some(row) != except
                && match &masked {
                    Some((filter, mask)) => filter.admits(mask, segment, row, text_ids),
                    None => segment.is_live(row),
                }
        };
        let refuses_some = except.is_some() || filter.is_some() || segment.entry.deleted > 0;
        let mask = masked.as_ref().map(|(_, mask)| mask);
        let admitted = Admitted {
            admits: refuses_some.then_some(&admits as Admit),
            count: mask.map_or(segment.live(), |mask| mask.count),
            bits: mask.and_then(|mask| mask.bits.as_deref()),
        };
        search(segment, admitted);
    }

    /// How many neighbours to ask of a segment that has `rows` of the `rows_so_far`. Once there
    /// are `k` hits, that is its expected share of them, and two standard deviations more.
    fn first_wanted(&self, hits: &Hits, rows: usize, rows_so_far: usize) -> usize {
        let k = self.options.k;
        if hits.nearest.len() == k {
            let expected = k as f32 * rows as f32 / rows_so_far as f32;
            (expected + 2.0 * expected.sqrt()) as usize + 2
        } else if self.options.radius.is_some() {
            FIRST_IN_RADIUS
        } else {
            k
        }
    }

    /// Asks a segment for `wanted` rows, and for more as long as all of them are within the bound.
    fn in_segment(&self, search: &SegmentSearch, place: usize, wanted: usize) -> Found {
        let SegmentSearch { segment, admitted, .. } = *search;
        let SearchOptions { k, aim, ref settings, .. } = *self.options;
        let most = k.min(segment.live());
        let findable =
            admitted.count - usize::from(self.except.is_some_and(|own| own.place == place));
        let mut wanted = wanted.min(most);
        let mut work = Work::default();
        let mut run = |k, plan| {
            let found = search.run(k, plan);
            work += found.work;
            found.nearest
        };
        let nearest = loop {
            let has_settings = !settings.is_empty();
            let plan =
                segment.plan(&Demand { aim, k: wanted, admitted: admitted.count, has_settings });
            if plan == Plan::Scan || segment.reader.method.is_exact() {
                wanted = most;
            }
            let nearest = run(wanted, plan);
            let ran_out = nearest.len() < wanted.min(findable) && search.bound == f32::INFINITY;
            if ran_out && plan != Plan::Scan {
                // The method has no more candidates, but k neighbours are promised.
                break run(wanted, Plan::Scan);
            }
            if nearest.len() < wanted || wanted == most {
                break nearest;
            }
            wanted = most.min(REGROWTH * wanted);
        };
        Found { nearest, work }
    }
}
