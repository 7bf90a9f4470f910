//! Lloyd's algorithm: k-means on codes, and k-medoids on objects.
//!
//! Each round assigns every point to its nearest centre, and moves each centre to the middle of its
//! members. The result depends only on the points, their order and the random numbers.

use std::collections::HashMap;

use rayon::prelude::*;
use zerocopy::IntoBytes;

use super::context::BuildContext;
use super::geometry::{Geometry, PointList};
use crate::Result;
use crate::kernel::panels::least;
use crate::progress::Monitor;
use crate::random::Random;
use crate::row::Ordinal;
use crate::search::Codes;
use crate::store::Buffer;

pub(crate) const STAGE: &str = "clustering pivots";
/// Rounds on codes. Centres move most in the first rounds, while every round costs the same.
const MEAN_ROUNDS: usize = 8;
/// Rounds on objects. There are fewer than on codes, because true distances cost more.
const MEDOID_ROUNDS: usize = 3;
/// A cluster this many times smaller than the average gives up its centre to a large cluster. A
/// centre that has settled on an outlier costs every query a distance, and shortens no list.
const TINY_ONE_IN: usize = 8;
/// The fewest points in a parallel task, so that the work outweighs the scheduling.
const TASK_POINTS: usize = 256;
/// The rows that [`means`] and [`medoids`] sample for each centre. The standard error of a mean is
/// then a fifth of its cluster's spread.
const SAMPLED: usize = 24;

/// For each centre, the ascending positions of the points that are nearest to it.
pub(crate) fn members(
    geometry: &Geometry,
    centres: &PointList,
    points: &[&[u32]],
) -> Vec<Vec<u32>> {
    let centres = geometry.centres(centres);
    let tasks = points.par_iter().with_min_len(TASK_POINTS);
    let nearest: Vec<u32> = tasks
        .map_init(Vec::new, |scratch, point| {
            least(geometry.distances(&centres, point, scratch)) as u32
        })
        .collect();
    let mut members = vec![Vec::new(); centres.count];
    for (centre, position) in nearest.into_iter().zip(0..) {
        members[centre as usize].push(position);
    }
    members
}

pub(crate) fn pick<'p>(points: &[&'p [u32]], positions: &[u32]) -> Vec<&'p [u32]> {
    positions.iter().map(|&at| points[at as usize]).collect()
}

/// Finds from 1 to `count` centres for at least one point. Empty clusters are dropped.
pub(crate) fn cluster(
    geometry: &Geometry,
    points: &[&[u32]],
    count: usize,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<PointList> {
    let rounds = if geometry.width.is_some() { MEAN_ROUNDS } else { MEDOID_ROUNDS };
    let mut centres: PointList = pick(points, &random.sample(points.len(), count)).iter().collect();
    let tiny = points.len() / centres.len() / TINY_ONE_IN;
    for round in 1..=rounds {
        monitor.tick(STAGE, round - 1, rounds)?;
        let mut clusters = members(geometry, &centres, points);
        // A new centre needs one round to find its members, and another to move among them.
        let may_reseed = round + 2 <= rounds;
        clusters.retain(|members| members.len() > if may_reseed { tiny } else { 0 });
        let moved = clusters.par_iter().map(|members| geometry.centre(&pick(points, members)));
        let mut moved: Vec<Vec<u32>> = moved.collect();
        if may_reseed {
            clusters.sort_by_key(|members| std::cmp::Reverse(members.len()));
            for members in clusters.iter().cycle().take(centres.len() - clusters.len()) {
                moved.push(points[members[random.below(members.len())] as usize].to_vec());
            }
        }
        centres = moved.into_iter().collect();
    }
    monitor.check().map(|()| centres)
}

/// Returns one centroid for each of `seeds`, from a sample of `codes`, which are by ordinal. Seeds
/// fill in for empty clusters.
pub(crate) fn means(context: &BuildContext, codes: &Codes, seeds: &[Ordinal]) -> Result<Codes> {
    let code = |ordinal: &Ordinal| codes.words(ordinal.unordered_row());
    let points: Vec<&[u32]> = sample(context, seeds).iter().map(code).collect();
    let centres = cluster_sample(context, Some(codes.width), &points, seeds.len())?;
    let padded = centres.iter().chain(seeds.iter().map(code)).take(seeds.len());
    let words: Vec<u32> = padded.flatten().copied().collect();
    Ok(Codes { bytes: Buffer::copy_of(words.as_bytes()).freeze(), width: codes.width })
}

/// Returns one medoid for each of `seeds`, from a sample of the objects. Seeds fill in for empty
/// clusters.
pub(crate) fn medoids(context: &BuildContext, seeds: &[Ordinal]) -> Result<Vec<Ordinal>> {
    let sample = sample(context, seeds);
    let records = PointList::build(&sample, |&at, words| context.objects.append_record(at, words));
    let centres = cluster_sample(context, None, &records.iter().collect::<Vec<_>>(), seeds.len())?;
    let ordinal_of: HashMap<&[u32], Ordinal> = records.iter().zip(sample).collect();
    let medoids = centres.iter().map(|centre| ordinal_of[centre]);
    Ok(medoids.chain(seeds.iter().copied()).take(seeds.len()).collect())
}

fn sample(context: &BuildContext, seeds: &[Ordinal]) -> Vec<Ordinal> {
    context.sample(seeds.len() * SAMPLED, context.random("clusters", 0))
}

fn cluster_sample(
    context: &BuildContext,
    width: Option<usize>,
    points: &[&[u32]],
    count: usize,
) -> Result<PointList> {
    let geometry = Geometry { space: context.space, width, monitor: context.monitor.clone() };
    cluster(&geometry, points, count, &mut context.random("clusters", 1), context.monitor)
}
