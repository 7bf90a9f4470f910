//! Which queries a segment's curves speak for.
//!
//! A curve is a mean over the queries that it was measured on. It says nothing about one that is
//! unlike them, and the distances of a query's own ten nearest rows show that:
//!
//! - In a *crowd* of near-copies they are very small, or nearly all the same. Codes and pivots,
//!   which are made for the data's usual scale, cannot tell such rows apart.
//! - A *remote* query has no row as near as the measured ones had: it is of another kind, or a
//!   filter hides its surroundings, or the search is stuck in another cluster.

use crate::format::calibration::Coverage;
use crate::row::Ordinal;
use crate::search::Scored;

/// The neighbours that a query is judged by. With fewer, chance would look like a crowd too often.
pub(crate) const JUDGED: usize = 10;
/// Their spread is taken from this rank on. The first may be the query itself.
const SPREAD_FROM: usize = 2;
/// Their distance is that of this rank. At a low effort the last may be rows passed on the way.
const MIDDLE: usize = 5;

/// What is usual is read at this quantile, so that crowds may hold most of the rows.
const USUAL: f32 = 0.75;
/// A crowd's distance is less than the usual one by a factor within these limits...
const CROWD_DISTANCE: Limits = Limits { least: 0.1, greatest: 0.6, by_chance: 0.001 };
/// ...or its spread is, which tells more: it shrinks with the crowd and with its flatness.
const CROWD_SPREAD: Limits = Limits { least: 0.03, greatest: 0.4, by_chance: 0.007 };
/// Where more than this share of the queries lie below the least limit, as in data of many scales,
/// it does not apply: they are enough to show whether they fail, and too many to check.
const COMMON: f32 = 0.025;
/// Queries whose mean recall is below this, where most others' is perfect, fail as a group.
const FAILING: f32 = 0.8;
/// A query is remote so many times as far as the furthest that was measured...
const REMOTE_MARGIN: f32 = 1.1;
/// ...unless that is an outlier: so many times as far as this quantile.
const OUTLIER: f32 = 1.5;
const NEARLY_ALL: f32 = 0.99;

/// Where a threshold for crowds may lie, as parts of the usual value.
struct Limits {
    least: f32,
    greatest: f32,
    /// The share of sound queries that may fall below it. Each is searched again at about three
    /// times the work.
    by_chance: f32,
}

/// Why the curves do not speak for a query.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Doubt {
    Crowd,
    Remote,
}

/// What a query's nearest rows look like, on a scale that grows as a metric does.
#[derive(Clone, Copy)]
pub(super) struct Profile {
    distance: f32,
    spread: f32,
}

/// A distance on a scale that grows as a metric does.
pub(super) fn linear(distance: f32, is_squared: bool) -> f32 {
    if is_squared { distance.max(0.0).sqrt() } else { distance }
}

impl Profile {
    /// `None` for too few rows.
    #[inline]
    pub fn of(nearest: &[Scored<Ordinal>], is_squared: bool) -> Option<Self> {
        let nearest = nearest.get(..JUDGED)?;
        let at = |rank: usize| linear(nearest[rank - 1].distance(), is_squared);
        let distance = at(MIDDLE);
        let spread = at(JUDGED) - at(SPREAD_FROM);
        // A negative distance is a product, which grows with the query's length and has no scale.
        Some(Self { distance, spread: if distance < 0.0 { spread / -distance } else { spread } })
    }

    /// Zero is no sign of a crowd: nothing beats a copy, and whole-numbered distances often tie.
    #[inline]
    pub fn doubt(self, coverage: &Coverage) -> Option<Doubt> {
        let is_below = |value: f32, least: f32| value > 0.0 && value < least;
        if self.distance > coverage.greatest_distance {
            Some(Doubt::Remote)
        } else if is_below(self.distance, coverage.least_distance)
            || is_below(self.spread, coverage.least_spread)
        {
            Some(Doubt::Crowd)
        } else {
            None
        }
    }

    /// Whether it would be in a crowd even if its values were `margin` times as large.
    pub fn is_crowded_by(self, margin: f32, coverage: &Coverage) -> bool {
        let wider = Self { distance: self.distance * margin, spread: self.spread * margin };
        wider.doubt(coverage) == Some(Doubt::Crowd)
    }
}

/// A test query's search at an effort that suits most.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub profile: Profile,
    pub recall: f32,
}

/// The coverage of curves that are measured on these queries.
pub(super) fn measure(sightings: &[Sighting], tuned_on: Option<u32>) -> Coverage {
    let sorted = |of: fn(Profile) -> f32| {
        // `max` also turns NaN into 0.
        let values = sightings.iter().map(|seen| (of(seen.profile).max(0.0), seen.recall));
        let mut values: Vec<(f32, f32)> = values.collect();
        values.sort_by(|a, b| a.0.total_cmp(&b.0));
        values
    };
    let distances = sorted(|profile| profile.distance);
    let furthest = distances.last().map_or(0.0, |&(distance, _)| distance);
    Coverage {
        least_distance: crowd_threshold(&distances, &CROWD_DISTANCE),
        least_spread: crowd_threshold(&sorted(|profile| profile.spread), &CROWD_SPREAD),
        greatest_distance: REMOTE_MARGIN * furthest.min(OUTLIER * quantile(&distances, NEARLY_ALL)),
        tuned_on,
    }
}

fn quantile(sorted: &[(f32, f32)], part: f32) -> f32 {
    sorted.get((part * sorted.len() as f32) as usize).map_or(0.0, |&(value, _)| value)
}

/// The highest threshold below which the queries are either few, or fail as a group. `sorted`
/// holds each query's value and recall.
fn crowd_threshold(sorted: &[(f32, f32)], limits: &Limits) -> f32 {
    let usual = quantile(sorted, USUAL);
    let positive = &sorted[sorted.partition_point(|&(value, _)| value <= 0.0)..];
    let least = limits.least * usual;
    let below_least = positive.partition_point(|&(value, _)| value < least);
    let is_common = below_least as f32 > COMMON * sorted.len() as f32;
    let few = if is_common { 0.0 } else { limits.by_chance * sorted.len() as f32 };
    let mut threshold = if is_common { 0.0 } else { least };
    let mut count = 0.0;
    let mut recalls = 0.0;
    for &(value, recall) in positive {
        if count < few || recalls < FAILING * count {
            threshold = threshold.max(value.min(limits.greatest * usual));
        }
        if value >= limits.greatest * usual {
            break;
        }
        count += 1.0;
        recalls += recall;
    }
    threshold
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A thousand values from 0.7 to 1.2, after some others.
    fn threshold_after(low: &[(f32, f32)]) -> f32 {
        let usual = (0..1000).map(|at| (0.7 + at as f32 / 2000.0, 1.0));
        crowd_threshold(&low.iter().copied().chain(usual).collect::<Vec<_>>(), &CROWD_DISTANCE)
    }

    #[test]
    fn a_dense_region_is_a_crowd_only_if_its_queries_fail() {
        assert!(threshold_after(&[]) > 0.6);
        assert_eq!(threshold_after(&[(0.3, 1.0); 50]), 0.3);
        assert!(threshold_after(&[(0.3, 0.5); 50]) > 0.6);
        assert!((0.1..0.11).contains(&threshold_after(&[(0.01, 1.0); 20])));
        assert_eq!(threshold_after(&[(0.01, 1.0); 50]), 0.0);
    }
}
