//! Sorts test queries into the far clusters that they come from.
//!
//! One cluster may need much more effort than the others, and their mean would hide that. Each
//! query is joined with the few that are nearest to it. Most data then hangs together as one
//! piece, and only data with wide gaps falls apart.

use rayon::prelude::*;

use crate::Object;
use crate::row::Row;
use crate::search::select_nearest;
use crate::space::{Distance, Objects, table_of};

/// The queries that each is joined with, itself included. With fewer, chance leaves islands.
const JOINED: usize = 5;

/// For each of `queries`, which are at least one, the place of the first in its cluster.
pub(super) fn label<'q>(
    space: &dyn Distance,
    queries: impl Iterator<Item = &'q Object<'q>>,
) -> Vec<usize> {
    let mut objects = Objects::new(space.kind());
    queries.for_each(|query| objects.push(query));
    let table = table_of(space, objects.all(), false);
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
