//! `nn-descent`: builds a k-NN graph on the principle that a neighbour's neighbour is probably a
//! neighbour (Dong, Charikar and Li). Reverse edges are added, and it is searched like `sw-graph`.

use rayon::prelude::*;

use super::sw_graph::{self, LINKS, STARTS, STORED_ENTRY_POINTS};
use crate::Result;
use crate::build::BuildContext;
use crate::method::definition::{Build, Built, Definition, Heap, Serves};
use crate::random::Random;
use crate::row::Row;
use crate::search::{ScoredRow, scored_rows};
use crate::settings::typed_settings;
use crate::space::Table;

typed_settings! {
    struct NnDescentSettings {
        links: usize = LINKS,
        starts: usize = STARTS,
    }
}

pub(in crate::method) const NN_DESCENT: Definition = Definition {
    name: "nn-descent",
    summary: "Searches a k-NN graph that is built by improving a random graph",
    settings: NnDescentSettings::ALL,
    serves: Serves::Any,
    heap: |settings| Heap::on_table(200 + 48 * NnDescentSettings::read(settings).links),
    build: Build::InMemory(build),
    open: sw_graph::open,
};

/// A safety limit on the rounds, for a descent that does not converge.
const MOST_ROUNDS: usize = 24;
/// Stop when a round changes at most this share of the edges, since more rounds would gain little.
const CONVERGED: f32 = 0.002;
/// Proposals are collected in parallel for this many rows at a time, which limits their memory.
const BLOCK: usize = 4096;
/// Reverse edges may make a list this many times as long. Hubs would otherwise get thousands.
const MOST_GROWTH: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Neighbour {
    scored: ScoredRow,
    /// Whether this neighbour still has to be compared with the row's other neighbours.
    is_new: bool,
}

/// A row's nearest neighbours so far, nearest first.
type List = Vec<Neighbour>;

/// A sample of a row's neighbours and reverse neighbours.
#[derive(Clone, Default)]
struct Sample {
    new: Vec<Row>,
    old: Vec<Row>,
}

impl Sample {
    fn push(&mut self, row: Row, is_new: bool) {
        if is_new { self.new.push(row) } else { self.old.push(row) }
    }
}

/// Replaces the furthest neighbour if `scored` is nearer and new. Returns whether it did.
fn offer(list: &mut List, scored: ScoredRow) -> bool {
    let enters = list.last().is_some_and(|last| scored < last.scored)
        && list.iter().all(|known| known.scored.row() != scored.row());
    if enters {
        list.pop();
        let place = list.partition_point(|known| known.scored < scored);
        list.insert(place, Neighbour { scored, is_new: true });
    }
    enters
}

/// Samples up to `size` new and `size` old neighbours of each row, and marks all neighbours as old.
fn samples(lists: &mut [List], size: usize, mut random: Random) -> Vec<Sample> {
    let mut samples = vec![Sample::default(); lists.len()];
    for (list, row) in lists.iter_mut().zip(0..) {
        for neighbour in list {
            let is_new = std::mem::take(&mut neighbour.is_new);
            samples[row as usize].push(neighbour.scored.row(), is_new);
            samples[neighbour.scored.row() as usize].push(row, is_new);
        }
    }
    for rows in samples.iter_mut().flat_map(|sample| [&mut sample.new, &mut sample.old]) {
        rows.sort_unstable();
        rows.dedup();
        random.shuffle(rows);
        rows.truncate(size);
    }
    samples
}

fn measure(table: &dyn Table, row: Row, others: &[Row]) -> Vec<ScoredRow> {
    let mut distances = Vec::new();
    table.scorer_of(row).score_into(others, &mut distances);
    scored_rows(others.iter().copied(), &distances).collect()
}

/// The algorithm's "local join": compares each new row in a sample with all other rows in it.
/// Returns the edges that would improve a row's list.
fn propose(table: &dyn Table, lists: &[List], sample: &Sample) -> Vec<(Row, ScoredRow)> {
    let improves = |&(row, other): &(Row, ScoredRow)| {
        other.row() != row && lists[row as usize].last().is_some_and(|last| other < last.scored)
    };
    let everyone = [&sample.new[..], &sample.old].concat();
    let mut proposals = Vec::new();
    for (at, &row) in sample.new.iter().enumerate() {
        for other in measure(table, row, &everyone[at + 1..]) {
            let both_ways = [(row, other), (other.row(), other.with_row(row))];
            proposals.extend(both_ways.into_iter().filter(improves));
        }
    }
    proposals
}

/// Adds reverse edges. Without them, a row that is no other row's neighbour would be unreachable.
fn with_reverse_edges(lists: &[List], longest: usize) -> Vec<Vec<Row>> {
    let rows_of = |list: &List| list.iter().map(|neighbour| neighbour.scored.row()).collect();
    let mut edges: Vec<Vec<Row>> = lists.iter().map(rows_of).collect();
    for (list, row) in lists.iter().zip(0..) {
        for neighbour in list {
            let back = &mut edges[neighbour.scored.row() as usize];
            if back.len() < longest && !back.contains(&row) {
                back.push(row);
            }
        }
    }
    edges
}

fn build<'a>(context: &'a BuildContext<'a>) -> Result<Built<'a>> {
    let settings = NnDescentSettings::read(context.settings);
    let rows = context.rows();
    let links = settings.links.min(rows - 1);
    let table = context.table(context.objects.all());
    let mut lists: Vec<List> = context.monitor.map("linking at random", rows, |row| {
        let mut others = context.random("first links", row).sample(rows - 1, links);
        for other in &mut others {
            *other += Row::from(*other >= row as Row);
        }
        let mut nearest = measure(&*table, row as Row, &others);
        nearest.sort_unstable();
        nearest.into_iter().map(|scored| Neighbour { scored, is_new: true }).collect()
    })?;

    // With reverse edges a row has `2 * links` on average. Three quarters of them are sampled.
    let sample_size = 3 * links / 2 + 1;
    for round in 0..MOST_ROUNDS {
        let mut changes = 0;
        let samples = samples(&mut lists, sample_size, context.random("sample", round));
        for (block, samples) in samples.chunks(BLOCK).enumerate() {
            context.monitor.tick("trying neighbours' neighbours", block * BLOCK, rows)?;
            let proposals: Vec<_> =
                samples.par_iter().map(|sample| propose(&*table, &lists, sample)).collect();
            for (row, other) in proposals.into_iter().flatten() {
                changes += usize::from(offer(&mut lists[row as usize], other));
            }
        }
        if changes as f32 <= CONVERGED * (rows * links) as f32 {
            break;
        }
    }
    let entry_points = context.sample(STORED_ENTRY_POINTS, context.random("starts", 0));
    let edges = with_reverse_edges(&lists, MOST_GROWTH * links);
    Ok(sw_graph::pack(edges, &entry_points, settings.starts))
}
