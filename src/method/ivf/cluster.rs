//! Lloyd's algorithm, on points that are on the heap.

use rayon::prelude::*;

use super::centres::Centres;
use super::geometry::{Geometry, Points};
use crate::Result;
use crate::kernel::panels::least;
use crate::progress::Monitor;
use crate::random::Random;

pub(super) const STAGE: &str = "clustering pivots";
/// Centres move most in the first rounds, and each round costs as much as the first.
const MEAN_ROUNDS: usize = 8;
/// Fewer, since these rounds take true distances.
const MEDOID_ROUNDS: usize = 3;
/// A cluster with less than this part of the mean size gives its centre to a large one: a centre
/// that has settled on an outlier costs every query a distance, and shortens no list.
const STARVED_ONE_IN: usize = 8;
/// Points that one thread takes at a time, so that a task outweighs the handing over.
const TASK_POINTS: usize = 256;

/// For each centre, the places of the points that it is the nearest of, rising.
pub(super) fn members(geometry: &Geometry, centres: &Centres, points: &[&[u32]]) -> Vec<Vec<u32>> {
    let nearest = |scratch: &mut Vec<f32>, point: &&[u32]| {
        geometry.with_target(point, |target| {
            least(centres.gauge(target, &geometry.monitor).distances(0..centres.count, scratch))
                as u32
        })
    };
    let nearest: Vec<u32> =
        points.par_iter().with_min_len(TASK_POINTS).map_init(Vec::new, nearest).collect();
    let mut members = vec![Vec::new(); centres.count];
    for (centre, place) in nearest.into_iter().zip(0..) {
        members[centre as usize].push(place);
    }
    members
}

pub(super) fn pick<'p>(points: &[&'p [u32]], places: &[u32]) -> Vec<&'p [u32]> {
    places.iter().map(|&place| points[place as usize]).collect()
}

/// Up to `count` centres for `points`, and at least one for at least one.
pub(super) fn cluster(
    geometry: &Geometry,
    points: &[&[u32]],
    count: usize,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<Points> {
    let rounds = if geometry.codec.is_some() { MEAN_ROUNDS } else { MEDOID_ROUNDS };
    let mut centres: Points = pick(points, &random.sample(points.len(), count)).iter().collect();
    let starved = points.len() / centres.len() / STARVED_ONE_IN;
    for round in 1..=rounds {
        monitor.tick(STAGE, round - 1, rounds)?;
        let mut clusters = members(geometry, &geometry.centres(&centres), points);
        // A new centre needs a round to find its members, and another to move among them.
        let may_reseed = round + 2 <= rounds;
        clusters.retain(|members| members.len() > if may_reseed { starved } else { 0 });
        let moved = clusters.par_iter().map(|members| geometry.centre(&pick(points, members)));
        let missing = centres.len() - clusters.len();
        centres = moved.collect::<Vec<_>>().into_iter().collect();
        if may_reseed {
            clusters.sort_by_key(|members| std::cmp::Reverse(members.len()));
            for members in clusters.iter().cycle().take(missing) {
                centres.push(points[members[random.below(members.len())] as usize]);
            }
        }
    }
    Ok(centres)
}
