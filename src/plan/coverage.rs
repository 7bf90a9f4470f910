//! Tells whether a segment's recall curves cover a query.
//!
//! A curve is a mean over the calibration queries, and says nothing about a query that is unlike
//! them. The distances of a query's ten nearest rows, its *profile*, reveal two such cases:
//!
//! - In a *dense cluster* of near-duplicates, the distances are very small or nearly equal. Codes
//!   and pivots are made for the data's usual scale, and cannot tell such rows apart.
//! - An *out-of-distribution* query has no row as near as the calibration queries had. It is a
//!   different kind of data, or a filter hides its neighbours, or the search is in the wrong cluster.

use crate::format::calibration::Coverage;
use crate::row::Ordinal;
use crate::search::Scored;
use crate::space::Distance;

/// The neighbours in a profile. With fewer, chance would too often look like a dense cluster.
pub(super) const PROFILE_K: usize = 10;
/// A profile's spread is taken from this rank on, because the first row may be the query itself.
const SPREAD_FROM: usize = 2;
/// A profile's distance is taken at this rank. At a low effort, the last results may be far rows
/// that the search only passed on its way.
const MIDDLE: usize = 5;

/// The usual distance and spread are read at this quantile, which is outside dense clusters even if
/// they hold most of the rows.
const USUAL: f32 = 0.75;
/// The limits of the threshold on a profile's distance. Distances vary much between ordinary
/// queries, so only one query in a thousand may be rechecked for its distance alone.
const DENSE_DISTANCE: Limits = Limits { least: 0.1, greatest: 0.6, by_chance: 0.001 };
/// The limits of the threshold on the spread. The spread is the better sign, since it shrinks both
/// in a small cluster and in one whose rows are equally far apart, so it gets most of the rechecks.
const DENSE_SPREAD: Limits = Limits { least: 0.03, greatest: 0.4, by_chance: 0.007 };
/// If more than this share of the queries are below `Limits::least`, as in data of many scales,
/// that limit is dropped. A dozen of 512 queries show whether they fail, and are too many to
/// recheck.
const COMMON: f32 = 0.025;
/// A group of queries fails if its mean recall is below this, at an effort that gives others 0.95.
const FAILING: f32 = 0.8;
/// A query is out of distribution beyond this many times the furthest calibration query's distance.
/// Without a margin, one ordinary query in 512 would be.
const FAR_MARGIN: f32 = 1.1;
/// The furthest distance counts as at most [`OUTLIER`] times the quantile [`NEARLY_ALL`], so that
/// one outlier among the rows cannot switch the test off.
const OUTLIER: f32 = 1.5;
const NEARLY_ALL: f32 = 0.99;

/// The range of a threshold for dense clusters, as shares of the usual value.
struct Limits {
    least: f32,
    greatest: f32,
    /// The share of ordinary queries that may fall below the threshold. Each one costs a recheck,
    /// at about three times the work.
    by_chance: f32,
}

/// Why the curves do not cover a query.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Uncovered {
    DenseCluster,
    OutOfDistribution,
}

/// How far a query's nearest rows are, and how much their distances differ, on a [`linear`] scale.
#[derive(Clone, Copy)]
pub(super) struct Profile {
    distance: f32,
    spread: f32,
}

/// Converts a distance to a scale that grows as a metric does.
pub(super) fn linear(distance: f32, is_squared: bool) -> f32 {
    if is_squared { distance.max(0.0).sqrt() } else { distance }
}

impl Profile {
    /// `None` if there are too few rows.
    #[inline]
    pub fn of(nearest: &[Scored<Ordinal>], space: &dyn Distance) -> Option<Self> {
        let is_squared = space.is_squared();
        let nearest = nearest.get(..PROFILE_K)?;
        let at = |rank: usize| linear(nearest[rank - 1].distance(), is_squared);
        let distance = at(MIDDLE);
        let spread = at(PROFILE_K) - at(SPREAD_FROM);
        // A dot product grows with the query's length, so only its relative spread has a meaning.
        let scale = if space.is_dot_product(distance) { distance.abs() } else { 1.0 };
        Some(Self { distance, spread: spread / scale })
    }

    /// A value of zero does not show a dense cluster: no row can beat an exact duplicate, and
    /// integer distances often tie.
    #[inline]
    pub fn uncovered(self, coverage: &Coverage) -> Option<Uncovered> {
        let is_below = |value: f32, least: f32| value > 0.0 && value < least;
        if self.distance > coverage.greatest_distance {
            Some(Uncovered::OutOfDistribution)
        } else if is_below(self.distance, coverage.least_distance)
            || is_below(self.spread, coverage.least_spread)
        {
            Some(Uncovered::DenseCluster)
        } else {
            None
        }
    }

    /// Whether the query would be in a dense cluster even if its profile were `margin` times as
    /// large.
    pub fn is_dense_by(self, margin: f32, coverage: &Coverage) -> bool {
        let wider = Self { distance: self.distance * margin, spread: self.spread * margin };
        wider.uncovered(coverage) == Some(Uncovered::DenseCluster)
    }
}

/// A calibration query's result, at an effort that is enough for most queries.
#[derive(Clone, Copy)]
pub(super) struct Observation {
    pub profile: Profile,
    /// The profile of the true neighbours.
    pub truth: Profile,
    pub recall: f32,
}

/// The coverage of the curves that are measured on these queries.
pub(super) fn measure(observations: &[Observation], tuned_on: Option<u32>) -> Coverage {
    let sorted = |of: fn(&Observation) -> f32| {
        // `max` also turns NaN into 0.
        let values = observations.iter().map(|seen| (of(seen).max(0.0), seen.recall));
        let mut values: Vec<(f32, f32)> = values.collect();
        values.sort_by(|a, b| a.0.total_cmp(&b.0));
        values
    };
    // A search that ends in the wrong cluster must not make its distances look ordinary.
    let distances = sorted(|seen| seen.truth.distance);
    let furthest = distances.last().map_or(0.0, |&(distance, _)| distance);
    Coverage {
        least_distance: dense_threshold(&sorted(|seen| seen.profile.distance), &DENSE_DISTANCE),
        least_spread: dense_threshold(&sorted(|seen| seen.profile.spread), &DENSE_SPREAD),
        greatest_distance: FAR_MARGIN * furthest.min(OUTLIER * quantile(&distances, NEARLY_ALL)),
        tuned_on,
    }
}

fn quantile(sorted: &[(f32, f32)], part: f32) -> f32 {
    sorted.get((part * sorted.len() as f32) as usize).map_or(0.0, |&(value, _)| value)
}

/// The highest threshold below which the queries are either few, or fail as a group. `sorted`
/// holds each query's value and recall.
fn dense_threshold(sorted: &[(f32, f32)], limits: &Limits) -> f32 {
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

    /// The threshold for the `low` values, followed by a thousand values from 0.7 to 1.2.
    fn threshold_after(low: &[(f32, f32)]) -> f32 {
        let usual = (0..1000).map(|at| (0.7 + at as f32 / 2000.0, 1.0));
        dense_threshold(&low.iter().copied().chain(usual).collect::<Vec<_>>(), &DENSE_DISTANCE)
    }

    #[test]
    fn a_dense_region_is_rechecked_only_if_its_queries_fail() {
        assert!(threshold_after(&[]) > 0.6);
        assert_eq!(threshold_after(&[(0.3, 1.0); 50]), 0.3);
        assert!(threshold_after(&[(0.3, 0.5); 50]) > 0.6);
        assert!((0.1..0.11).contains(&threshold_after(&[(0.01, 1.0); 20])));
        assert_eq!(threshold_after(&[(0.01, 1.0); 50]), 0.0);
    }
}
