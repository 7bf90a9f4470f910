//! The recall that calibration may promise, which is that of the worst group of queries.
//!
//! Queries are grouped by their source, and within a source by their cluster.

use std::collections::BTreeMap;

use crate::search::TestQuery;

/// A group with fewer queries than this has too noisy a mean. It is ignored, unless there is no
/// larger group.
const FEWEST_IN_GROUP: usize = 8;

/// The kind of query that a calibration query stands for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Source {
    /// A query whose near-duplicates are in the index, as those of a stored row are.
    Stored,
    /// A query that is like a stored row, but has no near-duplicates in the index.
    New,
    /// A query that the user gave to `tune`.
    Tuning,
}

/// A calibration query, and the groups that it counts in.
#[derive(Clone, Copy)]
pub(super) struct Labelled<'a> {
    pub query: &'a TestQuery<'a>,
    pub sources: &'static [Source],
    pub cluster: usize,
}

impl<'a> From<&'a TestQuery<'a>> for Labelled<'a> {
    fn from(query: &'a TestQuery<'a>) -> Self {
        Self { query, sources: &[Source::Stored], cluster: 0 }
    }
}

/// The source of a group's queries, and their cluster if the group is a single cluster.
type Group = (Source, Option<usize>);

/// The recall of the worst group.
#[derive(Clone, Copy, Debug)]
pub(super) struct Recall {
    pub seen: f32,
    /// The recall after an allowance for sampling error.
    pub promised: f32,
}

/// Takes the recall of each query.
pub(super) fn worst_recall(labelled: &[Labelled], recalls: impl Iterator<Item = f32>) -> Recall {
    let mut groups = BTreeMap::<Group, Vec<f32>>::new();
    for (item, recall) in labelled.iter().zip(recalls) {
        for &source in item.sources {
            for cluster in [None, Some(item.cluster)] {
                groups.entry((source, cluster)).or_default().push(recall);
            }
        }
    }
    let fewest = groups.values().map(Vec::len).max().unwrap_or(0).min(FEWEST_IN_GROUP);
    let changed = labelled.iter().filter(|item| item.sources == [Source::New]).count();
    let mut worst = Recall { seen: 1.0, promised: 1.0 };
    for ((source, cluster), recalls) in groups.iter().filter(|(_, recalls)| recalls.len() >= fewest)
    {
        let count = recalls.len() as f32;
        let mean = recalls.iter().sum::<f32>() / count;
        let error =
            recalls.iter().map(|recall| (recall - mean).powi(2)).sum::<f32>().sqrt() / count;
        let allowance = match (source, cluster) {
            // The worst of several clusters looks worse than it is, which is allowance enough.
            (_, Some(_)) => 0.0,
            // Near-duplicates that are left out have still shaped the index, so their queries are
            // easier than new ones. Without any, this group only repeats the stored queries.
            (Source::New, None) => 2.0 * error * changed as f32 / count,
            _ => error,
        };
        worst.seen = worst.seen.min(mean);
        worst.promised = worst.promised.min(mean - allowance);
    }
    worst
}
