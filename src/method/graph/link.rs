//! Builds a pruned proximity graph, in parallel and yet reproducibly.
//!
//! Rows are linked in rounds (as in ParlayANN): all rows of a round search the graph as the round
//! found it, and their edges are applied together. A first pass inserts the rows in random order
//! with few, diverse edges. A second searches around each row in the whole graph, and fills its
//! list to the full degree, since a search scores that many neighbours at no extra cost.
//!
//! Between far clusters an insertion may lose its way, so the first pass can leave one cluster as
//! two graphs that mingle in space and have no edge between them. Rows are in the order of locality,
//! so the second pass also starts from the rows on either side, which joins those.
//!
//! Many codes are linked with next to no search, from the candidates that `leaves` finds.

use rayon::prelude::*;

use super::adjacency::{Adjacency, STRIDE, members, replace};
use super::leaves;
use super::prune::Pruner;
use super::reservoirs::Reservoirs;
use crate::Result;
use crate::build::Points;
use crate::kernel::fastscan::MAX_DEGREE;
use crate::progress::Monitor;
use crate::random::Random;
use crate::row::Row;
use crate::search::Codes;
use crate::search::walk::Walker;

/// The first rows inserted, which every later insertion starts from.
const INSERTION_ENTRY_POINTS: usize = 8;
/// The first pass keeps only the edges that nothing covers.
const FIRST_ALPHAS: [f32; 1] = [1.0];
/// The second relaxes that in steps, to about Vamana's usual 1.2.
const SECOND_ALPHAS: [f32; 3] = [1.0, 1.1, 1.25];
/// Rows of one round cannot find each other, so a round is at most one in so many rows...
const ROUNDS: usize = 40;
/// ...and at most so many, which bounds the memory of its new edges.
const MOST_ROUND_ROWS: usize = 1 << 15;
/// Rows that a thread searches for at least, so that its scratch space is worth making.
const SEARCHES_IN_A_TASK: usize = 32;
/// Lists that one task adds the edges back to.
const LISTS_IN_A_TASK: usize = 256;
/// The rough time of cheap distances to one row's neighbours, for [`Monitor::spend`].
const HOP_NANOSECONDS: usize = 1000;

/// Fewer rows are linked by searches in a fraction of a second, and would make too few leaves.
pub(super) const FEWEST_FOR_LEAVES: usize = 4096;
/// A cluster that fills its rows' lists has a row in the skeleton.
const SKELETON_ONE_IN: usize = MAX_DEGREE;
/// A row with near-copies finds the same few in every leaf. It is linked by searches after all if it
/// has less than a candidate for so much of the effort, within these limits. Others have four times that.
const EFFORT_FOR_A_CANDIDATE: usize = 8;
const FEWEST_CANDIDATES: (usize, usize) = (4, 16);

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
    /// With none, each row starts from its old neighbours and from the rows beside it.
    entry_points: Option<&'a [Row]>,
    width: usize,
    alphas: &'a [f32],
}

pub(super) struct Linker<'a> {
    pub points: &'a dyn Points,
    pub rows: usize,
    /// The beam that a row's neighbours are searched with.
    pub width: usize,
    /// Whether distances grow as squares.
    pub squared: bool,
    pub monitor: &'a Monitor,
}

impl Linker<'_> {
    pub fn link(&self, random: Random) -> Result<Adjacency> {
        let mut adjacency = self.insert_all(random)?;
        self.improve(&mut adjacency, &self.all_rows())?;
        Ok(adjacency)
    }

    /// The same where `codes` are the points. Many rows then get their candidates from leaves, and
    /// only a few, the *skeleton*, by the first pass: its long edges are what joins far clusters.
    pub fn link_codes(&self, codes: &Codes, mut random: Random) -> Result<Adjacency> {
        if self.rows < FEWEST_FOR_LEAVES {
            return self.link(random);
        }
        let mut reservoirs = Reservoirs::empty(self.rows);
        leaves::offer_near_rows(codes, self.width, reservoirs.inlet(), &mut random, self.monitor)?;
        let joints: Vec<Row> = (0..self.rows as Row).step_by(SKELETON_ONE_IN).collect();
        let monitor = &self.monitor.within("linking clusters");
        let skeleton =
            Linker { points: &codes.pick(&joints), rows: joints.len(), monitor, ..*self }
                .insert_all(Random::new(random.bits(), 0))?;

        let alphas = self.second_alphas();
        let mut adjacency = Adjacency::empty(self.rows);
        let choose = |row: usize, list: &mut [u32], (pruner, others): &mut (Pruner, Vec<Row>)| {
            others.clear();
            others.extend(reservoirs.get(row as Row));
            if row.is_multiple_of(SKELETON_ONE_IN) {
                let far = skeleton.get((row / SKELETON_ONE_IN) as Row);
                others.extend(far.iter().map(|&at| joints[at as usize]));
            }
            replace(list, pruner.prune_codes(codes, row as Row, others, &alphas));
        };
        self.monitor.fill("pruning links", &mut adjacency.0, STRIDE, choose)?;

        let fewest =
            (self.width / EFFORT_FOR_A_CANDIDATE).clamp(FEWEST_CANDIDATES.0, FEWEST_CANDIDATES.1);
        let mut needy = self.all_rows();
        needy.retain(|&row| reservoirs.get(row).count() < fewest);
        drop(reservoirs);
        let mut queue = joints;
        random.shuffle(&mut queue);
        let linked = queue.len();
        queue.extend(needy.iter().filter(|&&row| !(row as usize).is_multiple_of(SKELETON_ONE_IN)));
        random.shuffle(&mut queue[linked..]);
        self.insert(&mut adjacency, queue, linked)?;
        self.improve(&mut adjacency, &needy)?;
        Ok(adjacency)
    }

    fn all_rows(&self) -> Vec<Row> {
        (0..self.rows as Row).collect()
    }

    fn second_alphas(&self) -> [f32; 3] {
        SECOND_ALPHAS.map(|alpha| if self.squared { alpha * alpha } else { alpha })
    }

    /// The second pass, over these rising rows.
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
        (self.rows / ROUNDS).clamp(1, MOST_ROUND_ROWS)
    }

    /// The first pass, over all rows.
    fn insert_all(&self, mut random: Random) -> Result<Adjacency> {
        let mut adjacency = Adjacency::empty(self.rows);
        let mut queue = self.all_rows();
        random.shuffle(&mut queue);
        self.insert(&mut adjacency, queue, 1)?;
        Ok(adjacency)
    }

    /// Inserts the rows of `queue` from `done` on. A round adds at most half as many as there are.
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

    /// Gives each of `rows` new edges, and offers each neighbour the edge back.
    fn round(&self, adjacency: &mut Adjacency, rows: &[Row], pass: Pass) -> Result<()> {
        let mut found = vec![[0; MAX_DEGREE + 1]; rows.len()];
        let searches = rows.par_iter().zip(&mut found).with_min_len(SEARCHES_IN_A_TASK);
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
            walker.visited.insert_all(&[row]);
            let hops =
                walker.walk(starts, |row| adjacency.get(row), |rows, out| scorer.score(rows, out));
            pruner.candidates.clear();
            pruner.candidates.extend(walker.beam.nearest());
            // Far rows are candidates too: their edges are what joins clusters.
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
            edges.partition_point(|edge| (edge.from() as usize) < task * LISTS_IN_A_TASK)
        };
        let tasks = adjacency.0.par_chunks_mut(LISTS_IN_A_TASK * STRIDE).enumerate();
        tasks.try_for_each_init(<(Pruner, Vec<Row>)>::default, |(pruner, grown), (task, lists)| {
            let edges = &edges[first_of_task(task)..first_of_task(task + 1)];
            for edges in edges.chunk_by(|a, b| a.from() == b.from()) {
                let row = edges[0].from();
                let list = &mut lists[row as usize % LISTS_IN_A_TASK * STRIDE..][..STRIDE];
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
    fn two_graphs_that_mingle_are_joined() {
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
