//! Measures how well permutations and random projections preserve distances, as in the paper.

use crate::Result;
use crate::build::{BuildContext, Pivots, pivots};
use crate::codec::project_randomly;
use crate::kernel::matrix::dot;
use crate::progress::Monitor;
use crate::row::{Ordinal, Row};
use crate::store::SectionWriter;

/// 100 queries with `K` neighbours each give 1,000 neighbours, which is enough for a smooth curve.
const QUERIES: usize = 100;
const K: usize = 10;
/// Points in the plot of projected against true distance: half near pairs, half random pairs.
const PAIRS: usize = 600;
/// Each query has three near pairs. Every third neighbour spreads them over the top `K`.
const NEAR_STRIDE: usize = 3;
/// Recall is plotted in steps of 1 / `STEPS`, starting at 0.1. This is enough to look smooth.
const STEPS: usize = 40;

pub(crate) struct Quality {
    /// True and projected distances of some pairs.
    pub pairs: Vec<(f32, f32)>,
    /// Recalls, and the share of the rows that must be candidates to reach each.
    pub shares: Vec<(f32, f32)>,
}

/// Each object's permutation of `size` pivots or, if `random`, as many random projections.
fn project(context: &BuildContext, size: usize, random: bool) -> Result<Vec<Vec<f32>>> {
    let chosen = context.sample(size, context.random("pivots", size));
    let pivots = Pivots::pack(context, &chosen, "pivots", &mut SectionWriter::default());
    context.monitor.map("projecting", context.rows(), |at| {
        let object = context.objects.get(Ordinal::new(at));
        let mut vector = Vec::new();
        if random {
            project_randomly(context.space, &object, size, context.seed, &mut vector);
        } else {
            let mut distances = Vec::new();
            pivots.distances(&object, Monitor::none(), &mut distances);
            vector.resize(distances.len(), 0.0);
            pivots::ranks(&distances, &mut Vec::new(), |pivot, rank| vector[pivot] = rank as f32);
        }
        vector
    })
}

fn distances_to(own: &[f32], vectors: &[Vec<f32>]) -> Vec<f32> {
    let mut difference = Vec::new();
    let distances = vectors.iter().map(|vector| {
        difference.clear();
        difference.extend(vector.iter().zip(own).map(|(a, b)| a - b));
        dot(&difference, &difference).sqrt()
    });
    distances.collect()
}

/// The rank of the row at distance `own`. A row that ties is placed in the middle of its ties.
fn rank(own: f32, distances: &[f32]) -> usize {
    let before = distances.iter().filter(|other| other.total_cmp(&own).is_lt()).count();
    let tied = distances.iter().filter(|other| other.total_cmp(&own).is_eq()).count();
    before + tied.div_ceil(2)
}

/// Measures permutations of `size` pivots or, if `random`, `size` random projections.
pub(crate) fn measure(context: &BuildContext, size: usize, random: bool) -> Result<Quality> {
    let rows = context.rows();
    let vectors = project(context, size, random)?;
    let table = context.table(context.objects.all());
    let queries = context.test_queries(&*table, QUERIES, K)?;
    let measured = context.monitor.map("ranking projections", queries.len(), |at| {
        let query = &queries[at];
        let projected = distances_to(&vectors[context.held_out[at].index()], &vectors);
        let neighbours = query.neighbours.iter().map(|near| near.ordinal().unordered_row());
        let ranks = neighbours.clone().map(|row| rank(projected[row as usize], &projected));

        let each = PAIRS.div_ceil(2 * queries.len());
        let near = neighbours.rev().step_by(NEAR_STRIDE).take(each);
        let paired = near.chain(context.random("pairs", at).sample(rows, each));
        let mut scorer = table.scorer(&query.object);
        let pairs = paired.map(|row: Row| (scorer.score_one(row), projected[row as usize]));
        (ranks.collect::<Vec<_>>(), pairs.collect::<Vec<_>>())
    })?;
    let mut ranks: Vec<usize> = measured.iter().flat_map(|(ranks, _)| ranks).copied().collect();
    ranks.sort_unstable();
    let share_at = |step: usize| {
        let needed = ranks.get((ranks.len() * step).div_ceil(STEPS).checked_sub(1)?)?;
        Some((step as f32 / STEPS as f32, *needed as f32 / rows as f32))
    };
    Ok(Quality {
        shares: (STEPS / 10..STEPS).filter_map(share_at).collect(),
        pairs: measured.into_iter().flat_map(|(_, pairs)| pairs).collect(),
    })
}
