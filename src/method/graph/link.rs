//! Builds a pruned proximity graph, in parallel and yet reproducibly.
//!
//! Rows are linked in rounds, as in ParlayANN. All rows of a round search the graph as it was when
//! the round began, and their edges are applied together. The first pass inserts the rows in random
//! order, with few, diverse edges. The second pass searches around each row in the whole graph, and
//! fills its list to the full degree, since a search scores that many neighbours at no extra cost.
//!
//! An insertion can get lost between far clusters, so the first pass can leave one cluster as two
//! overlapping graphs with no edge between them. To connect them, the second pass also starts from
//! the previous and the next row, which are near because rows are ordered by locality.
//!
//! A large set of codes skips most of these searches, and takes its candidates from `leaves`.

use rayon::prelude::*;

use super::adjacency::{Adjacency, STRIDE, members, replace};
use super::leaves;
use super::prune::Pruner;
use crate::Result;
use crate::build::Points;
use crate::kernel::fastscan::MAX_DEGREE;
use crate::progress::Monitor;
use crate::random::Random;
use crate::row::Row;
use crate::search::Codes;
use crate::search::walk::Walker;

/// Every insertion starts from the first few inserted rows, which are random and so far apart.
const INSERTION_ENTRY_POINTS: usize = 8;
/// The first pass keeps only the edges that no other edge covers, as Vamana's first pass does.
const FIRST_ALPHAS: [f32; 1] = [1.0];
/// The second pass relaxes the pruning in steps, to about Vamana's usual alpha of 1.2.
const SECOND_ALPHAS: [f32; 3] = [1.0, 1.1, 1.25];
/// A round has at most one in this many rows, because the rows of a round cannot find each other.
const ROUNDS: usize = 40;
/// The most rows in a round, which limits the memory for its new edges.
const MAX_ROUND_ROWS: usize = 1 << 15;
/// The fewest searches in a parallel task, so that allocating its scratch space pays off.
const SEARCHES_PER_TASK: usize = 32;
/// The lists to which one parallel task adds reverse edges, so that the work outweighs scheduling.
const LISTS_PER_TASK: usize = 256;
/// The rough time of cheap distances to one row's neighbours, for [`Monitor::spend`].
const HOP_NANOSECONDS: usize = 1000;

/// Fewer rows would make too few leaves, and graph search links them in a fraction of a second.
pub(super) const MIN_ROWS_FOR_LEAVES: usize = 4096;
/// One row in this many is in the skeleton, so a cluster that fills its lists has such a row.
const SKELETON_ONE_IN: usize = MAX_DEGREE;
/// A row with fewer than `build_effort / 8` candidates is linked by graph search instead. Such a
/// row finds the same few near-duplicates in every leaf. Other rows have four times as many.
const EFFORT_PER_CANDIDATE: usize = 8;
/// The lower and upper limits on `build_effort / 8`. The upper is a quarter of a reservoir.
const MIN_CANDIDATES: (usize, usize) = (4, 16);

/// An edge as one integer, which sorts by the row that it starts from.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Edge(u64);

impl Edge {
    fn new(from: Row, to: Row) -> Self {
        Self(u64::from(from) << 32 | u64::from(to))
    }

    fn from(self) -> Row {
        (self.0 >> 32) as Row
    }

    fn to(self) -> Row {
        self.0 as Row
    }
}

/// How the rows of a round find their neighbours.
#[derive(Clone, Copy)]
struct Pass<'a> {
    /// If `None`, each row starts from its old neighbours and from the previous and next rows.
    entry_points: Option<&'a [Row]>,
    width: usize,
    alphas: &'a [f32],
}

pub(super) struct Linker<'a> {
    pub points: &'a dyn Points,
    pub rows: usize,
    /// The beam width of the search for a row's neighbours.
    pub width: usize,
    /// Whether the distances are squared.
    pub squared: bool,
    pub monitor: &'a Monitor,
}

impl Linker<'_> {
    pub fn link(&self, random: Random) -> Result<Adjacency> {
        let mut adjacency = self.insert_all(random)?;
        self.improve(&mut adjacency, &self.all_rows())?;
        Ok(adjacency)
    }

    /// Links the rows when the points are `codes`. Candidates come from leaves. Only a sample of
    /// the rows, the *skeleton*, gets a first pass, whose long edges connect far clusters.
    pub fn link_codes(&self, codes: &Codes, mut random: Random) -> Result<Adjacency> {
        if self.rows < MIN_ROWS_FOR_LEAVES {
            return self.link(random);
        }
        let reservoirs = leaves::find_candidates(codes, self.width, &mut random, self.monitor)?;
        let sampled: Vec<Row> = (0..self.rows as Row).step_by(SKELETON_ONE_IN).collect();
        let monitor = &self.monitor.within("linking clusters");
        let skeleton =
            Linker { points: &codes.pick(&sampled), rows: sampled.len(), monitor, ..*self }
                .insert_all(Random::new(random.bits(), 0))?;

        let alphas = self.second_alphas();
        let mut adjacency = Adjacency::empty(self.rows);
        let choose = |row: usize, list: &mut [u32], (pruner, others): &mut (Pruner, Vec<Row>)| {
            others.clear();
            others.extend(reservoirs.get(row as Row));
            if row.is_multiple_of(SKELETON_ONE_IN) {
                let far = skeleton.get((row / SKELETON_ONE_IN) as Row);
                others.extend(far.iter().map(|&at| sampled[at as usize]));
            }
            replace(list, pruner.prune_codes(codes, row as Row, others, &alphas));
        };
        self.monitor.fill("pruning links", &mut adjacency.0, STRIDE, choose)?;

        let fewest = (self.width / EFFORT_PER_CANDIDATE).clamp(MIN_CANDIDATES.0, MIN_CANDIDATES.1);
        let mut underlinked = self.all_rows();
        underlinked.retain(|&row| reservoirs.get(row).count() < fewest);
        drop(reservoirs);
        let mut queue = sampled;
        random.shuffle(&mut queue);
        let linked = queue.len();
        queue.extend(
            underlinked.iter().filter(|&&row| !(row as usize).is_multiple_of(SKELETON_ONE_IN)),
        );
        random.shuffle(&mut queue[linked..]);
        self.insert(&mut adjacency, queue, linked)?;
        self.improve(&mut adjacency, &underlinked)?;
        Ok(adjacency)
    }

    fn all_rows(&self) -> Vec<Row> {
        (0..self.rows as Row).collect()
    }

    fn second_alphas(&self) -> [f32; 3] {
        SECOND_ALPHAS.map(|alpha| if self.squared { alpha * alpha } else { alpha })
    }

    /// Runs the second pass over `rows`, which are ascending.
    fn improve(&self, adjacency: &mut Adjacency, rows: &[Row]) -> Result<()> {
        let alphas = self.second_alphas();
        let pass = Pass { entry_points: None, width: self.width, alphas: &alphas };
        for round in rows.chunks(self.round_rows()) {
            self.monitor.tick("improving links", round[0] as usize, self.rows)?;
            self.round(adjacency, round, pass)?;
        }
        let cut_down = |row, list: &mut [u32], pruner: &mut Pruner| {
            if members(list).len() > MAX_DEGREE {
                replace(list, pruner.prune_list(self.points, row as Row, members(list), &alphas));
            }
        };
        self.monitor.fill("pruning links", &mut adjacency.0, STRIDE, cut_down)
    }

    fn round_rows(&self) -> usize {
        (self.rows / ROUNDS).clamp(1, MAX_ROUND_ROWS)
    }

    /// Runs the first pass over all rows.
    fn insert_all(&self, mut random: Random) -> Result<Adjacency> {
        let mut adjacency = Adjacency::empty(self.rows);
        let mut queue = self.all_rows();
        random.shuffle(&mut queue);
        self.insert(&mut adjacency, queue, 1)?;
        Ok(adjacency)
    }

    /// Inserts `queue[done..]`. Each round grows the graph by at most half.
    fn insert(
        &self,
        adjacency: &mut Adjacency,
        mut queue: Vec<Row>,
        mut done: usize,
    ) -> Result<()> {
        while done < queue.len() {
            self.monitor.tick("linking rows", done, queue.len())?;
            let (inserted, rest) = queue.split_at_mut(done);
            let count = done.div_ceil(2).min(self.round_rows()).min(rest.len());
            // Rows that are stored together search the same part of the graph, and share caches.
            rest[..count].sort_unstable();
            let entry_points = Some(&inserted[..done.min(INSERTION_ENTRY_POINTS)]);
            let pass = Pass { entry_points, width: self.width / 2, alphas: &FIRST_ALPHAS };
            self.round(adjacency, &rest[..count], pass)?;
            done += count;
        }
        Ok(())
    }

    /// Gives each of `rows` new edges, and offers each neighbour the reverse edge.
    fn round(&self, adjacency: &mut Adjacency, rows: &[Row], pass: Pass) -> Result<()> {
        let mut found = vec![[0; MAX_DEGREE + 1]; rows.len()];
        let searches = rows.par_iter().zip(&mut found).with_min_len(SEARCHES_PER_TASK);
        let scratch = <(Walker, Pruner, Vec<Row>)>::default;
        searches.try_for_each_init(scratch, |(walker, pruner, starts), (&row, list)| {
            let entry_points = pass.entry_points.unwrap_or(adjacency.get(row));
            starts.clear();
            starts.extend(entry_points);
            if pass.entry_points.is_none() {
                let beside = [row.wrapping_sub(1), row + 1].into_iter();
                starts.extend(beside.filter(|&other| (other as usize) < self.rows));
            }
            let mut scorer = self.points.scorer_of(row);
            walker.reset(self.rows, pass.width);
            walker.least_batch = self.points.least_batch();
            walker.visited.insert_all(&[row]);
            let hops =
                walker.walk(starts, |row| adjacency.get(row), |rows, out| scorer.score(rows, out));
            pruner.candidates.clear();
            pruner.candidates.extend(walker.beam.nearest());
            // Far rows are candidates too: their edges connect clusters.
            pruner.consider(self.points, row, entry_points);
            replace(list, pruner.prune(self.points, pass.alphas));
            self.monitor.spend(hops * HOP_NANOSECONDS)
        })?;

        let mut back = Vec::new();
        for (&row, list) in rows.iter().zip(&found) {
            replace(adjacency.list_mut(row), members(list));
            back.extend(members(list).iter().map(|&neighbour| Edge::new(neighbour, row)));
        }
        back.par_sort_unstable();
        self.add_edges(adjacency, &back, pass.alphas)
    }

    /// Adds sorted edges, and prunes the lists that they overfill.
    fn add_edges(&self, adjacency: &mut Adjacency, edges: &[Edge], alphas: &[f32]) -> Result<()> {
        let first_of_task = |task: usize| {
            edges.partition_point(|edge| (edge.from() as usize) < task * LISTS_PER_TASK)
        };
        let tasks = adjacency.0.par_chunks_mut(LISTS_PER_TASK * STRIDE).enumerate();
        tasks.try_for_each_init(<(Pruner, Vec<Row>)>::default, |(pruner, grown), (task, lists)| {
            let edges = &edges[first_of_task(task)..first_of_task(task + 1)];
            for edges in edges.chunk_by(|a, b| a.from() == b.from()) {
                let row = edges[0].from();
                let list = &mut lists[row as usize % LISTS_PER_TASK * STRIDE..][..STRIDE];
                let offered = edges.iter().map(|edge| edge.to());
                grown.clear();
                grown.extend(members(list));
                grown.extend(offered.filter(|to| !members(list).contains(to)));
                if grown.len() < STRIDE {
                    replace(list, grown);
                } else {
                    replace(list, pruner.prune_list(self.points, row, grown, alphas));
                    self.monitor.spend(MAX_DEGREE * HOP_NANOSECONDS)?;
                }
            }
            Ok(())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::Slab;

    #[test]
    fn two_overlapping_graphs_get_connected() {
        let rows: Row = 200;
        let on_a_line = (0..rows).flat_map(|row| [row as u8; 32]).collect();
        let points = &Codes { bytes: Slab::from_vec(on_a_line), width: 32 };
        let mut apart = Adjacency::empty(rows as usize);
        for row in 0..rows {
            replace(apart.list_mut(row), &[(row + 2) % rows, (row + rows - 2) % rows]);
        }
        let monitor = &Monitor::default();
        let linker = Linker { points, rows: rows as usize, width: 16, squared: true, monitor };
        linker.improve(&mut apart, &linker.all_rows()).unwrap();
        assert!((1..rows).all(|row| apart.get(row).contains(&(row - 1))));
    }
}
