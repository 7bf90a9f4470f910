//! Builds a pruned proximity graph, in parallel and yet reproducibly.
//!
//! Rows are linked in rounds (as in ParlayANN): all rows of a round search the graph as the round
//! found it, and their edges are applied together. A first pass inserts the rows in random order
//! with few, diverse edges. A second searches around each row in the whole graph, and fills its
//! list to the full degree, since a search scores that many neighbours at no extra cost.

use rayon::prelude::*;

use super::walk::Walker;
use crate::Result;
use crate::kernel::fastscan::MAX_DEGREE;
use crate::method::points::Points;
use crate::progress::Monitor;
use crate::random::Random;
use crate::search::ScoredRow;
use crate::store::Buffer;

/// A list is its length and room for more than [`MAX_DEGREE`] rows, so that it is seldom pruned.
const STRIDE: usize = 48;
/// Rows that every insertion starts from.
const STARTS: usize = 8;

pub(super) struct Lists(Buffer<u32>);

fn members(list: &[u32]) -> &[u32] {
    &list[1..][..list[0] as usize]
}

fn replace(list: &mut [u32], rows: &[u32]) {
    list[0] = rows.len() as u32;
    list[1..][..rows.len()].copy_from_slice(rows);
}

impl Lists {
    pub fn len(&self) -> usize {
        self.0.len() / STRIDE
    }

    #[inline]
    pub fn get(&self, row: u32) -> &[u32] {
        members(&self.0[row as usize * STRIDE..])
    }

    /// Adds an edge, and returns the one that had to go for it.
    fn force(&mut self, from: u32, to: u32) -> Option<u32> {
        let list = &mut self.0[from as usize * STRIDE..][..STRIDE];
        if members(list).contains(&to) {
            return None;
        }
        let dropped = (list[0] as usize == MAX_DEGREE).then_some(list[MAX_DEGREE]);
        list[0] += u32::from(dropped.is_none());
        list[list[0] as usize] = to;
        dropped
    }

    /// Changes as few edges as it takes for every row to be reachable from `root`.
    pub fn connect(&mut self, root: u32) {
        let mut reached = vec![false; self.len()];
        let (mut stack, mut latest) = (Vec::new(), root);
        for row in [root].into_iter().chain(0..self.len() as u32) {
            if reached[row as usize] {
                latest = row;
                continue;
            }
            if row != root {
                // The edge that makes way is led through the new row, so nothing is cut off.
                let from = self.get(row).iter().copied().find(|&near| reached[near as usize]);
                self.force(from.unwrap_or(latest), row)
                    .inspect(|&dropped| _ = self.force(row, dropped));
            }
            reached[row as usize] = true;
            stack.push(row);
            while let Some(row) = stack.pop() {
                stack.extend(
                    self.get(row)
                        .iter()
                        .filter(|&&next| !std::mem::replace(&mut reached[next as usize], true)),
                );
            }
        }
    }
}

#[derive(Default)]
struct Scratch {
    walker: Walker,
    candidates: Vec<ScoredRow>,
    /// For each candidate, its distance to the nearest of those chosen.
    covered: Vec<f32>,
    rows: Vec<u32>,
    places: Vec<u32>,
    distances: Vec<f32>,
    chosen: Vec<u32>,
}

impl Scratch {
    fn consider(&mut self, points: &dyn Points, row: u32, others: &[u32]) {
        points.scorer_of(row).score_into(others, &mut self.distances);
        self.candidates.extend(
            others
                .iter()
                .zip(&self.distances)
                .map(|(&other, &distance)| ScoredRow::new(distance, other)),
        );
    }

    /// Chooses up to [`MAX_DEGREE`] of the candidates, nearest first, passing over those that are nearer
    /// to a chosen one than to the row. Each further pass relaxes that by one of `slacks`.
    fn prune(&mut self, points: &dyn Points, slacks: &[f32]) -> &[u32] {
        const TAKEN: f32 = f32::NEG_INFINITY;
        let Self { candidates, covered, rows, places, distances, chosen, .. } = self;
        candidates.sort_unstable();
        candidates.dedup_by_key(|key| key.row());
        covered.clear();
        covered.resize(candidates.len(), f32::INFINITY);
        chosen.clear();
        let widest = slacks[slacks.len() - 1];
        for &slack in slacks {
            for at in 0..candidates.len() {
                if covered[at] * slack < candidates[at].distance() || covered[at] == TAKEN {
                    continue;
                }
                covered[at] = TAKEN;
                chosen.push(candidates[at].row());
                if chosen.len() == MAX_DEGREE {
                    return chosen;
                }
                rows.resize(candidates.len(), 0);
                places.resize(candidates.len(), 0);
                let mut open = 0;
                for later in at + 1..candidates.len() {
                    (rows[open], places[open]) = (candidates[later].row(), later as u32);
                    open += usize::from(covered[later] * widest >= candidates[later].distance());
                }
                points.scorer_of(candidates[at].row()).score_into(&rows[..open], distances);
                for (&place, &distance) in places.iter().zip(&*distances) {
                    covered[place as usize] = covered[place as usize].min(distance);
                }
            }
        }
        if slacks.len() > 1 {
            let rest = candidates.iter().zip(&*covered).filter(|&(_, &covered)| covered != TAKEN);
            chosen.extend(rest.map(|(key, _)| key.row()).take(MAX_DEGREE - chosen.len()));
        }
        chosen
    }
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
    pub fn link(&self, mut random: Random) -> Result<Lists> {
        let mut lists = Lists(Buffer::zeroed(self.rows * STRIDE));
        let mut queue: Vec<u32> = (0..self.rows as u32).collect();
        random.shuffle(&mut queue);
        let (mut done, round_rows) = (1, (self.rows / 40).clamp(1, 1 << 15));
        while done < self.rows {
            self.monitor.tick("linking rows", done, self.rows)?;
            let (before, rest) = queue.split_at_mut(done);
            let round = done.div_ceil(2).min(round_rows).min(rest.len());
            // Rows that are stored together search the same part of the graph, and share caches.
            rest[..round].sort_unstable();
            self.round(
                &mut lists,
                &rest[..round],
                Some(&before[..done.min(STARTS)]),
                self.width / 2,
                &[1.0],
            );
            done += round;
        }

        let slacks =
            [1.0f32, 1.1, 1.25].map(|slack| if self.squared { slack * slack } else { slack });
        queue.sort_unstable();
        for round in queue.chunks(round_rows) {
            self.monitor.tick("improving links", round[0] as usize, self.rows)?;
            self.round(&mut lists, round, None, self.width, &slacks);
        }
        self.monitor.fill(
            "pruning links",
            &mut lists.0,
            STRIDE,
            |row, list, scratch: &mut Scratch| {
                if members(list).len() > MAX_DEGREE {
                    scratch.candidates.clear();
                    scratch.consider(self.points, row as u32, members(list));
                    replace(list, scratch.prune(self.points, &slacks));
                }
            },
        )?;
        Ok(lists)
    }

    /// Gives each of `rows` new edges, found from `starts` or else from its old edges, and
    /// offers each neighbour the edge back.
    fn round(
        &self,
        lists: &mut Lists,
        rows: &[u32],
        starts: Option<&[u32]>,
        width: usize,
        slacks: &[f32],
    ) {
        let mut found = vec![[0; MAX_DEGREE + 1]; rows.len()];
        let search = |scratch: &mut Scratch, (&row, list): (&u32, &mut [u32; MAX_DEGREE + 1])| {
            let mut scorer = self.points.scorer_of(row);
            scratch.walker.reset(self.rows, width);
            scratch.walker.seen.add(&[row]);
            scratch.walker.walk(
                starts.unwrap_or(lists.get(row)),
                |row| lists.get(row),
                |rows, out| scorer.score(rows, out),
            );
            scratch.candidates.clear();
            scratch.candidates.extend(scratch.walker.beam.keys());
            // Far rows are candidates too: their edges are what joins clusters.
            scratch.consider(self.points, row, starts.unwrap_or(lists.get(row)));
            replace(list, scratch.prune(self.points, slacks));
        };
        rows.par_iter().zip(&mut found).with_min_len(32).for_each_init(Scratch::default, search);

        let mut back = Vec::new();
        for (&row, list) in rows.iter().zip(&found) {
            replace(&mut lists.0[row as usize * STRIDE..], members(list));
            back.extend(members(list).iter().map(|&to| u64::from(to) << 32 | u64::from(row)));
        }
        back.par_sort_unstable();
        const BLOCK: usize = 256;
        lists.0.par_chunks_mut(BLOCK * STRIDE).enumerate().for_each_init(
            <(Scratch, Vec<u32>)>::default,
            |(scratch, grown), (block, lists)| {
                let place = |block: usize| {
                    back.partition_point(|&edge| ((edge >> 32) as usize) < block * BLOCK)
                };
                for edges in
                    back[place(block)..place(block + 1)].chunk_by(|a, b| a >> 32 == b >> 32)
                {
                    let row = (edges[0] >> 32) as u32;
                    let list = &mut lists[row as usize % BLOCK * STRIDE..][..STRIDE];
                    grown.clear();
                    grown.extend(members(list));
                    grown.extend(
                        edges
                            .iter()
                            .map(|&edge| edge as u32)
                            .filter(|from| !members(list).contains(from)),
                    );
                    if grown.len() < STRIDE {
                        replace(list, grown);
                    } else {
                        scratch.candidates.clear();
                        scratch.consider(self.points, row, grown);
                        replace(list, scratch.prune(self.points, slacks));
                    }
                }
            },
        );
    }
}
