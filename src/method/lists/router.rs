//! Trains pivots on a sample, and assigns each row to the list of a near pivot.
//!
//! Comparing a row with every pivot would make a build quadratic. So the pivots form *groups*. A
//! row is compared with the groups' centres, and then only with the pivots of the nearest groups.

use rayon::prelude::*;

use crate::Result;
use crate::build::BuildContext;
use crate::build::geometry::{Centres, Geometry, PointList};
use crate::build::kmeans::{STAGE, cluster, members, pick};
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, ensure};
use crate::kernel::panels::least;
use crate::search::ScoredRow;
use crate::store::SectionWriter;

/// A row is compared with the pivots of this many groups. Eight gain only 0.002 of recall.
const GROUPS_TRIED: usize = 3;
/// Sampled rows per pivot, if memory allows. The standard error of a mean is then a sixth of its
/// cluster's spread, which is enough because each pivot later moves to the mean of all its rows.
pub(in crate::method) const SAMPLED_PER_PIVOT: usize = 36;
/// The most sampled rows per group. More would take longer, and hardly move a group's centre.
const MAX_SAMPLED_PER_GROUP: usize = 256;
/// The fewest sampled rows per group, which is enough to train about five pivots.
pub(in crate::method) const MIN_SAMPLED_PER_GROUP: usize = 32;
struct Group {
    pivots: PointList,
    centres: Centres,
    first_list: usize,
}

pub(in crate::method) struct Router {
    /// The centre of each group.
    pub points: PointList,
    centres: Centres,
    groups: Vec<Group>,
}

impl Router {
    fn new(geometry: &Geometry, points: PointList, pivots_by_group: Vec<PointList>) -> Self {
        let mut lists = 0;
        let groups = pivots_by_group.into_iter().map(|pivots| {
            let first_list = lists;
            lists += pivots.len();
            Group { centres: geometry.centres(&pivots), pivots, first_list }
        });
        Self { groups: groups.collect(), centres: geometry.centres(&points), points }
    }

    /// Trains about `lists` pivots on a sample of distinct points.
    pub fn train(
        context: &BuildContext,
        geometry: &Geometry,
        sample: &[&[u32]],
        lists: usize,
    ) -> Result<Self> {
        // A row takes `groups + GROUPS_TRIED * lists / groups` comparisons, which this minimises.
        let groups = (GROUPS_TRIED * lists).isqrt();
        let groups = groups.min(sample.len() / MIN_SAMPLED_PER_GROUP).max(1);
        let mut random = context.random("groups", 0);
        let few = pick(sample, &random.sample(sample.len(), groups * MAX_SAMPLED_PER_GROUP));
        let points = cluster(geometry, &few, groups, &mut random, context.monitor)?;
        let members = members(geometry, &points, sample);

        let within = context.monitor.within(STAGE);
        let pivots = context.monitor.map_slowly(STAGE, points.len(), |group| {
            let members = pick(sample, &members[group]);
            if members.is_empty() {
                return Ok(PointList::from_iter([points.get(group)]));
            }
            let count = ((members.len() * lists + sample.len() / 2) / sample.len()).max(1);
            cluster(geometry, &members, count, &mut context.random("pivots", group), &within)
        })?;
        Ok(Self::new(geometry, points, pivots.into_iter().collect::<Result<_>>()?))
    }

    /// Stores the router for the other processes of a build. This is no part of the index format.
    pub fn pack(&self, sections: &mut SectionWriter) {
        let pivots = self.groups.iter().map(|group| &group.pivots);
        let sizes: Vec<u32> = pivots.clone().map(|pivots| pivots.len() as u32).collect();
        let pivots = pivots.flat_map(PointList::iter).map(<[u32]>::to_vec);
        sections.copy("sizes", Access::Whole, &sizes);
        sections.lists("groups", Access::Whole, self.points.iter().map(<[u32]>::to_vec).collect());
        sections.lists("pivots", Access::Whole, pivots.collect());
    }

    pub fn unpack(sections: &SectionReader, geometry: &Geometry) -> Result<Self, Fault> {
        let sizes = sections.list::<u32>("sizes")?;
        ensure!(!sizes.is_empty() && !sizes.contains(&0), "a group has no pivots");
        let sizes = sizes.iter().map(|&size| size as usize);
        let groups = sections.ragged::<u32>("groups", sizes.len())?;
        let pivots = sections.ragged::<u32>("pivots", sizes.clone().sum())?;
        let mut all = (0..pivots.len()).map(|at| pivots.get(at));
        let by_group = sizes.map(|size| all.by_ref().take(size).collect()).collect();
        Ok(Self::new(geometry, (0..groups.len()).map(|at| groups.get(at)).collect(), by_group))
    }

    pub fn lists(&self) -> usize {
        self.groups.last().map_or(0, |last| last.first_list + last.pivots.len())
    }

    /// Returns the group and the pivot of a list.
    pub fn pivot(&self, list: usize) -> (usize, &[u32]) {
        let at = self.groups.partition_point(|group| group.first_list <= list) - 1;
        (at, self.groups[at].pivots.get(list - self.groups[at].first_list))
    }

    /// Returns the list of each point. The comparisons are sorted by group, so that a
    /// group's pivots stay in the cache.
    pub fn assign(&self, geometry: &Geometry, points: &[&[u32]]) -> Vec<u32> {
        let tried = GROUPS_TRIED.min(self.groups.len());
        let mut tries = vec![(0, 0); points.len() * tried];
        tries.par_chunks_mut(tried).enumerate().for_each_init(Vec::new, |scratch, (at, tries)| {
            let distances = geometry.distances(&self.centres, points[at], scratch);
            for attempt in tries {
                let group = least(distances);
                distances[group] = f32::INFINITY;
                *attempt = (group as u32, at as u32);
            }
        });
        tries.par_sort_unstable();

        let try_group = |scratch: &mut Vec<f32>, &(group, at): &(u32, u32)| {
            let Group { centres, first_list, .. } = &self.groups[group as usize];
            let distances = geometry.distances(centres, points[at as usize], scratch);
            let nearest = least(distances);
            ScoredRow::new(distances[nearest], (first_list + nearest) as u32)
        };
        let found: Vec<ScoredRow> = tries.par_iter().map_init(Vec::new, try_group).collect();
        let mut nearest = vec![ScoredRow::LAST; points.len()];
        for (&(_, at), found) in tries.iter().zip(found) {
            nearest[at as usize] = nearest[at as usize].min(found);
        }
        nearest.into_iter().map(ScoredRow::row).collect()
    }
}
