//! `nn-descent`: a k-NN graph by the rule that a neighbour's neighbour is likely a neighbour
//! (Dong, Charikar and Li). It is searched as `sw-graph` is, along its edges both ways.

use rayon::prelude::*;

use super::points::Points;
use super::swgraph::{self, LINKS, STARTS};
use super::{Built, Definition, Job, Serves};
use crate::Result;
use crate::random::Random;
use crate::search::ScoredRow;

pub(super) const NN_DESCENT: Definition = Definition {
    name: "nn-descent",
    summary: "A graph of nearest neighbours, improved from a random one",
    settings: &[LINKS, STARTS],
    serves: Serves::Any,
    heap: |settings| 200 + 48 * settings.get("links").unwrap_or(16),
    build,
    open: swgraph::open,
};

const MOST_ROUNDS: usize = 24;
/// The descent ends when a round changes less than this share of the edges.
const SETTLED: f32 = 0.002;
/// Rows whose proposals are gathered before any is applied.
const BLOCK: usize = 4096;

/// A row's nearest so far, in order, each with whether it has yet to be introduced to the others.
type List = Vec<(ScoredRow, bool)>;

fn offer(list: &mut List, key: ScoredRow) -> bool {
    let fresh = list.last().is_some_and(|last| key < last.0)
        && list.iter().all(|(old, _)| old.row() != key.row());
    if fresh {
        list.pop();
        list.insert(list.partition_point(|(old, _)| *old < key), (key, true));
    }
    fresh
}

/// For each row a sample of its new and of its old neighbours, by edges in either direction.
fn sample(lists: &mut [List], size: usize, mut random: Random) -> Vec<[Vec<u32>; 2]> {
    let mut circles = vec![[Vec::new(), Vec::new()]; lists.len()];
    for (list, row) in lists.iter_mut().zip(0..) {
        for (key, is_new) in list {
            let age = usize::from(!std::mem::take(is_new));
            circles[row as usize][age].push(key.row());
            circles[key.row() as usize][age].push(row);
        }
    }
    for circle in circles.iter_mut().flatten() {
        circle.sort_unstable();
        circle.dedup();
        random.shuffle(circle);
        circle.truncate(size);
    }
    circles
}

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let (rows, table) = (job.rows(), job.table(job.objects.all()));
    let links = job.setting("links", 16).min(rows - 1);
    let keys = |row: u32, others: &[u32]| {
        let mut distances = Vec::new();
        table.scorer_of(row).score_into(others, &mut distances);
        distances
            .into_iter()
            .zip(others.to_vec())
            .map(|(distance, other)| ScoredRow::new(distance, other))
    };
    let mut lists: Vec<List> = job.monitor.map("linking at random", rows, |row| {
        let mut others = job.random("first links", row).sample(rows - 1, links);
        others.iter_mut().for_each(|other| *other += u32::from(*other >= row as u32));
        let mut list: List = keys(row as u32, &others).map(|key| (key, true)).collect();
        list.sort_unstable();
        list
    })?;

    for round in 0..MOST_ROUNDS {
        let mut changes = 0;
        for (block, circles) in sample(&mut lists, 3 * links / 2 + 1, job.random("sample", round))
            .chunks(BLOCK)
            .enumerate()
        {
            job.monitor.tick("trying neighbours' neighbours", block * BLOCK, rows)?;
            let improves = |&(row, key): &(u32, ScoredRow)| {
                key.row() != row && Some(key) < lists[row as usize].last().map(|last| last.0)
            };
            let proposals = circles.par_iter().map(|[new, old]| {
                let (everyone, mut proposals) = ([&new[..], old].concat(), Vec::new());
                for (at, &row) in new.iter().enumerate() {
                    let both_ways = keys(row, &everyone[at + 1..])
                        .flat_map(|key| [(row, key), (key.row(), key.with_row(row))]);
                    proposals.extend(both_ways.filter(improves));
                }
                proposals
            });
            let proposals: Vec<Vec<(u32, ScoredRow)>> = proposals.collect();
            changes += proposals
                .into_iter()
                .flatten()
                .filter(|&(row, key)| offer(&mut lists[row as usize], key))
                .count();
        }
        if changes as f32 <= SETTLED * (rows * links) as f32 {
            break;
        }
    }
    // Without the edges back, a row that is nobody's neighbour could not be found.
    let mut edges: Vec<Vec<u32>> =
        lists.iter().map(|list| list.iter().map(|(key, _)| key.row()).collect()).collect();
    for (list, row) in lists.iter().zip(0..) {
        for &(key, _) in list {
            let back = &mut edges[key.row() as usize];
            if back.len() < 4 * links && !back.contains(&row) {
                back.push(row);
            }
        }
    }
    Ok(swgraph::pack(job, edges, &job.sample(256, job.random("starts", 0))))
}
