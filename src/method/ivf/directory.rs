//! The stored groups, pivots and lists, and the way from a query to its nearest lists.

use std::ops::Range;

use super::centres::{Centres, Target};
use super::lists::Lists;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::search::{Event, Meter, Pager, ScoredRow, Shortlist, select_nearest};
use crate::space::{Distance, Shape};

/// A query is compared with the pivots of at least so many groups: a row may have gone to any of
/// its nearest three, and the query's nearest are not quite the row's.
const FEWEST_GROUPS: usize = 6;
/// The greatest `reach` that is believed.
const MAX_REACH: usize = 1 << 16;

pub(super) struct Directory {
    groups: Centres,
    /// The first list of each group, and then their number.
    group_starts: Slab<u32>,
    pivots: Centres,
    /// The pivots that are compared with a query, for each list that it reads.
    reach: usize,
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
    /// `width` is that of the codes, if there are any.
    pub fn open(
        sections: &SectionReader,
        space: &dyn Distance,
        shape: Shape,
        width: Option<usize>,
    ) -> Result<Self, Fault> {
        let groups = Centres::open(&sections.scope("groups"), space, shape, width)?;
        let pivots = Centres::open(&sections.scope("pivots"), space, shape, width)?;
        Ok(Self {
            group_starts: sections.array("group-starts", groups.count + 1, 1)?,
            reach: sections.number("reach", 1..=MAX_REACH)?,
            lists: Lists::open(sections, pivots.count, shape.rows)?,
            groups,
            pivots,
        })
    }

    /// Even from a damaged section, it runs forwards and lies within the lists.
    fn lists_of(&self, group: &ScoredRow) -> Range<usize> {
        let start = |group: usize| (self.group_starts[group] as usize).min(self.lists.len());
        let end = start(group.row() as usize + 1);
        start(group.row() as usize).min(end)..end
    }

    /// Leaves up to `count` lists, fewer than all, in `scratch.nearest`.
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
        let reached = (count * self.reach).saturating_mul(all) / self.lists.len();
        let reached = (FEWEST_GROUPS + reached).min(all);
        select_nearest(
            self.groups.gauge(target, meter.monitor).distances(0..all, distances),
            reached,
            groups,
        );
        meter.record(self.groups.comparing(all));
        meter.record(Event::PivotRanking { pivots: all, kept: reached });

        self.pivots.fetch(pager, groups.iter().map(|group| self.lists_of(group)));
        let mut shortlist = Shortlist::reusing(count, std::mem::take(nearest));
        let mut gauge = self.pivots.gauge(target, meter.monitor);
        let mut compared = 0;
        for lists in groups.iter().map(|group| self.lists_of(group)) {
            compared += lists.len();
            shortlist.offer_run(lists.start, gauge.distances(lists, distances), |_| true);
        }
        *nearest = shortlist.into_sorted();
        meter.record(self.pivots.comparing(compared));
        meter.record(Event::PivotRanking { pivots: compared, kept: nearest.len() });
        pager.fetch_each(nearest.iter().map(|list| self.lists.starts_of(list.row() as usize)));
    }

    /// Returns the blocks that the lists take.
    pub fn verify(&self) -> Result<usize, Fault> {
        self.groups.verify()?;
        self.pivots.verify()?;
        ensure!(
            self.group_starts[0] == 0
                && self.group_starts.is_sorted()
                && self.group_starts[self.groups.count] as usize == self.lists.len(),
            "section \"method.group-starts\" does not cover the lists in order"
        );
        self.lists.verify()
    }
}
