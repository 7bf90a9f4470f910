//! Pivots in two levels, trained on a sample, and the list that each row goes to.
//!
//! Comparing a row with every pivot would make a build quadratic. So the pivots lie in *groups*,
//! and a row is compared with the groups' centres and then with the pivots of its nearest few.

use rayon::prelude::*;

use super::centres::Centres;
use super::cluster::{STAGE, cluster, members, pick};
use super::geometry::{Geometry, Points};
use crate::build::BuildContext;
use crate::kernel::panels::least;
use crate::row::Ordinal;
use crate::search::ScoredRow;
use crate::{Object, Result};

/// The groups whose pivots a row is compared with. Eight gain only 0.002 of recall.
const GROUPS_TRIED: usize = 3;
/// Sampled rows for each pivot, if memory allows. The error of a mean is then a sixth of its
/// cluster's spread, and the pivot is moved to the mean of all its rows in the end.
const SAMPLED: usize = 36;
/// With fewer for each pivot, lists would be very unequal. Fewer pivots are trained then, and
/// their long lists are split once their rows are at hand.
const FEWEST_SAMPLED: usize = 6;
/// Sampled rows for each group's centre: at most, and at least.
const SAMPLED_FOR_A_GROUP: usize = 256;
const FEWEST_FOR_A_GROUP: usize = 32;
/// The heap of a point besides its words: its end, a reference, and its place in a cluster.
const POINT_EXTRAS: usize = 48;
/// Objects that one thread turns into points at a time.
const TASK_OBJECTS: usize = 256;

/// The points of `count` objects, in parts.
fn points_of<'o>(
    geometry: &Geometry,
    count: usize,
    object: impl Fn(usize) -> Object<'o> + Sync,
) -> Vec<Points> {
    let firsts = (0..count).into_par_iter().step_by(TASK_OBJECTS);
    firsts.map(|first| geometry.points((first..count).take(TASK_OBJECTS).map(&object))).collect()
}

/// The heap that the point of one object takes, on average.
fn point_bytes(context: &BuildContext, geometry: &Geometry) -> usize {
    POINT_EXTRAS + geometry.width().unwrap_or(context.objects.stored_bytes() / context.rows())
}

/// How many objects from `first` on have points that fit `room` bytes: at least one. Each object is
/// measured, since a stretch of them may be far larger than the average.
pub(super) fn batch_rows(
    context: &BuildContext,
    geometry: &Geometry,
    first: usize,
    room: usize,
) -> usize {
    let mut bytes = 0;
    let fitting = (first..context.rows()).take(geometry.most_batch_rows()).take_while(|&at| {
        let own_bytes = || size_of_val(context.objects.words(Ordinal::new(at)));
        bytes += POINT_EXTRAS + geometry.width().unwrap_or_else(own_bytes);
        bytes <= room
    });
    fitting.count().max(1)
}

/// About `count` objects that are not held out, rising: one from each of so many equal stretches.
/// So they are read in one pass, and stand for rows that were sorted as well as for any others.
fn stratified_sample(context: &BuildContext, count: usize) -> Vec<Ordinal> {
    let mut random = context.random("strata", 0);
    let start = |stretch: usize| (stretch as u64 * context.rows() as u64 / count as u64) as usize;
    let drawn = (0..count).map(|at| start(at) + random.below(start(at + 1) - start(at)));
    let sample = drawn.map(Ordinal::new).filter(|&ordinal| !context.is_held_out(ordinal));
    match sample.collect::<Vec<_>>() {
        sample if sample.is_empty() => context.sample(1, context.random("strata", 1)),
        sample => sample,
    }
}

struct Group {
    pivots: Points,
    centres: Centres,
    first_list: usize,
}

pub(super) struct Router {
    /// The groups' centres.
    pub points: Points,
    centres: Centres,
    groups: Vec<Group>,
}

impl Router {
    /// From the groups' centres, and the pivots of each group.
    pub fn new(geometry: &Geometry, points: Points, pivots: Vec<Points>) -> Self {
        let mut lists = 0;
        let groups = pivots.into_iter().map(|pivots| {
            let first_list = lists;
            lists += pivots.len();
            Group { centres: geometry.centres(&pivots), pivots, first_list }
        });
        Self { groups: groups.collect(), centres: geometry.centres(&points), points }
    }

    /// For about `lists` lists, from a sample of at most `sample_bytes`.
    pub fn train(
        context: &BuildContext,
        geometry: &Geometry,
        lists: usize,
        sample_bytes: usize,
    ) -> Result<Self> {
        let room = (sample_bytes / point_bytes(context, geometry)).max(FEWEST_FOR_A_GROUP);
        let ordinals = stratified_sample(context, (lists * SAMPLED).min(room).min(context.rows()));
        let mut parts = Vec::new();
        for (done, batch) in ordinals.chunks(geometry.most_batch_rows()).enumerate() {
            context.monitor.tick("sampling", done * geometry.most_batch_rows(), ordinals.len())?;
            parts.extend(points_of(geometry, batch.len(), |at| context.objects.get(batch[at])));
        }
        // Copies share an entry, so they need no lists of their own and should draw no pivots.
        let mut sample: Vec<&[u32]> = parts.iter().flat_map(Points::iter).collect();
        sample.par_sort_unstable();
        sample.dedup();
        let lists = (lists * sample.len()).div_ceil(ordinals.len());
        let lists = lists.min(sample.len().div_ceil(FEWEST_SAMPLED));

        // So many make the comparisons with groups as many as those with pivots, and their sum least.
        let groups = (GROUPS_TRIED * lists).isqrt().min(sample.len() / FEWEST_FOR_A_GROUP).max(1);
        let mut random = context.random("groups", 0);
        let few = pick(&sample, &random.sample(sample.len(), groups * SAMPLED_FOR_A_GROUP));
        let points = cluster(geometry, &few, groups, &mut random, context.monitor)?;
        let members = members(geometry, &geometry.centres(&points), &sample);

        let within = context.monitor.within(STAGE);
        let pivots = context.monitor.map_slowly(STAGE, points.len(), |group| {
            let members = pick(&sample, &members[group]);
            if members.is_empty() {
                return Ok(Points::from_iter([points.get(group)]));
            }
            let count = ((members.len() * lists + sample.len() / 2) / sample.len()).max(1);
            cluster(geometry, &members, count, &mut context.random("pivots", group), &within)
        })?;
        Ok(Self::new(geometry, points, pivots.into_iter().collect::<Result<_>>()?))
    }

    pub fn lists(&self) -> usize {
        self.groups.last().map_or(0, |last| last.first_list + last.pivots.len())
    }

    /// The group of a list, and its pivot.
    pub fn pivot(&self, list: usize) -> (usize, &[u32]) {
        let at = self.groups.partition_point(|group| group.first_list <= list) - 1;
        (at, self.groups[at].pivots.get(list - self.groups[at].first_list))
    }

    /// Those of each group.
    pub fn pivots(&self) -> impl Iterator<Item = &Points> {
        self.groups.iter().map(|group| &group.pivots)
    }

    /// The list of each of `count` objects. All that try a group do so in turn, while its pivots
    /// are cached.
    pub fn assign<'o>(
        &self,
        geometry: &Geometry,
        count: usize,
        object: impl Fn(usize) -> Object<'o> + Sync,
    ) -> Vec<u32> {
        let parts = points_of(geometry, count, object);
        let points: Vec<&[u32]> = parts.iter().flat_map(Points::iter).collect();
        let tried = GROUPS_TRIED.min(self.groups.len());
        let mut tries = vec![(0, 0); points.len() * tried];
        let choose = |scratch: &mut Vec<f32>, (at, tries): (usize, &mut [(u32, u32)])| {
            geometry.with_target(points[at], |target| {
                let distances = self
                    .centres
                    .gauge(target, &geometry.monitor)
                    .distances(0..self.groups.len(), scratch);
                for entry in tries {
                    let group = least(distances);
                    distances[group] = f32::INFINITY;
                    *entry = (group as u32, at as u32);
                }
            });
        };
        tries.par_chunks_mut(tried).enumerate().for_each_init(Vec::new, choose);
        tries.par_sort_unstable();

        let try_group = |scratch: &mut Vec<f32>, &(group, at): &(u32, u32)| {
            let Group { centres, first_list, .. } = &self.groups[group as usize];
            geometry.with_target(points[at as usize], |target| {
                let distances =
                    centres.gauge(target, &geometry.monitor).distances(0..centres.count, scratch);
                let nearest = least(distances);
                ScoredRow::new(distances[nearest], (first_list + nearest) as u32)
            })
        };
        let found: Vec<ScoredRow> = tries.par_iter().map_init(Vec::new, try_group).collect();
        let mut nearest = vec![ScoredRow::LAST; points.len()];
        for (&(_, at), found) in tries.iter().zip(found) {
            nearest[at as usize] = nearest[at as usize].min(found);
        }
        nearest.into_iter().map(ScoredRow::row).collect()
    }
}
