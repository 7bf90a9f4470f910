//! `pp-index`: permutation prefix trees (Esuli).
//!
//! Each tree sorts the rows by their nearest pivots, so a node is a run of rows. A search follows
//! the query's own prefix for as long as the node covers enough of them. Several trees, over
//! different pivots, make up for the neighbours that lie across a border.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::codec::PROXY;
use super::pivots::{self, Pivots};
use super::refine::Refiner;
use super::{Built, Definition, Job, Method, Probe, Serves, check_below};
use crate::Result;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::search::ScoredRow;
use crate::settings::{Setting, Values};
use crate::space::{Distance, Shape};
use crate::store::SectionWriter;

const MOST_TREES: usize = 64;

pub(super) const PP_INDEX: Definition = Definition {
    name: "pp-index",
    summary: "Prefix trees over the pivots in order of nearness",
    settings: &[
        pivots::setting(pivots::MOST, "64 for each tree"),
        Setting::new("prefix", Values::Whole(1, 32), "6", "How many pivots deep a tree goes"),
        Setting::new(
            "trees",
            Values::Whole(1, MOST_TREES as u64),
            "8",
            "Each has pivots of its own",
        ),
        PROXY,
    ],
    serves: Serves::Any,
    heap: |settings| 100 + 16 * settings.get("trees").unwrap_or(8),
    build,
    open,
};

/// A node with fewer rows is not worth splitting.
const SMALLEST: usize = 8;

/// The root comes first, and a node's children lie together, by rising pivot.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Node {
    pivot: u32,
    rows: [u32; 2],
    children: [u32; 2],
}

fn part<T>(items: &[T], [start, end]: [u32; 2]) -> Option<&[T]> {
    items.get(start as usize..end as usize)
}

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let (mut draft, trees) = (SectionWriter::default(), job.setting("trees", 8));
    for tree in 0..trees {
        let mut own = SectionWriter::default();
        let chosen = job.sample(job.setting("pivots", 64), job.random("pivots", tree));
        let depth = job.setting("prefix", 6).min(chosen.len());
        let prefixes = Pivots::pack(job, &chosen, "pivots", &mut own).prefixes(job, depth)?;
        let prefix = |row: u32| &prefixes[row as usize * depth..][..depth];
        let mut rows: Vec<u32> = (0..job.rows() as u32).collect();
        rayon::slice::ParallelSliceMut::par_sort_by_key(&mut rows[..], |&row| prefix(row));

        let mut nodes = vec![Node { pivot: 0, rows: [0, rows.len() as u32], children: [0; 2] }];
        let mut level = 0..1;
        for at in 0..depth {
            for parent in level.clone() {
                let ([mut start, end], first) = (nodes[parent].rows, nodes.len() as u32);
                let below =
                    Some(&rows[start as usize..end as usize]).filter(|rows| rows.len() >= SMALLEST);
                for run in below.unwrap_or(&[]).chunk_by(|&a, &b| prefix(a)[at] == prefix(b)[at]) {
                    nodes.push(Node {
                        pivot: prefix(run[0])[at].into(),
                        rows: [start, start + run.len() as u32],
                        children: [0; 2],
                    });
                    start += run.len() as u32;
                }
                nodes[parent].children = [first, nodes.len() as u32];
            }
            level = level.end..nodes.len();
        }
        own.set("prefix", depth);
        own.copy("nodes", Access::Random, &nodes);
        own.copy("rows", Access::Random, &rows);
        draft.nest(&format!("tree{tree}"), own);
    }
    draft.set("trees", trees);
    Refiner::pack(job, &[], &mut draft)?;
    Ok(draft.into())
}

fn open(
    parts: &SectionReader,
    space: &dyn Distance,
    shape: Shape,
) -> Result<Box<dyn Method>, Fault> {
    let trees = (0..parts.number("trees", 1..=MOST_TREES)?).map(|tree| {
        let parts = parts.scope(&format!("tree{tree}"));
        let pivots = Pivots::open(&parts.scope("pivots"), space, shape, pivots::MOST)?;
        let depth = parts.number("prefix", 1..=pivots.len())?;
        Ok(Tree {
            pivots,
            depth,
            nodes: parts.list("nodes")?,
            rows: parts.array("rows", shape.rows, 1)?,
        })
    });
    Ok(Box::new(PpIndex {
        trees: trees.collect::<Result<_, Fault>>()?,
        refiner: Refiner::open(parts, space, shape)?,
    }))
}

struct Tree {
    pivots: Pivots,
    depth: usize,
    nodes: Slab<Node>,
    rows: Slab<u32>,
}

impl Tree {
    /// Adds the rows under the longest prefix of the query's that has at least `wanted`. The empty
    /// prefix would mean a scan, so in its place come those of the next nearest pivots.
    fn cover<'t>(&'t self, probe: &mut Probe, wanted: usize, runs: &mut Vec<&'t [u32]>) {
        let child = |parent: &Node, pivot: &ScoredRow| {
            let siblings = part(&self.nodes, parent.children)?;
            let node =
                &siblings[siblings.binary_search_by_key(&pivot.row(), |node| node.pivot).ok()?];
            Some((node, part(&self.rows, node.rows)?))
        };
        let (nearest, Some(root)) =
            (self.pivots.nearest(probe, self.pivots.len()), self.nodes.first())
        else {
            return;
        };
        let path = nearest[..self.depth].iter().scan(root, |parent, pivot| {
            let (node, rows) = child(parent, pivot)?;
            *parent = node;
            Some(rows)
        });
        if let Some(rows) = path.take_while(|rows| rows.len() >= wanted).last() {
            return runs.push(rows);
        }
        let mut covered = 0;
        let firsts = nearest.iter().filter_map(|pivot| child(root, pivot)).map(|(_, rows)| rows);
        runs.extend(firsts.take_while(|rows| {
            covered += rows.len();
            covered - rows.len() < wanted
        }));
    }
}

struct PpIndex {
    trees: Vec<Tree>,
    refiner: Refiner,
}

impl Method for PpIndex {
    fn search(&self, probe: &mut Probe) {
        let wanted = (probe.candidates() as f32 / probe.share) as usize;
        let mut runs = Vec::new();
        self.trees.iter().for_each(|tree| tree.cover(probe, wanted, &mut runs));
        super::select::refine_union(probe, runs.into_iter(), &self.refiner);
    }

    fn verify(&self) -> Result<(), Fault> {
        for (at, tree) in self.trees.iter().enumerate() {
            tree.pivots.verify()?;
            check_below(&tree.rows, tree.rows.len(), &format!("tree{at}.rows"))?;
            let sound = |node: &Node| {
                part(&tree.rows, node.rows).and(part(&tree.nodes, node.children)).is_some()
            };
            ensure!(
                tree.nodes.iter().all(sound),
                "section \"method.tree{at}.nodes\" points outside the tree"
            );
        }
        self.refiner.verify()
    }
}
