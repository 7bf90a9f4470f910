//! `vptree`: a vantage-point tree with the paper's polynomial pruner.
//!
//! The alphas are tuned for a recall of 0.9, which is effort [`TUNED`]; other efforts scale them
//! inversely. Each leaf is a run of rows that the space scans in SIMD.

pub(super) mod tree;
mod tune;

use std::ops::Range;

use rayon::prelude::*;

use self::tree::{Pruner, Tree, Visitor};
use super::{Built, Definition, Job, Method, Probe, Serves, Subject};
use crate::Result;
use crate::format::{Fault, SectionReader};
use crate::kernel::prefetch;
use crate::settings::{Setting, Values};
use crate::space::{Distance, Scorer, Shape, Table};
use crate::store::SectionWriter;

const ALPHA: Values = Values::Real(0.0, 1e30);
const BETAS: std::ops::RangeInclusive<f32> = 0.125..=8.0;

pub(super) const VPTREE: Definition = Definition {
    name: "vptree",
    summary: "A vantage-point tree whose pruning is tuned to the data",
    settings: &[
        Setting::new(
            "bucket",
            Values::Whole(1, 1 << 20),
            "16 to 128, by the distance's cost",
            "The most rows in a leaf",
        ),
        Setting::new(
            "alpha-left",
            ALPHA,
            "tuned",
            "Stretches the gap when the query is within a node's radius",
        )
        .searchable(),
        Setting::new(
            "alpha-right",
            ALPHA,
            "tuned",
            "Stretches the gap when the query is beyond it",
        )
        .searchable(),
        Setting::new("beta", Values::Real(0.125, 8.0), "tuned", "The power of the gap")
            .searchable(),
    ],
    serves: Serves::Any,
    heap: |_| 80,
    build,
    open,
};

const TUNED: f32 = 64.0;
/// A distance of fewer nanoseconds than this is mostly latency.
const CHEAP: f32 = 25.0;
/// From this effort on nothing is pruned.
const FULL: usize = 1 << 24;

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let mut draft = SectionWriter::default();
    let cost = crate::plan::cost::distance(
        crate::space::table_of(
            job.space,
            job.objects.pick(&job.sample(64, job.random("cost", 0))),
            true,
        )
        .workload(),
    );
    let bucket = job.setting("bucket", ((12.0 * cost.random / cost.scan) as usize).clamp(16, 128));
    let (tree, order, pivots) = if job.space.is_symmetric() {
        let table = job.table(job.objects.all());
        Tree::build(
            job,
            bucket,
            &|pivot, ordinals, out| table.scorer_of(pivot).score_into(ordinals, out),
            &mut draft,
        )?
    } else {
        let table = job.table(job.objects.all());
        let from = |pivot, ordinals: &[u32], out: &mut Vec<f32>| {
            ordinals
                .par_iter()
                .with_min_len(256)
                .map(|&ordinal| table.scorer_of(ordinal).score_one(pivot))
                .collect_into_vec(out);
        };
        Tree::build(job, bucket, &from, &mut draft)?
    };
    let picked = job.objects.pick(&pivots);
    let given = ["alpha-left", "alpha-right"].map(|name| job.settings.get::<f32>(name));
    let pruner = match given {
        [None, None] => tune::tune(job, &tree, &order, &*job.table(picked))?,
        _ => Pruner {
            alphas: given.map(|alpha| alpha.unwrap_or(1.0)),
            beta: job.setting("beta", 1.0),
            root: false,
        },
    };
    draft.set("alpha-left", pruner.alphas[0]);
    draft.set("alpha-right", pruner.alphas[1]);
    draft.set("beta", pruner.beta);
    draft.set("root", u8::from(pruner.root));
    draft.nest("pivots", job.space.pack(picked, false).into_ready());
    Ok(Built { order, draft })
}

fn open(
    parts: &SectionReader,
    space: &dyn Distance,
    shape: Shape,
) -> Result<Box<dyn Method>, Fault> {
    let tree = Tree::open(parts, shape.rows)?;
    let alpha = |name| parts.number(name, 0.0..=f32::MAX);
    let pruner = Pruner {
        alphas: [alpha("alpha-left")?, alpha("alpha-right")?],
        beta: parts.number("beta", BETAS)?,
        root: parts.number("root", 0..=1)? == 1,
    };
    let pivots = space.open(&parts.scope("pivots"), Shape { rows: tree.radii.len(), ..shape })?;
    Ok(Box::new(Vptree { tree, pruner, pivots }))
}

struct Vptree {
    tree: Tree,
    pruner: Pruner,
    pivots: Box<dyn Table>,
}

impl Vptree {
    fn pruner(&self, probe: &Probe) -> Pruner {
        let given = ["alpha-left", "alpha-right", "beta"].map(|name| probe.setting::<f32>(name));
        if given.iter().any(Option::is_some) {
            let [left, right, beta] = given.map(|value| value.unwrap_or(1.0));
            return Pruner { alphas: [left, right], beta, root: false };
        }
        let scale = if probe.effort >= FULL { 0.0 } else { TUNED / probe.effort as f32 };
        Pruner { alphas: self.pruner.alphas.map(|alpha| alpha * scale), ..self.pruner }
    }
}

struct Search<'s, 'a> {
    pivots: Box<dyn Scorer + 's>,
    table: &'s dyn Table,
    /// Nodes before this one are scored together with their children.
    parents: u32,
    /// The last such node, and the three distances.
    family: (u32, [f32; 3]),
    scored: usize,
    probe: &'s mut Probe<'a>,
}

impl Visitor for Search<'_, '_> {
    /// Each step waits for the distance before it, and three cheap ones take as long as one.
    #[inline]
    fn to_pivot(&mut self, node: u32) -> f32 {
        if node > 0 && (node - 1) / 2 == self.family.0 {
            return self.family.1[2 - node as usize % 2];
        }
        if node >= self.parents {
            self.scored += 1;
            return self.pivots.score_one(node);
        }
        if node < self.parents / 4 {
            prefetch(self.table.bytes_of(4 * node + 3..4 * node + 7));
            prefetch(self.table.bytes_of(8 * node + 7..8 * node + 15));
        }
        self.pivots.score(&[node, 2 * node + 1, 2 * node + 2], &mut self.family.1);
        (self.family.0, self.scored) = (node, self.scored + 3);
        self.family.1[0]
    }

    #[inline]
    fn leaf(&mut self, rows: Range<u32>) -> f32 {
        // A leaf is three cache misses in a row unless all are asked for at once. Few rows of a later
        // leaf are near enough to be read.
        let Subject { table, ordinals, .. } = self.probe.subject;
        prefetch(table.scan_bytes_of(rows.clone()));
        if self.probe.best.len() == 0 {
            table.bytes_of(rows.clone()).chunks(2048).take(2).for_each(prefetch);
        }
        prefetch(ordinals.get(rows.start as usize..rows.end as usize).unwrap_or(&[]));
        self.probe.scan(rows);
        self.probe.best.bound()
    }
}

impl Method for Vptree {
    fn search(&self, probe: &mut Probe) {
        let (pruner, bound) = (self.pruner(probe), probe.best.bound());
        // One distance at a time wastes most of a kernel that takes many.
        let Subject { table, cost, .. } = probe.subject;
        let step = 20.0 + cost.random * if table.scans_whole() { 12.0 } else { 1.0 };
        let cheap = table.scans_whole() || cost.random < CHEAP;
        let mut search = Search {
            pivots: self.pivots.scorer(probe.query),
            table: &*self.pivots,
            parents: if cheap { self.tree.radii.len() as u32 / 2 } else { 0 },
            family: (u32::MAX, [0.0; 3]),
            scored: 0,
            probe,
        };
        let (nodes, leaves) = self.tree.search(pruner, bound, &mut search);
        let Search { scored, probe, .. } = search;
        probe.work.add_distances(scored, 0.0);
        probe.work.cost += step * nodes as f32;
        probe.work.cost += 100.0 * leaves as f32;
    }

    fn least_effort(&self, _: usize) -> usize {
        4
    }

    fn verify(&self) -> Result<(), Fault> {
        self.pivots.verify()
    }
}
