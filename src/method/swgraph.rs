//! `sw-graph`: the navigable small-world graph (Malkov, Ponomarenko, Logvinov and Krylov).
//!
//! Each row is inserted by searching for it, and linked both ways with the nearest found. No edge
//! is ever pruned, so the early ones are the long ones. Rows are inserted in small rounds, each
//! searching the graph as the round found it, which makes a parallel build reproducible.

use rayon::prelude::*;

use super::graph::walk::{self, Walker};
use super::points::Points;
use super::{Built, Definition, Job, Method, Probe, Serves, check_below};
use crate::Result;
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, Slab};
use crate::settings::{Setting, Values};
use crate::space::{Distance, Shape};
use crate::store::SectionWriter;

pub(super) const LINKS: Setting =
    Setting::new("links", Values::Whole(1, 256), "16", "How many neighbours each row chooses");
pub(super) const STARTS: Setting = Setting::new(
    "starts",
    Values::Whole(1, STORED_STARTS as u64),
    "8",
    "How many rows a search starts from",
)
.searchable();
const STORED_STARTS: usize = 256;

pub(super) const SW_GRAPH: Definition = Definition {
    name: "sw-graph",
    summary: "A small-world graph, grown by inserting one row after another",
    settings: &[
        LINKS,
        Setting::new(
            "build-effort",
            Values::Whole(1, 4096),
            "64",
            "The width of the beam that finds each row's neighbours",
        ),
        STARTS,
    ],
    serves: Serves::Any,
    heap: |settings| 64 + 16 * settings.get("links").unwrap_or(16),
    build,
    open,
};

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let (rows, links) = (job.rows(), job.setting("links", 16));
    let (table, width) = (job.table(job.objects.all()), job.setting("build-effort", 64).max(links));
    // The rows that are inserted first become the hubs, and the best places to start from.
    let mut queue = job.sample(rows, job.random("insertion", 0));
    let starts = queue[..queue.len().min(STORED_STARTS)].to_vec();
    queue.extend(&job.held_out);
    let (mut lists, mut done) = (vec![Vec::new(); rows], 1);
    while done < rows {
        job.monitor.tick("linking rows", done, rows)?;
        let round = &queue[done..rows.min(done + (done / 32).clamp(1, 4096))];
        let search = |walker: &mut Walker, &row: &u32| {
            let mut scorer = table.scorer_of(row);
            walker.reset(rows, width);
            walker.walk(
                &queue[..done.min(8)],
                |row| &lists[row as usize],
                |rows, out| scorer.score(rows, out),
            );
            walker.beam.keys().take(links).map(|key| key.row()).collect()
        };
        let found: Vec<Vec<u32>> =
            round.par_iter().with_min_len(16).map_init(Walker::default, search).collect();
        for (&row, nearest) in round.iter().zip(found) {
            nearest.iter().for_each(|&other| lists[other as usize].push(row));
            lists[row as usize] = nearest;
        }
        done += round.len();
    }
    Ok(pack(job, lists, &starts))
}

/// Stores adjacency lists of any lengths, and rows that are not held out to start from.
pub(super) fn pack<'a>(job: &Job, lists: Vec<Vec<u32>>, starts: &[u32]) -> Built<'a> {
    let mut draft = SectionWriter::default();
    draft.set("starts", job.setting("starts", 8));
    draft.copy("starts", Access::Whole, &starts[..starts.len().min(STORED_STARTS)]);
    draft.lists("neighbours", Access::Random, lists);
    draft.into()
}

pub(super) fn open(
    parts: &SectionReader,
    _: &dyn Distance,
    shape: Shape,
) -> Result<Box<dyn Method>, Fault> {
    let (usual, starts) = (parts.number("starts", 1..=STORED_STARTS)?, parts.list("starts")?);
    Ok(Box::new(Unpruned { usual, starts, neighbours: parts.ragged("neighbours", shape.rows)? }))
}

struct Unpruned {
    usual: usize,
    starts: Slab<u32>,
    neighbours: Ragged<u32>,
}

impl Method for Unpruned {
    fn search(&self, probe: &mut Probe) {
        let starts =
            &self.starts[..self.starts.len().min(probe.setting("starts").unwrap_or(self.usual))];
        walk::search(
            probe,
            self.neighbours.len(),
            starts,
            |row| self.neighbours.get(row as usize),
            |_, _, _| {},
        );
    }

    fn spends_on_refused_rows(&self) -> bool {
        true
    }

    fn verify(&self) -> Result<(), Fault> {
        self.neighbours.verify()?;
        check_below(&self.starts, self.neighbours.len(), "starts")?;
        check_below(self.neighbours.items(), self.neighbours.len(), "neighbours")
    }
}
