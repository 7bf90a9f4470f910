//! The shape of a vantage-point tree, its construction and its traversal.
//!
//! The tree is complete, so it needs no pointers: node `i` has the children `2i + 1` (rows within
//! the node's radius) and `2i + 2`, and every leaf is a run of rows of about one length.

use std::ops::Range;

use crate::Result;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab};
use crate::kernel::dense::BLOCK_ROWS;
use crate::method::Job;
use crate::search::ScoredRow;
use crate::store::{Buffer, SectionWriter};

/// Rows that compete to be a node's pivot, and the rows that they are tried on.
const TRIED: usize = 8;
const TRIED_ON: usize = 48;

/// Sets its last argument to the distances from a pivot, on the left, to some ordinals.
pub(in crate::method) type FromPivot<'a> = &'a (dyn Fn(u32, &[u32], &mut Vec<f32>) + Sync);

/// The paper's rule: with `r` the k-th distance so far, the other side of a node is skipped if
/// `alpha |R - d(pivot, q)|^beta > r`.
#[derive(Clone, Copy, Debug)]
pub(in crate::method) struct Pruner {
    /// For a query within the radius, and for one beyond it.
    pub alphas: [f32; 2],
    pub beta: f32,
    /// Whether the rule applies to the square roots of the distances.
    pub root: bool,
}

impl Pruner {
    #[inline(always)]
    pub fn scaled(self, distance: f32) -> f32 {
        if self.root { distance.max(0.0).sqrt() } else { distance }
    }

    /// `|R - d|^beta`.
    #[inline(always)]
    pub fn gap(self, radius: f32, distance: f32) -> f32 {
        let gap = (self.scaled(radius) - self.scaled(distance)).abs();
        match self.beta {
            1.0 => gap,
            2.0 => gap * gap,
            beta => gap.powf(beta),
        }
    }
}

/// What a traversal needs of a search.
pub(in crate::method) trait Visitor {
    fn to_pivot(&mut self, node: u32) -> f32;
    /// Searches a leaf, and returns the k-th distance so far.
    fn leaf(&mut self, rows: Range<u32>) -> f32;
}

pub(in crate::method) struct Tree {
    rows: usize,
    /// At least 1.
    pub depth: u32,
    pub radii: Slab<f32>,
}

/// The first row of a leaf. Large leaves start where the scan's SIMD blocks do.
#[inline]
fn leaf_start(rows: usize, depth: u32, leaf: usize) -> usize {
    match ((leaf as u64 * rows as u64) >> depth) as usize {
        start if start < rows && rows >> depth >= 2 * BLOCK_ROWS => start - start % BLOCK_ROWS,
        start => start,
    }
}

impl Tree {
    /// Returns the tree, the ordinal of each row, and that of each node's pivot.
    pub fn build(
        job: &Job,
        bucket: usize,
        from: FromPivot,
        draft: &mut SectionWriter,
    ) -> Result<(Self, Vec<u32>, Vec<u32>)> {
        let rows = job.rows();
        let depth = rows.div_ceil(bucket).next_power_of_two().ilog2().min(rows.ilog2()).max(1);
        let mut order: Vec<u32> = (0..rows as u32).collect();
        let mut nodes = Splitter { job, depth, from }.split(0, &mut order)?;
        nodes.sort_unstable_by_key(|&(node, ..)| node);
        let (pivots, radii): (Vec<u32>, Vec<f32>) =
            nodes.into_iter().map(|(_, pivot, radius)| (pivot, radius)).unzip();
        let radii = Buffer::copy_of(&radii).freeze();
        draft.set("depth", depth);
        draft.slab("radii", Access::Random, &radii);
        Ok((Self { rows, depth, radii }, order, pivots))
    }

    pub fn open(parts: &SectionReader, rows: usize) -> Result<Self, Fault> {
        let depth = parts.number("depth", 1..=rows.ilog2().max(1))?;
        Ok(Self { rows, depth, radii: parts.array("radii", (1 << depth) - 1, 1)? })
    }

    #[inline]
    pub fn leaf(&self, leaf: usize) -> Range<u32> {
        leaf_start(self.rows, self.depth, leaf) as u32
            ..leaf_start(self.rows, self.depth, leaf + 1) as u32
    }

    /// Visits the query's side of each node first. Returns the number of nodes and of leaves.
    #[inline]
    pub fn search(
        &self,
        pruner: Pruner,
        mut bound: f32,
        visitor: &mut impl Visitor,
    ) -> (usize, usize) {
        let radii = &self.radii[..];
        // Nodes put off, each with the least k-th distance at which it is still visited.
        let (mut stack, mut len) = ([(0u32, f32::NEG_INFINITY); 32], 1);
        let (mut nodes, mut leaves) = (0, 0);
        while len > 0 {
            len -= 1;
            let (mut node, needed) = stack[len];
            // A rule for distances cannot judge negative ones, such as dot products.
            if needed > pruner.scaled(bound).abs() {
                continue;
            }
            while let Some(&radius) = radii.get(node as usize) {
                let distance = visitor.to_pivot(node);
                let side = usize::from(distance > radius);
                stack[len] = (
                    2 * node + 2 - side as u32,
                    needed.max(pruner.alphas[side] * pruner.gap(radius, distance)),
                );
                (node, len, nodes) = (2 * node + 1 + side as u32, len + 1, nodes + 1);
            }
            bound = visitor.leaf(self.leaf(node as usize - radii.len()));
            leaves += 1;
        }
        (nodes, leaves)
    }
}

struct Splitter<'a> {
    job: &'a Job<'a>,
    depth: u32,
    from: FromPivot<'a>,
}

impl Splitter<'_> {
    /// Of a few random rows, the one whose distances are spread widest.
    fn pivot(&self, node: usize, ordinals: &[u32], distances: &mut Vec<f32>) -> u32 {
        let mut random = self.job.random("vantage", node);
        let sample: Vec<u32> = random
            .sample(ordinals.len(), TRIED_ON)
            .into_iter()
            .map(|at| ordinals[at as usize])
            .collect();
        let tried = sample.iter().filter(|&&ordinal| !self.job.is_held_out(ordinal)).take(TRIED);
        let spreads = tried.map(|&pivot| {
            (self.from)(pivot, &sample, distances);
            distances.sort_unstable_by(f32::total_cmp);
            let scale = |distance: f32| {
                if self.job.space.is_squared() { distance.abs().sqrt() } else { distance }
            };
            ScoredRow::new(
                scale(distances[sample.len() * 3 / 4]) - scale(distances[sample.len() / 4]),
                pivot,
            )
        });
        spreads.max().map_or_else(|| self.job.sample(1, random)[0], ScoredRow::row)
    }

    /// Orders the rows under `node`, and returns the nodes there with their pivots and radii.
    fn split(&self, node: usize, ordinals: &mut [u32]) -> Result<Vec<(usize, u32, f32)>> {
        let level = (node + 1).ilog2();
        if level == self.depth {
            return Ok(Vec::new());
        }
        if ordinals.len() > 2048 {
            self.job.monitor.tick("splitting rows", 0, 0)?;
        }
        let start = |half: usize| {
            let leaf = (2 * (node + 1 - (1 << level)) + half) << (self.depth - level - 1);
            leaf_start(self.job.rows(), self.depth, leaf)
        };
        let (inside, mut distances) = (start(1) - start(0), Vec::new());
        let pivot = self.pivot(node, ordinals, &mut distances);
        (self.from)(pivot, ordinals, &mut distances);
        let mut keys: Vec<ScoredRow> = distances
            .into_iter()
            .zip(&*ordinals)
            .map(|(distance, &row)| ScoredRow::new(distance, row))
            .collect();
        let (within, beyond, _) = keys.select_nth_unstable(inside);
        let radius = within
            .iter()
            .max()
            .map_or(beyond.distance(), |last| last.distance().midpoint(beyond.distance()));
        ordinals.iter_mut().zip(keys).for_each(|(ordinal, key)| *ordinal = key.row());
        let (left, right) = ordinals.split_at_mut(inside);
        let (left, right) =
            rayon::join(|| self.split(2 * node + 1, left), || self.split(2 * node + 2, right));
        Ok([vec![(node, pivot, radius)], left?, right?].concat())
    }
}
