//! The recall that calibration may promise, which is that of the worst group of queries.
//!
//! Queries are grouped by their cluster, and by whether their near-duplicates are in the index.

use std::collections::BTreeMap;

use crate::search::TestQuery;

/// The group with near-duplicates, or the group without, is ignored if it is this many times
/// smaller than the other. So few queries are what is left after dense clusters are removed, and
/// are noise.
const LEAST_GROUP_ONE_IN: usize = 8;
/// A cluster with fewer queries than this has too noisy a mean, and counts only among all queries.
const FEWEST_IN_CLUSTER: usize = 8;
/// The promise is the mean less its standard error. The part of that error above this value is
/// subtracted twice: at k = 1 one standard error is a shortfall that a user would notice.
const SMALL_ERROR: f32 = 0.005;
/// The standard errors that are subtracted for queries whose near-duplicates are left out. Those
/// rows are still in the index, and some shaped its pivots, so the queries are easier than new
/// ones.
const DUPLICATES_ERRORS: f32 = 2.5;

/// A calibration query, and the groups that it counts in.
#[derive(Clone, Copy)]
pub(super) struct Labelled<'a> {
    pub query: &'a TestQuery<'a>,
    /// Whether the query represents queries whose near-duplicates are stored, and whether it
    /// represents new queries. A query without near-duplicates represents both.
    pub as_stored: bool,
    pub as_new: bool,
    pub cluster: usize,
}

impl<'a> From<&'a TestQuery<'a>> for Labelled<'a> {
    fn from(query: &'a TestQuery<'a>) -> Self {
        Self { query, as_stored: true, as_new: true, cluster: 0 }
    }
}

/// Whether the group's queries are new, and their cluster if the group is a single cluster.
type Group = (bool, Option<usize>);

impl Labelled<'_> {
    fn groups(&self) -> impl Iterator<Item = Group> {
        let kinds =
            [(self.as_stored, false), (self.as_new, true)].into_iter().filter(|kind| kind.0);
        kinds.flat_map(|(_, is_new)| [(is_new, None), (is_new, Some(self.cluster))])
    }
}

/// The number of queries in a group, and the sums of their missed shares and of the squared shares.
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

/// The recall of the worst group.
#[derive(Clone, Copy, Debug)]
pub(super) struct Recall {
    pub seen: f32,
    /// The recall after an allowance for sampling error.
    pub promised: f32,
}

/// The groups that are large enough to count.
pub(super) struct Groups(BTreeMap<Group, Misses>);

impl Groups {
    pub fn of(labelled: &[Labelled]) -> Self {
        let mut groups = BTreeMap::<Group, Misses>::new();
        for group in labelled.iter().flat_map(Labelled::groups) {
            groups.entry(group).or_default().queries += 1;
        }
        let largest = groups.values().map(|misses| misses.queries).max().unwrap_or(0);
        let has_duplicates = labelled.iter().any(|item| !item.as_stored);
        groups.retain(|&(is_new, cluster), misses| match cluster {
            _ if is_new && !has_duplicates => false,
            None => misses.queries * LEAST_GROUP_ONE_IN >= largest,
            Some(_) => misses.queries >= FEWEST_IN_CLUSTER,
        });
        Self(groups)
    }

    /// Takes each query's recall. A query that is not given counts as answered perfectly.
    pub fn recall<'t>(&self, recalls: impl Iterator<Item = (&'t Labelled<'t>, f32)>) -> Recall {
        let mut groups = self.0.clone();
        for (item, recall) in recalls {
            for group in item.groups() {
                if let Some(misses) = groups.get_mut(&group) {
                    misses.sum += 1.0 - recall;
                    misses.squares += (1.0 - recall).powi(2);
                }
            }
        }
        let mut worst = Recall { seen: 1.0, promised: 1.0 };
        for ((is_new, cluster), misses) in groups {
            let error = misses.standard_error();
            let allowance = match cluster {
                // The worst of several clusters looks worse than it is, which is allowance enough.
                Some(_) => 0.0,
                None if is_new => DUPLICATES_ERRORS * error,
                None => error + (error - SMALL_ERROR).max(0.0),
            };
            worst.seen = worst.seen.min(misses.recall());
            worst.promised = worst.promised.min(misses.recall() - allowance);
        }
        worst
    }
}
