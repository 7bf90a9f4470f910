//! The shape of a vantage-point tree, and its traversal.
//!
//! The tree is complete, so it needs no pointers: node `i` has the children `2i + 1` (rows within
//! the node's radius) and `2i + 2`. The leaves are ranges of rows of about equal length.

use std::ops::Range;

use crate::format::{Fault, SectionReader, Slab};
use crate::kernel::dense::BLOCK_ROWS;
use crate::row::Row;

/// The polynomial pruning rule. With `R` a node's radius and `r` the k-th distance so far, the far
/// side of the node is skipped if `alpha |R - d(pivot, q)|^beta > r`.
#[derive(Clone, Copy, Debug)]
pub(in crate::method) struct Pruner {
    /// The alpha for a query inside the radius, and the alpha for a query outside it.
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

/// The callbacks of a traversal.
pub(in crate::method) trait Visitor {
    fn to_pivot(&mut self, node: u32) -> f32;
    /// Searches a leaf, and returns the k-th distance so far.
    fn leaf(&mut self, rows: Range<Row>) -> f32;
}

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

/// The first row of a leaf. Large leaves are aligned with the scan's SIMD blocks.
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

    /// Visits the query's side of each node first. The other side is visited later, if the k-th
    /// distance at that time requires it. `bound` is the initial k-th distance.
    #[inline]
    pub fn search(&self, pruner: Pruner, mut bound: f32, visitor: &mut impl Visitor) -> Visits {
        let radii = &self.radii[..];
        // The deferred nodes, at most one for each level, each with the smallest k-th distance at
        // which it must be visited. The stack starts with the root.
        let mut stack = [(0u32, f32::NEG_INFINITY); Row::BITS as usize];
        let mut len = 1;
        let mut visits = Visits::default();
        while len > 0 {
            len -= 1;
            let (mut node, needed) = stack[len];
            // The rule assumes distances of at least 0, so use the magnitude for dot products.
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
