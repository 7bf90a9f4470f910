//! Builds a vantage-point tree: each node's rows are halved by their distance to a pivot.

use super::tree::{Tree, leaf_start};
use crate::Result;
use crate::build::BuildContext;
use crate::format::segment::Access;
use crate::row::Ordinal;
use crate::search::Scored;
use crate::store::{Buffer, SectionWriter};

/// The candidates for a node's pivot. The best of a few is much better than a random pivot.
const TRIED: usize = 8;
/// Each candidate is measured against this many rows, which is enough to estimate the quartiles.
const TRIED_ON: usize = 48;
/// Nodes with fewer rows are split so quickly that they need no progress report or cancel check.
const REPORTED_SPLIT: usize = 2048;

/// Writes the distances `d(pivot, object)` for some objects to its last argument.
pub(in crate::method) type FromPivot<'a> = &'a (dyn Fn(Ordinal, &[Ordinal], &mut Vec<f32>) + Sync);

pub(in crate::method) struct Split {
    pub tree: Tree,
    /// The ordinal of each row.
    pub order: Vec<Ordinal>,
    /// The pivot of each inner node.
    pub pivots: Vec<Ordinal>,
}

/// Splits until a leaf has at most `bucket` rows, and stores the tree's shape in `sections`.
pub(in crate::method) fn split(
    context: &BuildContext,
    bucket: usize,
    from_pivot: FromPivot,
    sections: &mut SectionWriter,
) -> Result<Split> {
    let rows = context.rows();
    let depth = rows.div_ceil(bucket).next_power_of_two().ilog2().min(rows.ilog2()).max(1);
    let mut order: Vec<Ordinal> = Ordinal::all(rows).collect();
    let mut nodes = Splitter { context, depth, from_pivot }.split(0, &mut order)?;
    nodes.sort_unstable_by_key(|node| node.number);
    let (pivots, radii): (Vec<Ordinal>, Vec<f32>) =
        nodes.into_iter().map(|node| (node.pivot, node.radius)).unzip();
    let radii = Buffer::copy_of(&radii).freeze();
    sections.set("depth", depth);
    sections.slab("radii", Access::Random, &radii);
    Ok(Split { tree: Tree { rows, depth, radii }, order, pivots })
}

#[derive(Clone)]
struct Node {
    number: usize,
    pivot: Ordinal,
    radius: f32,
}

struct Splitter<'a> {
    context: &'a BuildContext<'a>,
    depth: u32,
    from_pivot: FromPivot<'a>,
}

impl Splitter<'_> {
    /// Picks the random candidate whose distances have the widest interquartile range.
    fn pivot(&self, node: usize, members: &[Ordinal], distances: &mut Vec<f32>) -> Ordinal {
        let context = self.context;
        let mut random = context.random("vantage", node);
        let places = random.sample(members.len(), TRIED_ON);
        let sample: Vec<Ordinal> = places.into_iter().map(|at| members[at as usize]).collect();
        let linear = |distance: f32| {
            if context.space.is_squared() { distance.abs().sqrt() } else { distance }
        };
        let tried = sample.iter().filter(|&&ordinal| !context.is_held_out(ordinal)).take(TRIED);
        let spreads = tried.map(|&pivot| {
            (self.from_pivot)(pivot, &sample, distances);
            distances.sort_unstable_by(f32::total_cmp);
            let quartile = |which: usize| linear(distances[sample.len() * which / 4]);
            Scored::new(quartile(3) - quartile(1), pivot)
        });
        spreads.max().map_or_else(|| context.sample(1, random)[0], Scored::ordinal)
    }

    /// How many of the rows under `node` go to its first child.
    fn rows_within(&self, node: usize, level: u32) -> usize {
        let place_in_level = node + 1 - (1 << level);
        let first_row = |child: usize| {
            let leaf = (2 * place_in_level + child) << (self.depth - level - 1);
            leaf_start(self.context.rows(), self.depth, leaf)
        };
        first_row(1) - first_row(0)
    }

    /// Reorders the members of `node` into leaves, and returns the inner nodes of its subtree.
    fn split(&self, node: usize, members: &mut [Ordinal]) -> Result<Vec<Node>> {
        let level = (node + 1).ilog2();
        if level == self.depth {
            return Ok(Vec::new());
        }
        if members.len() > REPORTED_SPLIT {
            self.context.monitor.tick("splitting rows", 0, 0)?;
        }
        let mut distances = Vec::new();
        let pivot = self.pivot(node, members, &mut distances);
        (self.from_pivot)(pivot, members, &mut distances);
        let measured = distances.into_iter().zip(&*members);
        let mut scored: Vec<_> =
            measured.map(|(distance, &member)| Scored::new(distance, member)).collect();
        let half = self.rows_within(node, level);
        let (within, first_beyond, _) = scored.select_nth_unstable(half);
        let beyond = first_beyond.distance();
        let radius = within.iter().max().map_or(beyond, |last| last.distance().midpoint(beyond));
        for (member, scored) in members.iter_mut().zip(scored) {
            *member = scored.ordinal();
        }
        let (left, right) = members.split_at_mut(half);
        let (left, right) =
            rayon::join(|| self.split(2 * node + 1, left), || self.split(2 * node + 2, right));
        Ok([vec![Node { number: node, pivot, radius }], left?, right?].concat())
    }
}
