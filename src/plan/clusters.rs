//! Labels calibration queries by the well-separated clusters that they come from.
//!
//! One cluster may need much more effort than the others, and a mean over all queries would hide
//! that. The clusters are the connected components of the queries' k-NN graph. Most data forms one
//! component, and only data with wide gaps falls apart. A sparse halo around a dense core is in the
//! core's component, so it is detected by the distance of its neighbours instead.

use rayon::prelude::*;

use super::coverage::{PROFILE_K, linear};
use crate::progress::Monitor;
use crate::row::Row;
use crate::search::{TestQuery, select_nearest};
use crate::space::{Distance, ObjectList, table_of};

/// The k of that graph, counting the query itself. With a smaller k, chance leaves small
/// components.
const LINKS: usize = 5;
/// Queries form a halo if their neighbours are this many times as far as the median query's, and if
/// they are most of the queries beyond half that distance. The tail of one cluster is neither.
const HALO: f32 = 3.0;

/// The label of each query. There must be at least one query.
pub(super) fn label(space: &dyn Distance, queries: &[TestQuery], monitor: &Monitor) -> Vec<usize> {
    let mut labels = components(space, queries, monitor);
    let radius = |query: &TestQuery| {
        let last = query.neighbours.get(PROFILE_K - 1);
        last.map_or(0.0, |last| linear(last.distance(), space.is_squared()))
    };
    let mut sorted: Vec<f32> = queries.iter().map(radius).collect();
    sorted.sort_by(f32::total_cmp);
    let limit = HALO * sorted[sorted.len() / 2];
    let beyond = |limit: f32| sorted.iter().filter(|&&radius| radius > limit).count();
    if limit > 0.0 && 2 * beyond(limit) > beyond(limit / 2.0) {
        let halo = labels.iter_mut().zip(queries).filter(|(_, query)| radius(query) > limit);
        halo.for_each(|(label, _)| *label += queries.len());
    }
    labels
}

/// For each query, the place of the first query in its connected component.
fn components(space: &dyn Distance, queries: &[TestQuery], monitor: &Monitor) -> Vec<usize> {
    let objects =
        ObjectList::collect(space.kind(), queries.iter().map(|query| query.object.borrowed()));
    let table = table_of(space, objects.all(), false, monitor);
    let all: Vec<Row> = (0..objects.len() as Row).collect();
    let nearest_to = |&query: &Row| {
        let mut distances = Vec::new();
        let mut nearest = Vec::new();
        table.scorer_of(query).score_into(&all, &mut distances);
        select_nearest(&distances, LINKS, &mut nearest);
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
