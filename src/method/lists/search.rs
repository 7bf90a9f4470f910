//! Searches lists with codes: RaBitQ's estimates select the candidates, which are then reranked.
//!
//! A search reads either a given number of lists, or as many as the rule in `stopping` asks for. A
//! later pass estimates all of its lists again, but computes no true distance twice.

use super::candidates::rerank_listed;
use super::coded::CodedLists;
use super::directory::MIN_GROUPS;
use super::reading::Reading;
use super::stopping::{fewest_lists, lists_needed, next_round, observed_rows, pivot_reach};
use crate::build::geometry::Target;
use crate::kernel::dispatch;
use crate::kernel::panels::Probe;
use crate::row::Row;
use crate::search::{Again, Rule, ScoredRow, SearchContext, scan, with_scratch};
use crate::space::Collector;

/// The first routing finds this many lists for each unit of effort, which is enough for most
/// queries.
const ROUTED_PER_EFFORT: f32 = 1.5;
/// Each later routing finds this many times as many lists. More would often compare the query with
/// far more pivots than it needs.
const ROUTED_GROWTH: usize = 2;

impl CodedLists {
    /// At this effort a search reads two or three lists.
    pub(in crate::method) const LEAST_EFFORT: usize = 1;

    /// This effort gives a recall of about 0.95 on most data.
    pub const ORDINARY_EFFORT: usize = 40;

    /// Prepares the query, and calls `search`.
    fn start<T>(
        &self,
        context: &mut SearchContext,
        search: impl FnOnce(&mut SearchContext, &mut Reading) -> T,
    ) -> T {
        with_scratch!(Reading, |reading| {
            let Reading { floats, code, tables, .. } = reading;
            self.codec.encode_query(context, floats, code);
            dispatch!(simd => tables.fill(simd, code));
            reading.route.clear();
            search(context, reading)
        })
    }

    /// Extends the route until it has `count` lists, or all that there are.
    fn route(&self, count: usize, reading: &mut Reading, context: &mut SearchContext) {
        let target = Target::Code(Probe::new(&reading.code));
        self.directory.extend_route(target, (count, MIN_GROUPS), &mut reading.route, context);
    }

    /// Searches as many lists as the effort says.
    pub(in crate::method) fn search_fixed(&self, context: &mut SearchContext, again: Again) {
        let count = |context: &SearchContext| self.directory.lists.to_read(context);
        self.start(context, |context, reading| {
            scan::or_passes(context, again, count, |context, count| {
                self.route(count, reading, context);
                rerank_listed(self, reading, context, |reading, context| {
                    reading.read_to(reading.route.nearest().len(), self, context);
                });
            });
        });
    }

    /// Searches as many lists as the stopping rule says.
    pub(in crate::method) fn search_adaptive(&self, context: &mut SearchContext, again: Again) {
        let is_partial = |context: &SearchContext| (!context.is_exhaustive()).then_some(0);
        self.start(context, |context, reading| {
            scan::or_passes(context, again, is_partial, |context, _| {
                rerank_listed(self, reading, context, |reading, context| {
                    self.read_enough(reading, context);
                });
            });
        });
    }

    /// Reads lists in rounds until the stopping rule is satisfied. Returns the k-th estimate.
    fn read_enough(&self, reading: &mut Reading, context: &mut SearchContext) -> f32 {
        let (k, request) = (context.top.k(), context.request);
        let rule = request.rule.unwrap_or(Rule::UNLIMITED);
        let spread = request.list_mask.map_or(1.0, |mask| mask.spread.more_lists());
        let likely = (ROUTED_PER_EFFORT * spread * request.effort as f32) as usize;
        let filled = request.list_mask.map_or(self.directory.lists.len(), |mask| mask.filled);
        let mut end = fewest_lists(request.effort);
        let mut kth = f32::INFINITY;
        loop {
            // The rule looks at the pivot after the last list too.
            let mut count =
                (end + 1).max(likely).max(ROUTED_GROWTH * reading.route.nearest().len());
            // The nearest groups may have too few lists, and a greater count tries more groups.
            while reading.route.nearest().len() <= end {
                self.route(count, reading, context);
                if count >= filled {
                    break;
                }
                count *= ROUTED_GROWTH;
            }
            let read = end.min(reading.route.nearest().len());
            if read <= reading.read || context.meter.monitor.check().is_err() {
                return kth;
            }
            reading.read_to(read, self, context);
            reading.best.observed.tighten();
            kth = reading.best.kth(k);
            context.contrast = kth / reading.route.mean_distance;
            let best = &*reading.best.observed.least(observed_rows(k));
            let reach = pivot_reach(rule.pivot_ratio, kth, reading.route.mean_distance);
            let is_near = |pivot: &&ScoredRow| pivot.distance() < reach;
            let near = reading.route.nearest()[read..].iter().take_while(is_near).count();
            let needed = |strangeness: f32| {
                let more = strangeness * (rule.unusual_effort - request.effort as f32);
                let effort = request.effort + more as usize;
                let positions = best.iter().map(|best| best.row());
                lists_needed(effort, observed_rows(k), read, positions).max(read + near)
            };
            // The contrast falls as rows are found, so it counts only when the search would stop.
            let wanted = match needed(0.0) {
                wanted if wanted == read => needed(rule.strangeness(context.contrast)),
                wanted => wanted,
            };
            if wanted == read {
                return kth;
            }
            end = next_round(read, wanted);
        }
    }

    /// For each of the query's true `neighbours`, the squared distance to its list's pivot over the
    /// estimate of the last neighbour.
    pub fn pivot_ratios(&self, context: &mut SearchContext, neighbours: &[Row]) -> Vec<f32> {
        self.start(context, |context, reading| {
            let observed = observed_rows(neighbours.len());
            reading.restart(observed, observed);
            // Codes are whole numbers, so an estimate below 1 is noise.
            let kth = self.read_enough(reading, context).max(1.0);
            let target = Target::Code(Probe::new(&reading.code));
            let ratio = |&row: &Row| {
                self.directory.distance(target, self.list_of(row), &mut reading.floats) / kth
            };
            neighbours.iter().map(ratio).collect()
        })
    }

    fn list_of(&self, row: Row) -> usize {
        let lists = &self.directory.lists;
        let duplicate = row.checked_sub(lists.rows).zip(self.bytes.as_ref());
        let node =
            duplicate.and_then(|(at, bytes)| bytes.duplicates.representative_of.get(at as usize));
        lists.holder_of(node.copied().unwrap_or(row))
    }
}
