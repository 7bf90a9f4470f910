//! The stored groups, pivots and lists, and the search for a query's nearest lists.

use std::ops::Range;

use super::centres;
use super::extents::Lists;
use crate::bitset;
use crate::build::geometry::{Centres, Target};
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::progress::Monitor;
use crate::row::Row;
use crate::search::{Event, ScoredRow, SearchContext};
use crate::space::{Distance, Shape};
use crate::store::SectionWriter;

/// A query is compared with the pivots of at least this many groups. A row may be in any of its
/// three nearest groups, and the query's nearest groups differ a little from the row's.
pub(in crate::method) const MIN_GROUPS: usize = 6;
/// For each list that it reads, a search compares the query with about this many pivots. Fewer
/// miss near lists in other groups, and more cost distances. It is stored as `reach`.
const PIVOTS_PER_LIST: usize = 16;
/// A sample of this many centres places a limit among a few thousand to within a few percent.
const SAMPLED_CENTRES: usize = 64;
/// A stored `reach` above this limit is treated as damage.
const MAX_REACH: usize = 1 << 16;

/// Stores the parameter of the routing, because the recall curves hold only for its value.
pub(in crate::method) fn store_reach(sections: &mut SectionWriter) {
    sections.set("reach", PIVOTS_PER_LIST);
}

pub(in crate::method) struct Directory {
    groups: Centres,
    /// The first list of each group, followed by the number of lists.
    group_starts: Slab<u32>,
    pivots: Centres,
    /// How many pivots a query is compared with, for each list that it reads.
    pivots_per_list: usize,
    pub lists: Lists,
    /// The prefix of the sections' names, for messages.
    pub scope: String,
}

/// Centres with their distances, of which the nearest are sorted on demand.
#[derive(Default)]
struct Ranking {
    centres: Vec<ScoredRow>,
    sorted: usize,
}

/// Returns a front part of `centres` that holds the `count` nearest, and usually few others. This
/// takes one pass over the centres, where a selection among all of them takes about three.
fn narrow_down(centres: &mut [ScoredRow], count: usize) -> &mut [ScoredRow] {
    // The limit is the sampled centre that about twice `count` centres should be nearer than.
    let step = centres.len() / SAMPLED_CENTRES;
    let rank = 2 * count / step.max(1) + 2;
    if step < 4 || rank >= SAMPLED_CENTRES / 2 {
        return centres;
    }
    let mut sample: [_; SAMPLED_CENTRES] = std::array::from_fn(|at| centres[at * step]);
    let limit = *sample.select_nth_unstable(rank).1;
    let mut len = 0;
    for at in 0..centres.len() {
        // Every centre is swapped, and the length decides whether it stays. This avoids a branch.
        let is_near = centres[at] < limit;
        centres.swap(len, at);
        len += usize::from(is_near);
    }
    if len < count { centres } else { &mut centres[..len] }
}

impl Ranking {
    /// Adds the centres from `first` on for which `is_wanted` is true.
    #[inline(always)]
    fn add(&mut self, first: usize, distances: &[f32], is_wanted: impl Fn(usize) -> bool) {
        // Every centre is written, and the length decides whether it stays. This avoids a branch.
        let mut len = self.centres.len();
        self.centres.resize(len + distances.len(), ScoredRow::LAST);
        for (&distance, at) in distances.iter().zip(first..) {
            self.centres[len] = ScoredRow::new(distance, at as Row);
            len += usize::from(is_wanted(at));
        }
        self.centres.truncate(len);
    }

    /// Sorts more centres until `count` are sorted, or all. Returns the newly sorted centres.
    fn sort_to(&mut self, count: usize) -> &[ScoredRow] {
        let rest = &mut self.centres[self.sorted..];
        let more = count.saturating_sub(self.sorted).min(rest.len());
        let rest = narrow_down(rest, more);
        if more < rest.len() {
            rest.select_nth_unstable(more);
        }
        rest[..more].sort_unstable();
        self.sorted += more;
        &rest[..more]
    }
}

/// The route of one query: its nearest lists so far, and the other centres that it was compared
/// with.
#[derive(Default)]
pub(in crate::method) struct Route {
    /// The mean distance to the groups, which is about that to all rows.
    pub mean_distance: f32,
    distances: Vec<f32>,
    groups: Ranking,
    pivots: Ranking,
}

impl Route {
    pub fn clear(&mut self) {
        for ranking in [&mut self.groups, &mut self.pivots] {
            ranking.centres.clear();
            ranking.sorted = 0;
        }
    }

    /// The lists, with their pivots' distances. Each extension of the route is nearest first.
    #[inline]
    pub fn nearest(&self) -> &[ScoredRow] {
        &self.pivots.centres[..self.pivots.sorted]
    }
}

impl Directory {
    /// `width` is the bytes of a code, if there are codes.
    pub fn open(
        sections: &SectionReader,
        space: &dyn Distance,
        shape: Shape,
        width: Option<usize>,
    ) -> Result<Self, Fault> {
        let groups = centres::open(&sections.scope("groups"), space, shape, width)?;
        let pivots = centres::open(&sections.scope("pivots"), space, shape, width)?;
        Ok(Self {
            group_starts: sections.array("group-starts", groups.count + 1, 1)?,
            pivots_per_list: sections.number("reach", 1..=MAX_REACH)?,
            lists: Lists::open(sections, pivots.count, shape.rows)?,
            groups,
            pivots,
            scope: sections.name(""),
        })
    }

    /// The range is valid and within the lists even if the section is damaged.
    fn lists_of(&self, group: usize) -> Range<usize> {
        let start = |group: usize| (self.group_starts[group] as usize).min(self.lists.len());
        let end = start(group + 1);
        start(group).min(end)..end
    }

    /// A bitmap of the groups that have a list for which `is_wanted` is true.
    pub fn groups_with(&self, is_wanted: impl Fn(usize) -> bool) -> Vec<u64> {
        let mut groups = vec![0; self.groups.count.div_ceil(64)];
        for group in (0..self.groups.count).filter(|&group| self.lists_of(group).any(&is_wanted)) {
            bitset::insert(&mut groups, group as Row);
        }
        groups
    }

    /// Appends the nearest other lists to the route, until it has `count` lists. It skips
    /// the lists in which the request's mask has no row. The pivots of at least `groups_tried`
    /// groups are compared with the target.
    pub fn extend_route(
        &self,
        target: Target,
        (count, groups_tried): (usize, usize),
        route: &mut Route,
        context: &mut SearchContext,
    ) {
        let Route { mean_distance, distances, groups, pivots } = route;
        let SearchContext { request, pager, meter, .. } = context;
        let (mask, all) = (request.list_mask, self.groups.count);
        if groups.centres.is_empty() {
            let to_groups = self.groups.scorer(target, meter.monitor).distances(0..all, distances);
            *mean_distance = to_groups.iter().sum::<f32>() / all as f32;
            groups.add(0, to_groups, |at| {
                mask.is_none_or(|it| bitset::contains(&it.groups, at as Row))
            });
            meter.record(centres::work(&self.groups, all));
        }
        let filled = mask.map_or(self.lists.len(), |mask| mask.filled).max(1);
        let probed =
            (count.min(filled) * self.pivots_per_list).saturating_mul(groups.centres.len());
        let groups = groups.sort_to(groups_tried + probed / filled);
        meter.record(Event::PivotRanking { pivots: all, kept: groups.len() });

        // Adjacent groups share a panel of pivots, so they are compared as one run.
        let runs = groups.iter().map(|group| self.lists_of(group.row() as usize));
        let runs = bitset::merge_runs(runs.collect());
        centres::fetch(&self.pivots, *pager, runs.iter().cloned());
        let mut scorer = self.pivots.scorer(target, meter.monitor);
        for lists in runs {
            meter.record(centres::work(&self.pivots, lists.len()));
            let (first, distances) = (lists.start, scorer.distances(lists, distances));
            match mask {
                Some(mask) => pivots.add(first, distances, |list| mask.counts[list] > 0),
                None => pivots.add(first, distances, |_| true),
            }
        }
        let unsorted = pivots.centres.len() - pivots.sorted;
        let found = pivots.sort_to(count);
        meter.record(Event::PivotRanking { pivots: unsorted, kept: found.len() });
        pager.fetch_each(found.iter().map(|list| self.lists.starts_of(list.row() as usize)));
    }

    /// The distance from the pivot of one list to `target`.
    pub fn distance(&self, target: Target, list: usize, scratch: &mut Vec<f32>) -> f32 {
        self.pivots.scorer(target, Monitor::none()).distances(list..list + 1, scratch)[0]
    }

    /// Returns the number of blocks in all lists.
    pub fn verify(&self) -> Result<usize, Fault> {
        centres::verify(&self.groups)?;
        centres::verify(&self.pivots)?;
        ensure!(
            self.group_starts[0] == 0
                && self.group_starts.is_sorted()
                && self.group_starts[self.groups.count] as usize == self.lists.len(),
            "section \"{}group-starts\" does not cover the lists in order",
            self.scope
        );
        self.lists.verify(&self.scope)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn a_ranking_sorts_its_nearest_centres_step_by_step() {
        let mut distances = Vec::from_iter((0..3000).map(|at| at as f32));
        for _ in 0..2 {
            let mut ranking = Ranking::default();
            ranking.add(0, &distances, |_| true);
            let steps = [1, 40, 300, 2900, 4000].map(|count| ranking.sort_to(count).to_vec());
            assert!(steps.concat().iter().map(|it| it.distance() as usize).eq(0..3000));
            Random::new(0, 0).shuffle(&mut distances);
        }
    }
}
