//! The recall that a set of test queries vouches for: that of its worst cohort.

use std::collections::BTreeMap;

use crate::search::TestQuery;

/// The rows as they are stored count unless the others are more than so many times as many, and
/// likewise the other way. So few are what crowds have left of a cohort, and tell nothing.
const LEAST_COHORT_ONE_IN: usize = 8;
/// A cluster with fewer queries is left to the mean of all.
const FEWEST_IN_CLUSTER: usize = 8;
/// A mean is promised less its standard error. What that has beyond this is taken off twice, as at
/// k = 1, where a single error is as large as a shortfall that a user would notice.
const SMALL_ERROR: f32 = 0.005;
/// The standard errors that are taken off for queries whose copies are left out.
const COPIES_ERRORS: f32 = 2.5;

/// A test query, and the cohorts that it counts in.
#[derive(Clone, Copy)]
pub(super) struct Trial<'a> {
    pub query: &'a TestQuery<'a>,
    /// Whether it stands for queries that have their copies in the index, and for those that have
    /// none. One without copies stands for both.
    pub as_stored: bool,
    pub as_new: bool,
    pub cluster: usize,
}

impl<'a> From<&'a TestQuery<'a>> for Trial<'a> {
    fn from(query: &'a TestQuery<'a>) -> Self {
        Self { query, as_stored: true, as_new: true, cluster: 0 }
    }
}

/// Whether its queries are new, and their cluster if it is of one alone.
type Cohort = (bool, Option<usize>);

impl Trial<'_> {
    fn cohorts(&self) -> impl Iterator<Item = Cohort> {
        let kinds =
            [(self.as_stored, false), (self.as_new, true)].into_iter().filter(|kind| kind.0);
        kinds.flat_map(|(_, is_new)| [(is_new, None), (is_new, Some(self.cluster))])
    }
}

/// A cohort's queries, and the sums of what they missed and of its square.
#[derive(Clone, Copy, Default)]
struct Misses {
    queries: usize,
    sum: f32,
    squares: f32,
}

impl Misses {
    fn recall(self) -> f32 {
        1.0 - self.sum / self.queries as f32
    }

    fn standard_error(self) -> f32 {
        let count = self.queries as f32;
        ((self.squares / count - (self.sum / count).powi(2)).max(0.0) / count).sqrt()
    }
}

/// What the worst cohort got.
#[derive(Clone, Copy, Debug)]
pub(super) struct Recall {
    pub seen: f32,
    /// With an allowance for chance.
    pub promised: f32,
}

/// The cohorts of at least one trial that are large enough to count.
pub(super) struct Cohorts(BTreeMap<Cohort, Misses>);

impl Cohorts {
    pub fn of(trials: &[Trial]) -> Self {
        let mut cohorts = BTreeMap::<Cohort, Misses>::new();
        for cohort in trials.iter().flat_map(Trial::cohorts) {
            cohorts.entry(cohort).or_default().queries += 1;
        }
        let largest = cohorts.values().map(|misses| misses.queries).max().unwrap_or(0);
        let has_copies = trials.iter().any(|trial| !trial.as_stored);
        cohorts.retain(|&(is_new, cluster), misses| match cluster {
            _ if is_new && !has_copies => false,
            None => misses.queries * LEAST_COHORT_ONE_IN >= largest,
            Some(_) => misses.queries >= FEWEST_IN_CLUSTER,
        });
        Self(cohorts)
    }

    /// From each trial's recall. Those that are left out were answered perfectly.
    pub fn recall<'t>(&self, recalls: impl Iterator<Item = (&'t Trial<'t>, f32)>) -> Recall {
        let mut cohorts = self.0.clone();
        for (trial, recall) in recalls {
            for cohort in trial.cohorts() {
                if let Some(misses) = cohorts.get_mut(&cohort) {
                    misses.sum += 1.0 - recall;
                    misses.squares += (1.0 - recall).powi(2);
                }
            }
        }
        let mut worst = Recall { seen: 1.0, promised: 1.0 };
        for ((is_new, cluster), misses) in cohorts {
            let error = misses.standard_error();
            let allowance = match cluster {
                // The worst of several clusters looks worse than it is, which is allowance enough.
                Some(_) => 0.0,
                // Its copies are still in the index, and some are pivots or have drawn a centre.
                None if is_new => COPIES_ERRORS * error,
                None => error + (error - SMALL_ERROR).max(0.0),
            };
            worst.seen = worst.seen.min(misses.recall());
            worst.promised = worst.promised.min(misses.recall() - allowance);
        }
        worst
    }
}
