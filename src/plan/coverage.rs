//! Tells whether a segment's recall curves cover a query.
//!
//! A curve is a mean over the calibration queries, and says nothing about a query that is unlike
//! them. The distances of a query's ten nearest rows, its *profile*, reveal two such cases:
//!
//! - In a *dense* cluster of near-duplicates, the distances are very small or nearly equal. Codes
//!   and pivots are made for the data's usual scale, and cannot tell such rows apart.
//! - A *far* query has no row as near as the calibration queries had. It is a different kind of
//!   data, or a filter hides its neighbours, or the search is in the wrong cluster.

use crate::format::calibration::Coverage;
use crate::row::Ordinal;
use crate::search::Scored;
use crate::space::Distance;

/// The neighbours in a profile, and the fewest that a search for a recall looks for. With fewer,
/// chance would too often look like a dense cluster, or like a stable answer.
pub(super) const PROFILE_K: usize = 10;
/// The share of ordinary queries that may fall outside each limit of the coverage. Each of them
/// costs about three times the work. With none, a single outlier would switch the test off.
const BY_CHANCE: f32 = 0.002;
/// The usual distance and spread are read at this quantile, which is outside dense clusters even if
/// they hold most of the rows.
const USUAL: f32 = 0.75;
/// A cluster counts as dense only below this share of the usual distance or spread.
const DENSE: f32 = 0.5;
/// A group of queries fails if its mean recall is below this, at an effort that answers half of all
/// queries perfectly. The others then have a recall of about 0.93.
const FAILING: f32 = 0.8;

/// Why the curves do not cover a query.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Uncovered {
    Dense,
    Far,
    /// A search within a radius, among rows whose distances tie. No profile is needed to see that.
    Ties,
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
        // The first row may be the query itself. At a low effort the last may be a far row that the
        // search only passed on its way, so the distance is taken in the middle.
        let [_, second, _, _, fifth, .., last] = nearest.first_chunk::<PROFILE_K>()?;
        let is_squared = space.is_squared();
        let [second, distance, last] =
            [second, fifth, last].map(|it| linear(it.distance(), is_squared));
        // A dot product grows with the query's length, so only its relative spread has a meaning.
        let scale = if space.is_dot_product(distance) { distance.abs() } else { 1.0 };
        Some(Self { distance, spread: (last - second) / scale })
    }

    /// A value of zero does not show a dense cluster: no row can beat an exact duplicate, and
    /// integer distances often tie.
    #[inline]
    pub fn uncovered(self, coverage: &Coverage) -> Option<Uncovered> {
        let is_below = |value: f32, least: f32| value > 0.0 && value < least;
        if self.distance > coverage.greatest_distance {
            Some(Uncovered::Far)
        } else if is_below(self.distance, coverage.least_distance)
            || is_below(self.spread, coverage.least_spread)
        {
            Some(Uncovered::Dense)
        } else {
            None
        }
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
    Coverage {
        least_distance: dense_threshold(&sorted(|seen| seen.profile.distance)),
        least_spread: dense_threshold(&sorted(|seen| seen.profile.spread)),
        // A search that ends in the wrong cluster must not make its distances look ordinary.
        greatest_distance: quantile(&sorted(|seen| seen.truth.distance), 1.0 - BY_CHANCE).0,
        tuned_on,
    }
}

/// The item that a share `part` of the sorted items come before.
pub(super) fn quantile<T: Copy + Default>(sorted: &[T], part: f32) -> T {
    sorted.get((part * sorted.len() as f32) as usize).or(sorted.last()).copied().unwrap_or_default()
}

/// The highest threshold below which the queries are either few, or fail as a group. `sorted`
/// holds each query's value and recall.
fn dense_threshold(sorted: &[(f32, f32)]) -> f32 {
    let greatest = DENSE * quantile(sorted, USUAL).0;
    let (mut threshold, mut count, mut recalls) = (0.0, 0.0, 0.0);
    for &(value, recall) in sorted.iter().filter(|&&(value, _)| value > 0.0) {
        // The recall of a few queries is often low by chance, so one query's misses are excused.
        if count <= BY_CHANCE * sorted.len() as f32 || recalls + 1.0 < FAILING * count {
            threshold = value.min(greatest);
        }
        count += 1.0;
        recalls += recall;
    }
    threshold
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The threshold for the `low` values and recalls, followed by `usual` values from 1 to 1.2.
    fn threshold(low: &[(f32, f32)], usual: usize) -> f32 {
        let usual = (0..usual).map(|at| (1.0 + 0.2 * at as f32 / usual as f32, 0.95));
        dense_threshold(&Vec::from_iter(low.iter().copied().chain(usual)))
    }

    #[test]
    fn the_lowest_ordinary_queries_are_not_dense() {
        assert!((0.5..0.6).contains(&threshold(&[], 500)));
    }

    #[test]
    fn one_outlier_does_not_switch_the_test_off() {
        assert!(threshold(&[(0.001, 1.0)], 511) > 0.5);
    }

    #[test]
    fn a_dense_region_is_rechecked_only_if_its_queries_fail() {
        assert_eq!(threshold(&[(0.3, 0.9); 50], 500), 0.3);
        assert!(threshold(&[(0.3, 0.5); 50], 500) > 0.5);
    }

    #[test]
    fn a_dense_region_may_hold_most_of_the_rows() {
        assert!(threshold(&[(0.01, 0.5); 300], 200) > 0.5);
    }
}
