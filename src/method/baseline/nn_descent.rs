//! `nn-descent`: a k-NN graph by the rule that a neighbour's neighbour is likely a neighbour
//! (Dong, Charikar and Li). It is searched as `sw-graph` is, along its edges both ways.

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
    summary: "A graph of nearest neighbours, improved from a random one",
    settings: NnDescentSettings::ALL,
    serves: Serves::Any,
    heap: |settings| Heap::on_table(200 + 48 * NnDescentSettings::read(settings).links),
    build: Build::InMemory(build),
    open: sw_graph::open,
};

/// Bounds a descent that does not settle.
const MOST_ROUNDS: usize = 24;
/// The descent ends when a round changes less than this share of the edges.
const SETTLED: f32 = 0.002;
/// Rows whose proposals are gathered before any is applied, which bounds their memory.
const BLOCK: usize = 4096;
/// Edges back may make a list this many times as long. Hubs would otherwise get thousands.
const MOST_GROWTH: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Neighbour {
    scored: ScoredRow,
    /// Whether it has yet to be introduced to the row's other neighbours.
    is_new: bool,
}

/// A row's nearest so far, in order.
type List = Vec<Neighbour>;

/// A sample of a row's neighbours, by edges in either direction.
#[derive(Clone, Default)]
struct Circle {
    new: Vec<Row>,
    old: Vec<Row>,
}

impl Circle {
    fn push(&mut self, row: Row, is_new: bool) {
        if is_new { self.new.push(row) } else { self.old.push(row) }
    }
}

/// Returns whether `scored` took the place of the furthest.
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

/// Each row's circle, of up to `size` new and `size` old neighbours. All then count as old.
fn circles(lists: &mut [List], size: usize, mut random: Random) -> Vec<Circle> {
    let mut circles = vec![Circle::default(); lists.len()];
    for (list, row) in lists.iter_mut().zip(0..) {
        for neighbour in list {
            let is_new = std::mem::take(&mut neighbour.is_new);
            circles[row as usize].push(neighbour.scored.row(), is_new);
            circles[neighbour.scored.row() as usize].push(row, is_new);
        }
    }
    for rows in circles.iter_mut().flat_map(|circle| [&mut circle.new, &mut circle.old]) {
        rows.sort_unstable();
        rows.dedup();
        random.shuffle(rows);
        rows.truncate(size);
    }
    circles
}

fn measure(table: &dyn Table, row: Row, others: &[Row]) -> Vec<ScoredRow> {
    let mut distances = Vec::new();
    table.scorer_of(row).score_into(others, &mut distances);
    scored_rows(others.iter().copied(), &distances).collect()
}

/// The local join: introduces each new member of a circle to all the others, and returns the
/// edges that would improve a row's list.
fn propose(table: &dyn Table, lists: &[List], circle: &Circle) -> Vec<(Row, ScoredRow)> {
    let improves = |&(row, other): &(Row, ScoredRow)| {
        other.row() != row && lists[row as usize].last().is_some_and(|last| other < last.scored)
    };
    let everyone = [&circle.new[..], &circle.old].concat();
    let mut proposals = Vec::new();
    for (at, &row) in circle.new.iter().enumerate() {
        for other in measure(table, row, &everyone[at + 1..]) {
            let both_ways = [(row, other), (other.row(), other.with_row(row))];
            proposals.extend(both_ways.into_iter().filter(improves));
        }
    }
    proposals
}

/// Without the edges back, a row that is nobody's neighbour could not be found.
fn with_edges_back(lists: &[List], longest: usize) -> Vec<Vec<Row>> {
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

    // Both directions together have twice `links` edges on average; three quarters are kept.
    let circle_size = 3 * links / 2 + 1;
    for round in 0..MOST_ROUNDS {
        let mut changes = 0;
        let circles = circles(&mut lists, circle_size, context.random("sample", round));
        for (block, circles) in circles.chunks(BLOCK).enumerate() {
            context.monitor.tick("trying neighbours' neighbours", block * BLOCK, rows)?;
            let proposals: Vec<_> =
                circles.par_iter().map(|circle| propose(&*table, &lists, circle)).collect();
            for (row, other) in proposals.into_iter().flatten() {
                changes += usize::from(offer(&mut lists[row as usize], other));
            }
        }
        if changes as f32 <= SETTLED * (rows * links) as f32 {
            break;
        }
    }
    let entry_points = context.sample(STORED_ENTRY_POINTS, context.random("starts", 0));
    Ok(sw_graph::pack(with_edges_back(&lists, MOST_GROWTH * links), &entry_points, settings.starts))
}
