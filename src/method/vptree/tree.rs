//! The shape of a vantage-point tree, and its traversal.
//!
//! The tree is complete, so it needs no pointers: node `i` has the children `2i + 1` (rows within
//! the node's radius) and `2i + 2`, and every leaf is a run of rows of about one length.

use std::ops::Range;

use crate::format::{Fault, SectionReader, Slab};
use crate::kernel::dense::BLOCK_ROWS;
use crate::row::Row;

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
    fn leaf(&mut self, rows: Range<Row>) -> f32;
}

/// What a traversal has visited.
#[derive(Default)]
pub(in crate::method) struct Visits {
    pub nodes: usize,
    pub leaves: usize,
}

pub(in crate::method) struct Tree {
    pub rows: usize,
    /// At least 1.
    pub depth: u32,
    pub radii: Slab<f32>,
}

/// The first row of a leaf. Large leaves start where the scan's SIMD blocks do.
#[inline]
pub(super) fn leaf_start(rows: usize, depth: u32, leaf: usize) -> usize {
    match ((leaf as u64 * rows as u64) >> depth) as usize {
        start if start < rows && rows >> depth >= 2 * BLOCK_ROWS => start - start % BLOCK_ROWS,
        start => start,
    }
}

impl Tree {
    pub fn open(sections: &SectionReader, rows: usize) -> Result<Self, Fault> {
        let depth = sections.number("depth", 1..=rows.ilog2().max(1))?;
        Ok(Self { rows, depth, radii: sections.array("radii", (1 << depth) - 1, 1)? })
    }

    #[inline]
    pub fn leaf(&self, leaf: usize) -> Range<Row> {
        let start = |leaf| leaf_start(self.rows, self.depth, leaf) as Row;
        start(leaf)..start(leaf + 1)
    }

    /// Visits the query's side of each node first, and puts the other off until the k-th
    /// distance, at first `bound`, tells whether it is needed.
    #[inline]
    pub fn search(&self, pruner: Pruner, mut bound: f32, visitor: &mut impl Visitor) -> Visits {
        let radii = &self.radii[..];
        // Nodes put off, at most one for each level, with the least k-th distance at which each
        // is still visited. The root comes first.
        let mut stack = [(0u32, f32::NEG_INFINITY); Row::BITS as usize];
        let mut len = 1;
        let mut visits = Visits::default();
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
                let gap = pruner.alphas[side] * pruner.gap(radius, distance);
                stack[len] = (2 * node + 2 - side as u32, needed.max(gap));
                len += 1;
                node = 2 * node + 1 + side as u32;
                visits.nodes += 1;
            }
            bound = visitor.leaf(self.leaf(node as usize - radii.len()));
            visits.leaves += 1;
        }
        visits
    }
}
