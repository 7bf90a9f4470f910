//! `knr`: K nearest references (Chavez, Graff, Navarro and Tellez, 2015).
//!
//! All rows' K nearest pivots form one sequence, stored as each pivot's positions in it, in
//! Elias-Fano code. Position `p` means row `p / K` and rank `p % K`, so one index serves every
//! way of scoring.

use super::codec::PROXY;
use super::prefixed::{self, Prefixed};
use super::{Built, Definition, Job, Method, Probe, Serves, pivots};
use crate::Result;
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, ensure};
use crate::kernel::ones;
use crate::settings::{Setting, Values};
use crate::space::{Distance, Shape};
use crate::store::SectionWriter;

const SCORES: &[&str] = &["shared", "footrule", "prefix"];

pub(super) const KNR: Definition = Definition {
    name: "knr",
    summary: "The rows' nearest pivots as one compressed sequence, scored in three ways",
    settings: &[
        pivots::setting(pivots::MOST, "2 sqrt(rows), up to 1024"),
        prefixed::indexed("12"),
        Setting::new(
            "score",
            Values::Choice(SCORES),
            "footrule",
            "Pivots shared, their ranks' agreement, or the common prefix",
        )
        .searchable(),
        PROXY,
    ],
    serves: Serves::Any,
    heap: |settings| 20 * settings.get("indexed").unwrap_or(12),
    build,
    open,
};

/// Rising numbers below `end` as words: their count and the width of their low parts, the low
/// parts, and the high parts in unary.
fn encode(numbers: &[u64], end: u64) -> Vec<u64> {
    let width = (end / numbers.len().max(1) as u64).max(1).ilog2() as usize;
    let highs = 1 + (numbers.len() * width).div_ceil(64);
    let mut words = vec![0; highs + (numbers.len() + (end >> width) as usize).div_ceil(64) + 1];
    words[0] = (numbers.len() as u64) << 8 | width as u64;
    for (at, &number) in numbers.iter().enumerate() {
        let low = u128::from(number & ((1 << width) - 1)) << (at * width % 64);
        words[1 + at * width / 64] |= low as u64;
        if low >> 64 != 0 {
            words[2 + at * width / 64] |= (low >> 64) as u64;
        }
        let bit = (number >> width) as usize + at;
        words[highs + bit / 64] |= 1 << (bit % 64);
    }
    words
}

/// Calls `found` with each number that [`encode`] was given, and returns how many there were.
fn decode(words: &[u64], mut found: impl FnMut(u64)) -> usize {
    let Some((&head, lows)) = words.split_first() else { return 0 };
    let (count, width) = ((head >> 8) as usize, head as usize % 64);
    let highs = lows.get(count.saturating_mul(width).div_ceil(64)..).unwrap_or(&[]);
    let word = |at: usize| u128::from(lows.get(at).copied().unwrap_or(0));
    let mut at = 0;
    for (place, &bits) in highs.iter().enumerate() {
        for bit in ones(bits) {
            let low = ((word(at * width / 64 + 1) << 64 | word(at * width / 64))
                >> (at * width % 64)) as u64;
            found(((place * 64 + bit - at) as u64) << width | low & ((1 << width) - 1));
            at += 1;
        }
    }
    at
}

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let mut draft = SectionWriter::default();
    let (pivots, _, sequence) = Prefixed::pack(job, 12, &mut draft)?;
    let mut positions = vec![Vec::new(); pivots];
    sequence
        .iter()
        .zip(0..)
        .for_each(|(&pivot, position)| positions[usize::from(pivot)].push(position));
    let coded = job
        .monitor
        .map("compressing", pivots, |pivot| encode(&positions[pivot], sequence.len() as u64))?;
    draft.lists("positions", Access::Sequential, coded);
    draft.set("score", job.settings.text("score").unwrap_or("footrule"));
    Ok(draft.into())
}

fn open(
    parts: &SectionReader,
    space: &dyn Distance,
    shape: Shape,
) -> Result<Box<dyn Method>, Fault> {
    let (shared, score) =
        (Prefixed::open(parts, space, shape)?, SCORES[parts.choice("score", SCORES)?]);
    Ok(Box::new(Knr {
        positions: parts.ragged("positions", shared.pivots.len())?,
        shared,
        score,
        rows: shape.rows,
    }))
}

struct Knr {
    shared: Prefixed,
    positions: Ragged<u64>,
    score: &'static str,
    rows: usize,
}

impl Knr {
    /// Applies `lower(score, the query's rank, the row's rank)` for every posting.
    fn read(&self, probe: &mut Probe, lower: impl Fn(&mut f32, usize, usize)) {
        let length = self.shared.indexed as u64;
        let nearest = self.shared.pivots.nearest(probe, self.shared.indexed);
        self.shared.search(probe, |scores| {
            let read = nearest.iter().enumerate().map(|(own, pivot)| {
                decode(self.positions.get(pivot.row() as usize), |position| {
                    if let Some(score) = scores.get_mut((position / length) as usize) {
                        lower(score, own, (position % length) as usize);
                    }
                })
            });
            2 * read.sum::<usize>()
        });
    }
}

impl Method for Knr {
    fn search(&self, probe: &mut Probe) {
        let missing = 2 * self.shared.indexed;
        match probe
            .settings
            .text("score")
            .filter(|score| SCORES.contains(score))
            .unwrap_or(self.score)
        {
            "shared" => self.read(probe, |score, _, _| *score -= 1.0),
            "footrule" => {
                self.read(probe, |score, own, rank| *score -= (missing - own.abs_diff(rank)) as f32)
            }
            // A prefix grows only where it has held so far.
            _ => self.read(probe, |score, own, rank| {
                *score -= f32::from(own == rank && *score == -(own as f32))
            }),
        }
    }

    fn verify(&self) -> Result<(), Fault> {
        self.positions.verify()?;
        let (end, mut within) = (self.rows * self.shared.indexed, true);
        let lists = (0..self.positions.len()).map(|pivot| self.positions.get(pivot));
        let count: usize =
            lists.map(|list| decode(list, |position| within &= position < end as u64)).sum();
        ensure!(within && count == end, "section \"method.positions\" does not spell the sequence");
        self.shared.verify()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn elias_fano_round_trips() {
        for (count, end) in [(0, 10), (1, 1), (7, 7), (100, 1 << 40), (1000, 5000)] {
            let mut random = Random::new(count, end);
            let mut numbers: Vec<u64> = (0..count).map(|_| random.bits() % end).collect();
            numbers.sort_unstable();
            let mut found = Vec::new();
            decode(&encode(&numbers, end), |number| found.push(number));
            assert_eq!(found, numbers);
        }
    }
}
