//! Sorts test queries into the far clusters that they come from.
//!
//! One cluster may need much more effort than the others, and their mean would hide that. Each
//! query is joined with the few that are nearest to it. Most data then hangs together as one
//! piece, and only data with wide gaps falls apart. Thinly spread rows around a dense core hang
//! together with it, and are told apart by how far their neighbours are.

use rayon::prelude::*;

use super::coverage::{JUDGED, linear};
use crate::progress::Monitor;
use crate::row::Row;
use crate::search::{TestQuery, select_nearest};
use crate::space::{Distance, ObjectList, table_of};

/// The queries that each is joined with, itself included. With fewer, chance leaves islands.
const JOINED: usize = 5;
/// Queries whose neighbours are so many times as far as the median one's are a cluster, if they
/// outnumber those from half as far on. A mere tail of the others does not.
const THIN: f32 = 3.0;

/// For each of `queries`, which are at least one, a number that those of its cluster share.
pub(super) fn label(space: &dyn Distance, queries: &[TestQuery], monitor: &Monitor) -> Vec<usize> {
    let mut labels = joined(space, queries, monitor);
    let reach = |query: &TestQuery| {
        let last = query.neighbours.get(JUDGED - 1);
        last.map_or(0.0, |last| linear(last.distance(), space.is_squared()))
    };
    let mut sorted: Vec<f32> = queries.iter().map(reach).collect();
    sorted.sort_by(f32::total_cmp);
    let limit = THIN * sorted[sorted.len() / 2];
    let beyond = |limit: f32| sorted.iter().filter(|&&reach| reach > limit).count();
    if limit > 0.0 && 2 * beyond(limit) > beyond(limit / 2.0) {
        let thin = labels.iter_mut().zip(queries).filter(|(_, query)| reach(query) > limit);
        thin.for_each(|(label, _)| *label += queries.len());
    }
    labels
}

/// For each query, the place of the first of those that it hangs together with.
fn joined(space: &dyn Distance, queries: &[TestQuery], monitor: &Monitor) -> Vec<usize> {
    let objects =
        ObjectList::collect(space.kind(), queries.iter().map(|query| query.object.borrowed()));
    let table = table_of(space, objects.all(), false, monitor);
    let all: Vec<Row> = (0..objects.len() as Row).collect();
    let nearest_to = |&query: &Row| {
        let mut distances = Vec::new();
        let mut nearest = Vec::new();
        table.scorer_of(query).score_into(&all, &mut distances);
        select_nearest(&distances, JOINED, &mut nearest);
        nearest
    };
    let nearest: Vec<_> = all.par_iter().map(nearest_to).collect();

    // Union-find, in which the root of a set is its first member.
    let mut parents: Vec<usize> = (0..all.len()).collect();
    let root = |parents: &[usize], mut at: usize| {
        while parents[at] != at {
            at = parents[at];
        }
        at
    };
    for (query, others) in nearest.iter().enumerate() {
        for other in others {
            let roots = [query, other.row() as usize].map(|at| root(&parents, at));
            parents[roots[0].max(roots[1])] = roots[0].min(roots[1]);
        }
    }
    (0..all.len()).map(|at| root(&parents, at)).collect()
}
