//! The stored groups, pivots and lists, and the search for a query's nearest lists.

use std::ops::Range;

use super::centres;
use super::lists::Lists;
use crate::build::geometry::{Centres, Target};
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::search::{Event, Meter, Pager, ScoredRow, Shortlist, select_nearest};
use crate::space::{Distance, Shape};

/// A query is compared with the pivots of at least this many groups. A row may be in any of its
/// three nearest groups, and the query's nearest groups differ a little from the row's.
const MIN_GROUPS: usize = 6;
/// A stored `reach` above this limit is treated as damage. Builds store 16.
const MAX_REACH: usize = 1 << 16;

pub(super) struct Directory {
    groups: Centres,
    /// The first list of each group, followed by the number of lists.
    group_starts: Slab<u32>,
    pivots: Centres,
    /// How many pivots a query is compared with, for each list that it reads.
    pivots_per_list: usize,
    pub lists: Lists,
}

#[derive(Default)]
pub(super) struct RouteScratch {
    distances: Vec<f32>,
    groups: Vec<ScoredRow>,
    /// The lists that were found, nearest first, with their pivots' distances.
    pub nearest: Vec<ScoredRow>,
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
        })
    }

    /// The range is valid and within the lists even if the section is damaged.
    fn lists_of(&self, group: &ScoredRow) -> Range<usize> {
        let start = |group: usize| (self.group_starts[group] as usize).min(self.lists.len());
        let end = start(group.row() as usize + 1);
        start(group.row() as usize).min(end)..end
    }

    /// Puts up to `count` lists in `scratch.nearest`. `count` must be less than all lists.
    pub fn route(
        &self,
        target: Target,
        count: usize,
        scratch: &mut RouteScratch,
        pager: Pager,
        meter: &mut Meter,
    ) {
        let RouteScratch { distances, groups, nearest } = scratch;
        let all = self.groups.count;
        let probed = (count * self.pivots_per_list).saturating_mul(all) / self.lists.len();
        let probed = (MIN_GROUPS + probed).min(all);
        select_nearest(
            self.groups.scorer(target, meter.monitor).distances(0..all, distances),
            probed,
            groups,
        );
        meter.record(centres::work(&self.groups, all));
        meter.record(Event::PivotRanking { pivots: all, kept: probed });

        centres::fetch(&self.pivots, pager, groups.iter().map(|group| self.lists_of(group)));
        let mut shortlist = Shortlist::reusing(count, std::mem::take(nearest));
        let mut scorer = self.pivots.scorer(target, meter.monitor);
        let mut compared = 0;
        for lists in groups.iter().map(|group| self.lists_of(group)) {
            compared += lists.len();
            shortlist.offer_run(lists.start, scorer.distances(lists, distances), |_| true);
        }
        *nearest = shortlist.into_sorted();
        meter.record(centres::work(&self.pivots, compared));
        meter.record(Event::PivotRanking { pivots: compared, kept: nearest.len() });
        pager.fetch_each(nearest.iter().map(|list| self.lists.starts_of(list.row() as usize)));
    }

    /// Returns the number of blocks in all lists.
    pub fn verify(&self) -> Result<usize, Fault> {
        centres::verify(&self.groups)?;
        centres::verify(&self.pivots)?;
        ensure!(
            self.group_starts[0] == 0
                && self.group_starts.is_sorted()
                && self.group_starts[self.groups.count] as usize == self.lists.len(),
            "section \"method.group-starts\" does not cover the lists in order"
        );
        self.lists.verify()
    }
}
