//! `perm-vptree`: the nearest permutations, found by a VP-tree under L2 (Figueroa and Fredriksson).

use std::ops::Range;

use super::codec::PROXY;
use super::perm::{MOST, PIVOTS, Permutations, permutations};
use super::points::{CodeScorer, Codes, Points};
use super::refine::{Refiner, store_codes};
use super::vptree::tree::{Pruner, Tree, Visitor};
use super::{Built, Definition, Job, Method, Probe, Serves};
use crate::Result;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader};
use crate::search::TopK;
use crate::settings::{Setting, Values};
use crate::space::{Distance, Scorer, Shape};
use crate::store::SectionWriter;

pub(super) const PERM_VPTREE: Definition = Definition {
    name: "perm-vptree",
    summary: "Finds the nearest permutations with a VP-tree",
    settings: &[
        PIVOTS,
        Setting::new(
            "alpha",
            Values::Real(0.0, 1e30),
            "2",
            "Stretches the tree's pruning; 1 finds the very nearest",
        )
        .searchable(),
        PROXY,
    ],
    serves: Serves::Any,
    heap: |_| MOST + 48,
    build,
    open,
};

const BUCKET: usize = 64;

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let mut draft = SectionWriter::default();
    let codes = permutations(job, &mut draft)?;
    let from = |pivot, ordinals: &[u32], out: &mut Vec<f32>| {
        codes.scorer_of(pivot).score_into(ordinals, out)
    };
    let (_, order, vantages) = Tree::build(job, BUCKET, &from, &mut draft)?;
    draft.set("alpha", job.setting("alpha", 2.0f32));
    draft.slab("vantages", Access::Random, &codes.pick(&vantages).bytes);
    store_codes("permutations", Access::Random, codes, &order, &mut draft);
    Refiner::pack(job, &order, &mut draft)?;
    Ok(Built { order, draft })
}

fn open(
    parts: &SectionReader,
    space: &dyn Distance,
    shape: Shape,
) -> Result<Box<dyn Method>, Fault> {
    let (permutations, tree) =
        (Permutations::open(parts, space, shape)?, Tree::open(parts, shape.rows)?);
    let width = permutations.codes.width;
    Ok(Box::new(PermVptree {
        vantages: Codes { bytes: parts.array("vantages", tree.radii.len(), width)?, width },
        alpha: parts.number("alpha", 0.0..=f32::MAX)?,
        refiner: Refiner::open(parts, space, shape)?,
        permutations,
        tree,
    }))
}

struct PermVptree {
    permutations: Permutations,
    tree: Tree,
    vantages: Codes,
    alpha: f32,
    refiner: Refiner,
}

struct Search<'a> {
    vantages: CodeScorer<'a>,
    rows: CodeScorer<'a>,
    nearest: TopK<'a>,
}

impl Visitor for Search<'_> {
    fn to_pivot(&mut self, node: u32) -> f32 {
        (&mut self.vantages as &mut dyn Scorer).score_one(node)
    }

    fn leaf(&mut self, rows: Range<u32>) -> f32 {
        self.rows.scan(rows, &mut self.nearest);
        self.nearest.bound()
    }
}

impl Method for PermVptree {
    fn search(&self, probe: &mut Probe) {
        let (query, codes) = (self.permutations.of_query(probe), &self.permutations.codes);
        let admits = |row| probe.best.admits(row);
        let nearest = TopK::new(probe.candidates(), codes.len(), &[]).admitting(Some(&admits));
        let mut search =
            Search { vantages: self.vantages.scorer(&query), rows: codes.scorer(&query), nearest };
        let pruner = Pruner {
            alphas: [probe.setting("alpha").unwrap_or(self.alpha); 2],
            beta: 1.0,
            root: true,
        };
        let (nodes, leaves) = self.tree.search(pruner, f32::INFINITY, &mut search);
        let rows: Vec<u32> =
            search.nearest.into_sorted().into_iter().map(|key| key.row()).collect();
        probe.work.add_codes(nodes + leaves * (codes.len() >> self.tree.depth), 2.0 * codes.cost());
        probe.work.cost += 100.0 * rows.len() as f32;
        self.refiner.refine(probe, &rows);
    }

    fn verify(&self) -> Result<(), Fault> {
        self.permutations.verify()?;
        self.refiner.verify()
    }
}
