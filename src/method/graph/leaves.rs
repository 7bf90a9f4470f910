//! Finds candidates for each row's neighbours with no search, after PiPNN (Rubel and others, 2026).
//!
//! Rows are dealt to the several nearest of some random rows, the *hubs*, and each part is dealt
//! again, until the parts are small *leaves* that overlap. In a leaf all pairs are measured, which
//! takes a fraction of the time of as many distances in a walk, and each row is offered its nearest
//! few. A row lies at the edge of most of its leaves, so those are near and far, and on all sides.

use rayon::prelude::*;

use super::reservoirs::Inlet;
use crate::Result;
use crate::kernel::nearest::{self, NearestPairs};
use crate::kernel::panels::{self, LANES, Probe};
use crate::kernel::prefetch;
use crate::progress::Monitor;
use crate::random::Random;
use crate::row::Row;
use crate::search::{Codes, ScoredRow};

const STAGE: &str = "linking rows";
/// The most rows in a leaf. Larger ones take longer for each row, and find it the same few again.
const LEAF_ROWS: usize = 512;
/// The first dealing gives each row to one hub for so much of the build's effort...
const EFFORT_FOR_A_HUB: usize = 10;
/// ...but to no more than the kernel can choose.
const MOST_FANOUT: usize = 40;
/// It has a hub for so many rows, if the kernel can take as many.
const ROWS_FOR_A_HUB: usize = 200;
/// The second gives each row to so many hubs, and later ones to one.
const SECOND_FANOUT: usize = 3;
/// Those make parts of so many rows on average, so that few are too large for a leaf.
const USUAL_LEAF_ROWS: usize = 240;
/// Codes that are asked for ahead of their turn.
const CODES_AHEAD: usize = 4;
/// Hubs do not tell some rows apart. So a part is cut by the order of its rows after so many dealings,
/// or if it holds more than this share of those that were dealt.
const DEEPEST: usize = 6;
const STUCK: f32 = 0.95;
/// Parts for each thread between two reports.
const REPORT_EVERY: usize = 8;
/// Rows that one thread deals at a time.
const TASK_ROWS: usize = 1024;

#[derive(Default)]
struct Scratch {
    panels: Vec<u32>,
    distances: Vec<f32>,
    pairs: NearestPairs,
    offers: Vec<(Row, ScoredRow)>,
}

struct Dealer<'a> {
    codes: &'a Codes,
    inlet: Inlet<'a>,
}

/// Offers each row its nearest in each of its leaves, and the rows that it is the nearest of.
pub(super) fn offer_near_rows(
    codes: &Codes,
    effort: usize,
    inlet: Inlet,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<()> {
    let dealer = Dealer { codes, inlet };
    let all: Vec<Row> = (0..codes.len() as Row).collect();
    let fanout = effort.div_ceil(EFFORT_FOR_A_HUB).clamp(2, MOST_FANOUT);
    let hubs = all.len() / ROWS_FOR_A_HUB;
    let parts = dealer.deal(&all, hubs, fanout, random, &monitor.within("dealing rows"))?;
    // A part's seed depends on its number alone, and never on the round that it falls into.
    let seed = random.bits();
    let round = REPORT_EVERY * rayon::current_num_threads();
    for first in (0..parts.len()).step_by(round) {
        monitor.tick(STAGE, first, parts.len())?;
        let monitor = monitor.standing_at(STAGE, first, parts.len());
        let numbered = parts.par_iter().enumerate().skip(first).take(round);
        dealer.descend(numbered, all.len(), 1, seed, &monitor)?;
    }
    Ok(())
}

impl Dealer<'_> {
    fn pack(&self, rows: &[Row], out: &mut Vec<u32>) {
        panels::pack_all(rows.iter().map(|&row| self.codes.words(row)), self.codes.width, out);
    }

    /// Gives each of `rows` to its `fanout` nearest of about so many hubs, and returns their parts.
    fn deal(
        &self,
        rows: &[Row],
        hubs: usize,
        fanout: usize,
        random: &mut Random,
        monitor: &Monitor,
    ) -> Result<Vec<Vec<Row>>> {
        // With no more than twice the fanout, the parts would hardly be smaller than the whole.
        let mut hubs = random.sample(rows.len(), hubs.clamp(2 * fanout + 1, nearest::PLACES));
        hubs.sort_unstable();
        let hubs: Vec<Row> = hubs.into_iter().map(|at| rows[at as usize]).collect();
        let mut panels = Vec::new();
        self.pack(&hubs, &mut panels);
        let choose = |(chosen, rows): (&mut [u16], &[Row])| {
            monitor.tick(STAGE, 0, 0)?;
            let mut distances = vec![0.0; hubs.len().next_multiple_of(LANES)];
            for (at, (out, &row)) in chosen.chunks_mut(fanout).zip(rows).enumerate() {
                prefetch(
                    rows.get(at + CODES_AHEAD).map_or(&[][..], |&later| self.codes.get(later)),
                );
                Probe::new(self.codes.words(row)).distances(&panels, &mut distances);
                nearest::few_least(&distances, hubs.len(), out);
            }
            Ok::<_, crate::Error>(())
        };
        let mut chosen = vec![0; rows.len() * fanout];
        chosen
            .par_chunks_mut(TASK_ROWS * fanout)
            .zip(rows.par_chunks(TASK_ROWS))
            .try_for_each(choose)?;
        let mut parts = vec![Vec::new(); hubs.len()];
        for (&row, chosen) in rows.iter().zip(chosen.chunks(fanout)) {
            for &hub in chosen {
                parts[usize::from(hub)].push(row);
            }
        }
        Ok(parts)
    }

    /// Measures the leaves of numbered `parts`, which the `depth`-th dealing made of `dealt` rows.
    fn descend<'p>(
        &self,
        parts: impl ParallelIterator<Item = (usize, &'p Vec<Row>)>,
        dealt: usize,
        depth: usize,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<()> {
        parts.try_for_each_init(Scratch::default, |scratch, (at, part)| {
            if part.len() <= LEAF_ROWS
                || depth == DEEPEST
                || part.len() as f32 > STUCK * dealt as f32
            {
                return part.chunks(LEAF_ROWS).try_for_each(|leaf| {
                    self.measure(leaf, scratch);
                    monitor.spend(leaf.len() * leaf.len() * Codes::nanoseconds(self.codes.width))
                });
            }
            let random = &mut Random::new(seed, at as u64);
            let fanout = if depth == 1 { SECOND_FANOUT } else { 1 };
            let parts =
                self.deal(part, part.len() * fanout / USUAL_LEAF_ROWS, fanout, random, monitor)?;
            self.descend(
                parts.par_iter().enumerate(),
                part.len(),
                depth + 1,
                random.bits(),
                monitor,
            )
        })
    }

    fn measure(&self, leaf: &[Row], Scratch { panels, distances, pairs, offers }: &mut Scratch) {
        self.pack(leaf, panels);
        distances.resize(leaf.len().next_multiple_of(LANES), 0.0);
        pairs.reset(leaf.len());
        for (at, &row) in leaf.iter().enumerate().skip(1) {
            let distances = &mut distances[..at.next_multiple_of(LANES)];
            Probe::new(self.codes.words(row)).distances(panels, distances);
            pairs.add(at, distances);
        }
        offers.clear();
        for (at, &row) in leaf.iter().enumerate() {
            for (other, distance) in pairs.of(at) {
                offers.push((row, ScoredRow::new(distance, leaf[other])));
                offers.push((leaf[other], ScoredRow::new(distance, row)));
            }
        }
        self.inlet.offer_all(offers);
    }
}

#[cfg(test)]
mod tests {
    use super::super::reservoirs::Reservoirs;
    use super::*;
    use crate::search::scored_rows;
    use crate::store::Buffer;

    const WIDTH: usize = 32;

    /// Either number fills several leaves.
    fn rows() -> usize {
        if crate::testkit::runs_everything() { 6000 } else { 1500 }
    }

    fn candidates(bytes: &[u8]) -> (Codes, Reservoirs) {
        let codes = Codes { bytes: Buffer::copy_of(bytes).freeze(), width: WIDTH };
        let mut reservoirs = Reservoirs::empty(rows());
        let random = &mut Random::new(1, 0);
        offer_near_rows(&codes, 96, reservoirs.inlet(), random, &Monitor::default()).unwrap();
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
    fn rows_that_no_hub_tells_apart_get_candidates_too() {
        let (_, reservoirs) = candidates(&vec![7; rows() * WIDTH]);
        assert!((0..rows() as Row).all(|row| reservoirs.get(row).count() >= 2));
    }
}
