//! Finds candidate neighbours without searching, as in PiPNN (Rubel and others, 2026).
//!
//! Each row is assigned to its several nearest pivots, which are random rows. Each resulting part
//! is partitioned again, until the parts are small, overlapping *leaves*. All pairs in a leaf are
//! compared, which is much faster per distance than a graph search, and each row is offered its
//! nearest few. A row is at the edge of most of its leaves, so its candidates are both near and
//! far, and lie in all directions.

use rayon::prelude::*;

use super::comparing::{compare, pack, true_edges};
use super::reservoirs::{Reservoirs, SharedReservoirs};
use crate::Result;
use crate::kernel::nearest::{self, NearestPairs};
use crate::kernel::panels::TOGETHER;
use crate::kernel::prefetch;
use crate::progress::Monitor;
use crate::random::Random;
use crate::row::Row;
use crate::search::{Codes, ScoredRow};

const STAGE: &str = "linking rows";
/// The most rows in a leaf. Larger leaves cost more per row, and repeat the same candidates.
const LEAF_ROWS: usize = 512;
/// The first level assigns each row to `build_effort / 10` pivots: 10 at the default effort.
const EFFORT_PER_PIVOT: usize = 10;
/// The most pivots for one row, which is as many as the kernel can select.
const MAX_FANOUT: usize = 40;
/// The first level has one pivot per this many rows, up to the kernel's limit. More pivots cost
/// more distances per row, and fewer leave more work to the next level.
const ROWS_PER_PIVOT: usize = 200;
/// The second level assigns each row to this many pivots, and deeper levels to one. The number of
/// leaves per row, and so the build time, is the product of the fanouts.
const SECOND_FANOUT: usize = 3;
/// The average size of a part below the first level, so that few parts exceed [`LEAF_ROWS`].
const MEAN_LEAF_ROWS: usize = 240;
/// Pivots cannot separate some rows, so a part at this depth is simply cut into leaves.
const MAX_DEPTH: usize = 6;
/// A part with more than this share of its parent's rows has barely shrunk, and is cut into leaves.
const MAX_PART_SHARE: f32 = 0.95;
/// Parts per thread between two progress reports: enough to even out their unequal sizes.
const REPORT_EVERY: usize = 8;
/// The rows in a parallel task, so that the work outweighs the scheduling.
const TASK_ROWS: usize = 1024;

/// The most times that the rows are partitioned. Each time takes about a third of a build.
const MAX_ROUNDS: usize = 3;
/// Rounds end when this share of the true neighbours is among a row's candidates or among theirs.
/// Below it, a walk for a recall of 0.99 takes up to twice the hops.
const ENOUGH_REACHED: f32 = 0.992;

#[derive(Default)]
struct Scratch {
    panels: Vec<u32>,
    distances: Vec<f32>,
    pairs: NearestPairs,
    offers: Vec<(Row, ScoredRow)>,
}

struct Partitioner<'a> {
    codes: &'a Codes,
    reservoirs: SharedReservoirs<'a>,
}

/// Finds candidates for every row. In hard data, a row's neighbours lie in several regions, and its
/// leaves reach only some of those. The rows are then partitioned again, with other pivots.
pub(super) fn find_candidates(
    codes: &Codes,
    effort: usize,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<Reservoirs> {
    let mut reservoirs = Reservoirs::empty(codes.len());
    let tests = true_edges(codes, monitor)?;
    for _ in 0..MAX_ROUNDS {
        offer_near_rows(codes, effort, reservoirs.share(), random, monitor)?;
        let is_near = |row, other| reservoirs.get(row).any(|own| own == other);
        let is_reached = |&&(row, other): &&(Row, Row)| {
            is_near(row, other) || reservoirs.get(row).any(|between| is_near(between, other))
        };
        let reached = tests.iter().filter(is_reached).count() as f32 / tests.len() as f32;
        if reached >= ENOUGH_REACHED {
            break;
        }
    }
    Ok(reservoirs)
}

/// Offers each row its nearest rows in each of its leaves, and offers the reverse edges too.
fn offer_near_rows(
    codes: &Codes,
    effort: usize,
    reservoirs: SharedReservoirs,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<()> {
    let partitioner = Partitioner { codes, reservoirs };
    let all: Vec<Row> = (0..codes.len() as Row).collect();
    let fanout = effort.div_ceil(EFFORT_PER_PIVOT).clamp(2, MAX_FANOUT);
    let pivots = all.len() / ROWS_PER_PIVOT;
    let within = monitor.within("partitioning rows");
    let parts = partitioner.partition(&all, pivots, fanout, random, &within)?;
    // A part's seed depends on its number alone, and never on the round that it falls into.
    let seed = random.bits();
    let round = REPORT_EVERY * rayon::current_num_threads();
    for first in (0..parts.len()).step_by(round) {
        monitor.tick(STAGE, first, parts.len())?;
        let monitor = monitor.standing_at(STAGE, first, parts.len());
        let numbered = parts.par_iter().enumerate().skip(first).take(round);
        partitioner.descend(numbered, all.len(), 1, seed, &monitor)?;
    }
    Ok(())
}

impl Partitioner<'_> {
    /// Assigns each row to the `fanout` nearest of about `pivots` pivots, and returns the parts.
    fn partition(
        &self,
        rows: &[Row],
        pivots: usize,
        fanout: usize,
        random: &mut Random,
        monitor: &Monitor,
    ) -> Result<Vec<Vec<Row>>> {
        // With only twice `fanout` pivots, the parts would hardly be smaller than the whole.
        let mut pivots = random.sample(rows.len(), pivots.clamp(2 * fanout + 1, nearest::PLACES));
        pivots.sort_unstable();
        let pivots: Vec<Row> = pivots.into_iter().map(|at| rows[at as usize]).collect();
        let mut room = Vec::new();
        let panels = (pack(self.codes, &pivots, &mut room), pivots.len());
        let choose = |(chosen, rows): (&mut [u16], &[Row])| {
            monitor.tick(STAGE, 0, 0)?;
            let (mut room, mut outs) = (Vec::new(), chosen.chunks_mut(fanout));
            let mut later = rows.iter().skip(TOGETHER);
            for rows in rows.chunks(TOGETHER) {
                later.by_ref().take(TOGETHER).for_each(|&row| prefetch(self.codes.get(row)));
                for (distances, out) in compare(self.codes, rows, panels, &mut room).zip(&mut outs)
                {
                    nearest::few_least(distances, pivots.len(), out);
                }
            }
            Ok::<_, crate::Error>(())
        };
        let mut chosen = vec![0; rows.len() * fanout];
        chosen
            .par_chunks_mut(TASK_ROWS * fanout)
            .zip(rows.par_chunks(TASK_ROWS))
            .try_for_each(choose)?;
        let mut parts = vec![Vec::new(); pivots.len()];
        for (&row, chosen) in rows.iter().zip(chosen.chunks(fanout)) {
            for &pivot in chosen {
                parts[usize::from(pivot)].push(row);
            }
        }
        Ok(parts)
    }

    /// Recurses into `parts`, which level `depth` made of `total` rows, and measures their leaves.
    fn descend<'p>(
        &self,
        parts: impl ParallelIterator<Item = (usize, &'p Vec<Row>)>,
        total: usize,
        depth: usize,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<()> {
        parts.try_for_each_init(Scratch::default, |scratch, (at, part)| {
            let is_stuck = depth == MAX_DEPTH || part.len() as f32 > MAX_PART_SHARE * total as f32;
            if part.len() <= LEAF_ROWS || is_stuck {
                return part.chunks(LEAF_ROWS).try_for_each(|leaf| {
                    self.measure(leaf, scratch);
                    monitor.spend(leaf.len() * leaf.len() * Codes::nanoseconds(self.codes.width))
                });
            }
            let random = &mut Random::new(seed, at as u64);
            let fanout = if depth == 1 { SECOND_FANOUT } else { 1 };
            let pivots = part.len() * fanout / MEAN_LEAF_ROWS;
            let parts = self.partition(part, pivots, fanout, random, monitor)?;
            let parts = parts.par_iter().enumerate();
            self.descend(parts, part.len(), depth + 1, random.bits(), monitor)
        })
    }

    fn measure(&self, leaf: &[Row], Scratch { panels, distances, pairs, offers }: &mut Scratch) {
        leaf.iter().for_each(|&row| prefetch(self.codes.get(row)));
        let panels = pack(self.codes, leaf, panels);
        pairs.reset(leaf.len());
        for (first, rows) in (0..).step_by(TOGETHER).zip(leaf.chunks(TOGETHER)) {
            let all = compare(self.codes, rows, (panels, first + rows.len()), distances);
            (first..).zip(all).for_each(|(at, distances)| pairs.add(at, distances));
        }
        offers.clear();
        for (at, &row) in leaf.iter().enumerate() {
            for (other, distance) in pairs.of(at) {
                offers.push((row, ScoredRow::new(distance, leaf[other])));
                offers.push((leaf[other], ScoredRow::new(distance, row)));
            }
        }
        self.reservoirs.offer_all(offers);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::scored_rows;
    use crate::store::Buffer;

    const WIDTH: usize = 32;

    /// Both numbers fill several leaves.
    fn rows() -> usize {
        if crate::testkit::runs_everything() { 6000 } else { 1500 }
    }

    fn candidates(bytes: &[u8]) -> (Codes, Reservoirs) {
        let codes = Codes { bytes: Buffer::copy_of(bytes).freeze(), width: WIDTH };
        let mut reservoirs = Reservoirs::empty(rows());
        let random = &mut Random::new(1, 0);
        offer_near_rows(&codes, 96, reservoirs.share(), random, &Monitor::default()).unwrap();
        (codes, reservoirs)
    }

    #[test]
    fn nearly_every_row_is_offered_its_nearest() {
        let mut random = Random::new(0, 0);
        let bytes: Vec<u8> = (0..rows() * WIDTH).map(|_| random.bits() as u8).collect();
        let (codes, reservoirs) = candidates(&bytes);
        let mut distances = Vec::new();
        let has_it = (0..300).filter(|&row| {
            codes.distances(codes.get(row), &mut distances);
            let nearest = scored_rows(0.., &distances).filter(|other| other.row() != row).min();
            reservoirs.get(row).any(|other| other == nearest.unwrap().row())
        });
        assert!(has_it.count() >= 290);
        assert!((0..rows() as Row).all(|row| reservoirs.get(row).all(|other| other != row)));
    }

    #[test]
    fn rows_that_no_pivot_tells_apart_get_candidates_too() {
        let (_, reservoirs) = candidates(&vec![7; rows() * WIDTH]);
        assert!((0..rows() as Row).all(|row| reservoirs.get(row).count() >= 2));
    }
}
