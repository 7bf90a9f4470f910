//! Tunes the pruner on held-out rows, by a grid search with a shrinking step.
//!
//! Once a query's k-th distance is known, whether a leaf is visited depends only on the widest
//! gap crossed on the way there, from either side. So each query is measured against the pivots
//! once, and trying a pair of alphas takes no distances.

use rayon::prelude::*;

use super::tree::{Pruner, Tree};
use crate::Result;
use crate::method::measure::pose;
use crate::method::{Job, Subject};
use crate::space::{Table, table_of};

const QUERIES: usize = 96;
const K: usize = 10;
const RECALL: f32 = 0.9;
/// Leaves that stand for all in the estimate of work.
const LEAVES: usize = 2048;

/// The radius and the distance at each node where the way to a leaf leaves the query's side.
type Way = Vec<(f32, f32)>;

/// A query's k-th distance, and its distances to the pivots above some leaves.
struct Trial {
    reach: f32,

    neighbours: Vec<Way>,
    leaves: Vec<Way>,
}

pub(super) fn tune(job: &Job, tree: &Tree, order: &[u32], pivots: &dyn Table) -> Result<Pruner> {
    let table = table_of(job.space, job.objects.pick(order), true);
    let subject = Subject::scanned(job.space, &*table, order.len());
    let own = order
        .iter()
        .zip(0..)
        .filter(|&(&ordinal, _)| job.held_out.iter().take(QUERIES).any(|&held| held == ordinal));
    let questions = pose(
        subject,
        own.map(|(&ordinal, row)| (job.objects.get(ordinal), Some(row))).collect(),
        K,
        job.monitor,
    )?;
    let count = tree.radii.len() + 1;
    let (nodes, leaves): (Vec<u32>, Vec<usize>) =
        ((0..count as u32 - 1).collect(), (0..count).collect());
    let trials =
        questions.par_iter().filter(|question| !question.truth.is_empty()).map(|question| {
            let mut distances = Vec::new();
            pivots.scorer(&question.query).score_into(&nodes, &mut distances);
            let crossings = |leaf: usize| {
                let steps = (0..tree.depth)
                    .map(|up| (((count + leaf) >> (up + 1)) - 1, leaf >> up & 1 == 1));
                let crossed =
                    steps.filter(|&(node, beyond)| (distances[node] > tree.radii[node]) != beyond);
                crossed.map(|(node, _)| (tree.radii[node], distances[node])).collect()
            };
            let leaf_of = |row: u32| leaves.partition_point(|&leaf| tree.leaf(leaf).end <= row);
            Trial {
                reach: question.truth[question.truth.len() - 1].distance(),
                neighbours: question
                    .truth
                    .iter()
                    .map(|key| crossings(leaf_of(key.row())))
                    .collect(),
                leaves: (0..count).step_by(count.div_ceil(LEAVES)).map(crossings).collect(),
            }
        });
    let trials: Vec<Trial> = trials.collect();
    let forms = [(true, 1.0), (false, 1.0), (false, 2.0)].into_par_iter();
    let forms = forms.filter(|&(root, beta)| match job.settings.get::<f32>("beta") {
        Some(_) => !root && beta == 1.0,
        None => job.space.is_squared() || !root,
    });
    let tuned = forms.map(|(root, beta)| {
        search_grid(&trials, Pruner { alphas: [1.0; 2], beta: job.setting("beta", beta), root })
    });
    let tuned: Vec<(usize, Pruner)> = tuned.collect();
    Ok(tuned.into_iter().min_by_key(|&(work, _)| work).expect("some form is tried").1)
}

/// The alphas that visit the fewest leaves at the recall wanted, and how many that is.
fn search_grid(trials: &[Trial], mut pruner: Pruner) -> (usize, Pruner) {
    let widest = |ways: fn(&Trial) -> &Vec<Way>| -> Vec<[f32; 2]> {
        let ways =
            trials.iter().flat_map(|trial| ways(trial).iter().map(move |way| (trial.reach, way)));
        let widest = |(reach, way): (f32, &Way)| {
            way.iter().fold([0.0f32; 2], |mut widest, &(radius, distance)| {
                let side = usize::from(distance > radius);
                widest[side] =
                    widest[side].max(pruner.gap(radius, distance) / pruner.scaled(reach).abs());
                widest
            })
        };
        ways.map(widest).collect()
    };
    let (neighbours, leaves) = (widest(|trial| &trial.neighbours), widest(|trial| &trial.leaves));
    let visited = |gaps: &[[f32; 2]], alphas: [f32; 2]| {
        gaps.iter()
            .filter(|gaps| (alphas[0] * gaps[0] <= 1.0) & (alphas[1] * gaps[1] <= 1.0))
            .count()
    };
    let (mut least, mut step) = (usize::MAX, 16.0f32);
    for _ in 0..6 {
        let centre = pruner.alphas;
        for (left, right) in (-3..=3).flat_map(|left| (-3..=3).map(move |right| (left, right))) {
            let alphas = [centre[0] * step.powi(left), centre[1] * step.powi(right)];
            // Sides that differ too much mean that one is never pruned, or always.
            let balanced = (1.0 / 8.0..=8.0).contains(&(alphas[0] / alphas[1]));
            if balanced && visited(&neighbours, alphas) as f32 >= RECALL * neighbours.len() as f32 {
                let work = visited(&leaves, alphas);
                if work < least {
                    (least, pruner.alphas) = (work, alphas);
                }
            }
        }
        step = step.sqrt();
    }
    (least, pruner)
}
