//! Trains pivots on a sample, and assigns each row to the list of a near pivot.
//!
//! Comparing a row with every pivot would make a build quadratic. So the pivots form *groups*. A
//! row is compared with the groups' centres, and then only with the pivots of the nearest groups.

use rayon::prelude::*;

use super::encoder::Encoder;
use crate::build::geometry::{Centres, Geometry, PointList};
use crate::build::kmeans::{STAGE, cluster, members, pick};
use crate::build::{BuildContext, DuplicateGroups};
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, ensure};
use crate::kernel::panels::least;
use crate::row::Ordinal;
use crate::search::ScoredRow;
use crate::store::SectionWriter;
use crate::{Object, Result};

/// A row is compared with the pivots of this many groups. Eight gain only 0.002 of recall.
const GROUPS_TRIED: usize = 3;
/// Sampled rows per pivot, if memory allows. The standard error of a mean is then a sixth of its
/// cluster's spread, which is enough because each pivot later moves to the mean of all its rows.
const SAMPLED_PER_PIVOT: usize = 36;
/// With fewer sampled rows per pivot, lists would be very unequal. The router then trains fewer
/// pivots, and their long lists are split during layout.
const MIN_SAMPLED_PER_PIVOT: usize = 6;
/// The most sampled rows per group. More would take longer, and hardly move a group's centre.
const MAX_SAMPLED_PER_GROUP: usize = 256;
/// The fewest sampled rows per group, which is enough to train about five pivots.
const MIN_SAMPLED_PER_GROUP: usize = 32;
/// The heap for a point besides its words: its end, a reference, and its position in a cluster.
const POINT_EXTRAS: usize = 48;

/// How many objects, starting at `first`, have points that fit in `room` bytes: at least one. Each
/// object is measured, because a stretch of objects may be far larger than the average.
pub(super) fn batch_rows(
    context: &BuildContext,
    encoder: &Encoder,
    first: usize,
    room: usize,
) -> usize {
    let mut bytes = 0;
    let fitting = (first..context.rows()).take(encoder.max_batch()).take_while(|&at| {
        let own_bytes = || size_of_val(context.objects.words(Ordinal::new(at)));
        bytes += POINT_EXTRAS + encoder.geometry.width.unwrap_or_else(own_bytes);
        bytes <= room
    });
    fitting.count().max(1)
}

/// Draws one object from each of `count` equal stretches of the input, and drops those that are
/// held out. The sample can be read in one pass, and represents sorted input as well as any other.
fn stratified_sample(context: &BuildContext, count: usize) -> Vec<Ordinal> {
    let mut random = context.random("strata", 0);
    let start = |stretch: usize| (stretch as u64 * context.rows() as u64 / count as u64) as usize;
    let drawn = (0..count).map(|at| start(at) + random.below(start(at + 1) - start(at)));
    let sample = drawn.map(Ordinal::new).filter(|&ordinal| !context.is_held_out(ordinal));
    let sample: Vec<Ordinal> = sample.collect();
    if sample.is_empty() { context.sample(1, context.random("strata", 1)) } else { sample }
}

/// The distinct points, sorted. Duplicates take no room in a list, so they must not attract pivots.
fn distinct(parts: &[PointList]) -> Vec<&[u32]> {
    let all: Vec<&[u32]> = parts.iter().flat_map(PointList::iter).collect();
    let groups = DuplicateGroups::new(all.len(), |at| all[at]);
    let mut distinct: Vec<&[u32]> = groups.iter().map(|group| all[group[0] as usize]).collect();
    distinct.par_sort_unstable();
    distinct
}

struct Group {
    pivots: PointList,
    centres: Centres,
    first_list: usize,
}

pub(super) struct Router {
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

    /// Trains about one pivot per `list_rows` rows, on a sample of at most `sample_bytes`.
    pub fn train(
        context: &BuildContext,
        encoder: &Encoder,
        list_rows: usize,
        sample_bytes: usize,
    ) -> Result<Self> {
        let (geometry, rows) = (&encoder.geometry, context.rows());
        let lists = rows.div_ceil(list_rows);
        let point_bytes = geometry.width.unwrap_or(context.objects.stored_bytes() / rows);
        let room = (sample_bytes / (POINT_EXTRAS + point_bytes)).max(MIN_SAMPLED_PER_GROUP);
        let ordinals = stratified_sample(context, (lists * SAMPLED_PER_PIVOT).min(room).min(rows));
        let mut parts = Vec::new();
        for (done, batch) in ordinals.chunks(encoder.max_batch()).enumerate() {
            context.monitor.tick("sampling", done * encoder.max_batch(), ordinals.len())?;
            parts.extend(encoder.par_points(batch.len(), |at| context.objects.get(batch[at])));
        }
        let sample = distinct(&parts);
        let lists = (lists * sample.len()).div_ceil(ordinals.len());
        let lists = lists.min(sample.len().div_ceil(MIN_SAMPLED_PER_PIVOT));

        // A row takes `groups + GROUPS_TRIED * lists / groups` comparisons, which this minimises.
        let groups = (GROUPS_TRIED * lists).isqrt();
        let groups = groups.min(sample.len() / MIN_SAMPLED_PER_GROUP).max(1);
        let mut random = context.random("groups", 0);
        let few = pick(&sample, &random.sample(sample.len(), groups * MAX_SAMPLED_PER_GROUP));
        let points = cluster(geometry, &few, groups, &mut random, context.monitor)?;
        let members = members(geometry, &points, &sample);

        let within = context.monitor.within(STAGE);
        let pivots = context.monitor.map_slowly(STAGE, points.len(), |group| {
            let members = pick(&sample, &members[group]);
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

    /// Returns the list of each of `count` objects. The comparisons are sorted by group, so that a
    /// group's pivots stay in the cache.
    pub fn assign<'o>(
        &self,
        encoder: &Encoder,
        count: usize,
        object: impl Fn(usize) -> Object<'o> + Sync,
    ) -> Vec<u32> {
        let geometry = &encoder.geometry;
        let parts = encoder.par_points(count, object);
        let points: Vec<&[u32]> = parts.iter().flat_map(PointList::iter).collect();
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
