//! Tunes the pruner on held-out rows, by a grid search with a shrinking step.
//!
//! Once a query's k-th distance is known, whether a leaf is visited depends only on the widest
//! gap crossed on the way there, from either side. So each query is measured against the pivots
//! once, and trying a pair of alphas takes no distances.

use rayon::prelude::*;

use super::tree::{Pruner, Tree};
use crate::Result;
use crate::build::BuildContext;
use crate::row::{Ordinal, Row};
use crate::search::{Pager, TestQuery, ground_truth};
use crate::space::Table;

/// The tuning need only be near: calibration finds the effort for each recall afterwards.
const QUERIES: usize = 96;
/// The paper tunes for 10 neighbours at a recall of about 0.9.
const K: usize = 10;
const RECALL: f32 = 0.9;
/// Leaves that stand for all in the estimate of work.
const LEAVES: usize = 2048;
/// The grid has so many points to either side of its centre, at first a factor of `FIRST_STEP`
/// apart: alphas from 1/4096 to 4096. Each round takes the root of that step, down to 9%.
const GRID_REACH: i32 = 3;
const FIRST_STEP: f32 = 16.0;
const ROUNDS: usize = 6;
/// Alphas that differ by more than this factor mean that one side is never pruned, or always.
const MOST_IMBALANCE: f32 = 8.0;

/// A node at which the way to a leaf leaves the query's side.
struct Crossing {
    radius: f32,
    /// From the node's pivot to the query.
    distance: f32,
}

type Way = Vec<Crossing>;

/// One query's k-th distance, and its ways to the leaves of its neighbours and to some of all.
struct Trial {
    kth_distance: f32,
    to_neighbours: Vec<Way>,
    to_leaves: Vec<Way>,
}

impl Trial {
    fn new(query: &TestQuery, tree: &Tree, pivots: &dyn Table) -> Option<Self> {
        let kth_distance = query.neighbours.last()?.distance();
        let leaves: Vec<usize> = (0..=tree.radii.len()).collect();
        let nodes: Vec<Row> = (0..tree.radii.len() as Row).collect();
        let mut distances = Vec::new();
        pivots.scorer(&query.object).score_into(&nodes, &mut distances);
        let way_to = |leaf: usize| {
            let crossings = (0..tree.depth).filter_map(|up| {
                let node = ((leaves.len() + leaf) >> (up + 1)) - 1;
                let leaf_is_beyond = leaf >> up & 1 == 1;
                let crossing = Crossing { radius: tree.radii[node], distance: distances[node] };
                ((crossing.distance > crossing.radius) != leaf_is_beyond).then_some(crossing)
            });
            crossings.collect()
        };
        let leaf_of = |row: Row| leaves.partition_point(|&leaf| tree.leaf(leaf).end <= row);
        let neighbours = query.neighbours.iter().map(|found| found.ordinal().unordered_row());
        let some_leaves = (0..leaves.len()).step_by(leaves.len().div_ceil(LEAVES));
        Some(Self {
            kth_distance,
            to_neighbours: neighbours.map(leaf_of).map(way_to).collect(),
            to_leaves: some_leaves.map(way_to).collect(),
        })
    }
}

/// The pruner that visits the fewest leaves at [`RECALL`]. It keeps a `beta` that is given.
pub(super) fn tune(
    context: &BuildContext,
    tree: &Tree,
    order: &[Ordinal],
    pivots: &dyn Table,
    beta: Option<f32>,
) -> Result<Pruner> {
    // This table's order of insertion is the tree's order, so its ordinals are the tree's rows.
    let table = context.scannable_table(context.objects.pick(order));
    let held_out = &context.held_out[..QUERIES.min(context.held_out.len())];
    let queries = order.iter().zip(0..).filter(|(ordinal, _)| held_out.contains(ordinal));
    let queries = queries.map(|(&ordinal, row)| (context.objects.get(ordinal), Some(row)));
    let segment = context.view(&*table, order.len());
    let queries = ground_truth(segment, queries.collect(), K, Pager::WARM, context.monitor)?;
    let trials: Vec<Trial> =
        queries.par_iter().filter_map(|query| Trial::new(query, tree, pivots)).collect();

    let form = |beta, root| Pruner { alphas: [1.0; 2], beta, root };
    let forms = match beta {
        Some(beta) => vec![form(beta, false)],
        None if context.space.is_squared() => {
            vec![form(1.0, true), form(1.0, false), form(2.0, false)]
        }
        None => vec![form(1.0, false), form(2.0, false)],
    };
    let tuned: Vec<_> = forms.into_par_iter().map(|form| search_grid(&trials, form)).collect();
    let (_, best) = tuned.into_iter().min_by_key(|&(visits, _)| visits).expect("a form is tried");
    Ok(best)
}

/// For each way, the widest gap that it crosses from within and from beyond, in k-th distances.
fn widest_gaps(trials: &[Trial], ways: fn(&Trial) -> &[Way], pruner: Pruner) -> Vec<[f32; 2]> {
    let mut gaps = Vec::new();
    for trial in trials {
        let unit = pruner.scaled(trial.kth_distance).abs();
        for way in ways(trial) {
            let mut widest = [0.0f32; 2];
            for &Crossing { radius, distance } in way {
                let side = usize::from(distance > radius);
                widest[side] = widest[side].max(pruner.gap(radius, distance) / unit);
            }
            gaps.push(widest);
        }
    }
    gaps
}

/// How many of the ways with these gaps the alphas leave open.
fn visited(gaps: &[[f32; 2]], alphas: [f32; 2]) -> usize {
    gaps.iter().filter(|gaps| (alphas[0] * gaps[0] <= 1.0) & (alphas[1] * gaps[1] <= 1.0)).count()
}

/// The fewest leaves that a pruner of this form visits at the recall wanted, and that pruner.
fn search_grid(trials: &[Trial], mut pruner: Pruner) -> (usize, Pruner) {
    let neighbours = widest_gaps(trials, |trial| &trial.to_neighbours, pruner);
    let leaves = widest_gaps(trials, |trial| &trial.to_leaves, pruner);
    let mut fewest = usize::MAX;
    let mut step = FIRST_STEP;
    for _ in 0..ROUNDS {
        let centre = pruner.alphas;
        for left in -GRID_REACH..=GRID_REACH {
            for right in -GRID_REACH..=GRID_REACH {
                let alphas = [centre[0] * step.powi(left), centre[1] * step.powi(right)];
                let imbalance = alphas[0] / alphas[1];
                if !(1.0 / MOST_IMBALANCE..=MOST_IMBALANCE).contains(&imbalance)
                    || (visited(&neighbours, alphas) as f32) < RECALL * neighbours.len() as f32
                {
                    continue;
                }
                let visits = visited(&leaves, alphas);
                if visits < fewest {
                    fewest = visits;
                    pruner.alphas = alphas;
                }
            }
        }
        step = step.sqrt();
    }
    (fewest, pruner)
}
