//! `binperm`: binarised permutations, filtered by Hamming distance.
//!
//! A permutation becomes a bit for each pivot: is it among the row's nearest? All rows have
//! equally many such pivots, so the Hamming distance is twice the number of the query's that a
//! row lacks. The bits are therefore stored by pivot, and a search adds up only the planes of the
//! query's near pivots, 512 rows an instruction. Its very nearest tell most, so at a low effort it
//! reads only theirs.

use rayon::prelude::*;

use super::codec::PROXY;
use super::pivots::{self, Pivots};
use super::refine::Refiner;
use super::select::Tally;
use super::{Built, Definition, Job, Method, Probe, Serves, with_scratch};
use crate::Result;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, cast, ensure};
use crate::kernel::counters::{Bitmap, CHUNK, Counters};
use crate::kernel::ones;
use crate::search::ScoredRow;
use crate::settings::{Setting, Values};
use crate::space::{Distance, Shape};
use crate::store::{Buffer, SectionWriter};

const MOST: usize = 8192;
/// What a plane takes for each row, roughly in nanoseconds: the memory's bandwidth decides.
const PLANE_COST: f32 = 0.005;

pub(super) const BINPERM: Definition = Definition {
    name: "binperm",
    summary: "Scans permutations packed into bits by Hamming distance",
    settings: &[
        pivots::setting(MOST, "sqrt(rows), from 64 to 1024"),
        Setting::new(
            "threshold",
            Values::Whole(2, MOST as u64 + 1),
            "a quarter of the pivots",
            "The rank, from 1, from which on a pivot counts as far",
        ),
        PROXY,
        Setting::new(
            "searched",
            Values::Whole(1, MOST as u64),
            "by effort",
            "How many of the query's near pivots are compared; all give the Hamming distance",
        )
        .searchable(),
    ],
    serves: Serves::Any,
    heap: |settings| 16 + settings.get("pivots").unwrap_or(1024) / 8,
    build,
    open,
};

/// Sets the bits of the `near` nearest pivots.
pub(super) fn binarise(
    distances: &[f32],
    near: usize,
    keys: &mut Vec<ScoredRow>,
    bits: &mut [u64],
) {
    keys.clear();
    keys.extend(
        distances.iter().zip(0..).map(|(&distance, pivot)| ScoredRow::new(distance, pivot)),
    );
    ScoredRow::keep_least(keys, near);
    keys.iter().for_each(|key| bits[key.row() as usize / 64] |= 1 << (key.row() % 64));
}

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let mut draft = SectionWriter::default();
    let pivots = Pivots::random(job, job.rows().isqrt().next_multiple_of(64).min(1024), &mut draft);
    let (count, words) = (pivots.len(), pivots.len().div_ceil(64));
    let near = (job.setting("threshold", count / 4 + 1) - 1).clamp(1, count);
    // Shuffled, so that the first chunks tell a search how good a candidate has to be.
    let mut order: Vec<u32> = (0..job.rows() as u32).collect();
    job.random("order", 0).shuffle(&mut order);
    let chunks = job.rows().div_ceil(CHUNK);
    let mut planes = Buffer::<Bitmap>::zeroed(count * chunks);
    for (chunk, ordinals) in order.chunks(CHUNK).enumerate() {
        let mut bits = vec![0; ordinals.len() * words];
        let describe =
            |at: usize, bits: &mut [u64], (distances, keys): &mut (Vec<f32>, Vec<ScoredRow>)| {
                pivots.distances(&job.objects.get(ordinals[at]), distances);
                binarise(distances, near, keys, bits);
            };
        job.monitor.part_of(chunk * CHUNK, job.rows()).fill(
            "comparing rows with pivots",
            &mut bits,
            words,
            describe,
        )?;
        planes.par_chunks_mut(64 * chunks).enumerate().for_each(|(word, planes)| {
            for (block, rows) in bits.chunks(64 * words).enumerate() {
                let mut turned = [0; 64];
                for (lane, row) in rows.chunks(words).enumerate() {
                    ones(row[word]).for_each(|bit| turned[bit] |= 1 << lane);
                }
                planes
                    .chunks_mut(chunks)
                    .zip(turned)
                    .for_each(|(plane, bits)| plane[chunk][block] = bits);
            }
        });
    }
    Refiner::pack(job, &order, &mut draft)?;
    draft.set("near", near);
    draft.slab("planes", Access::Random, &planes.freeze());
    Ok(Built { order, draft })
}

fn open(
    parts: &SectionReader,
    space: &dyn Distance,
    shape: Shape,
) -> Result<Box<dyn Method>, Fault> {
    let pivots = Pivots::open(&parts.scope("pivots"), space, shape, MOST)?;
    Ok(Box::new(Binperm {
        near: parts.number("near", 1..=pivots.len())?,
        planes: parts.array("planes", shape.rows.div_ceil(CHUNK), pivots.len())?,
        refiner: Refiner::open(parts, space, shape)?,
        rows: shape.rows,
        pivots,
    }))
}

struct Binperm {
    pivots: Pivots,
    near: usize,
    rows: usize,
    planes: Slab<Bitmap>,
    refiner: Refiner,
}

impl Method for Binperm {
    fn search(&self, probe: &mut Probe) {
        // As much time for the planes as for the candidates, in whole groups of the counters.
        let plane_cost = PLANE_COST * self.rows as f32;
        let balanced = probe.candidates() as f32 * probe.subject.cost.random / plane_cost;
        let by_effort = (balanced as usize).saturating_add(24).min(MOST).next_multiple_of(16);
        let searched = probe.setting("searched").unwrap_or(by_effort).min(self.near);
        let chunks = self.rows.div_ceil(CHUNK);
        let plane = |key: &ScoredRow| &self.planes[key.row() as usize * chunks..][..chunks];
        let planes: Vec<&[Bitmap]> =
            self.pivots.nearest(probe, searched).iter().map(plane).collect();
        planes.iter().for_each(|plane| probe.fetch(plane));
        with_scratch!(scratch: (Counters, Tally, Vec<u32>) => {
            let (counters, tally, rows) = scratch;
            tally.reset(probe.candidates(), 0, searched);
            let mut bitmaps = Vec::with_capacity(2 * searched);
            for chunk in 0..chunks {
                bitmaps.clear();
                bitmaps.extend(planes.iter().map(|plane| &plane[chunk]));
                bitmaps.extend(planes.iter().take(16).filter_map(|plane| plane.get(chunk + 1)));
                counters.count(&bitmaps[..searched], &bitmaps[searched..]);
                let pace = match probe.effort >= self.rows {
                    true => 1.0,
                    false => 1.2 * ((chunk + 1) * CHUNK) as f32 / self.rows as f32,
                };
                tally.take(chunk * CHUNK, counters, pace, &probe.best, probe.share < 1.0);
            }
            probe.work.codes += self.rows as u64;
            probe.work.add_streamed(plane_cost * (searched + 12) as f32);
            probe.work.cost += 12.0 * tally.listed() as f32;
            tally.finish(rows);
            self.refiner.refine(probe, rows);
        });
    }

    fn verify(&self) -> Result<(), Fault> {
        let set: u64 =
            cast::<_, u64>(&self.planes).iter().map(|word| u64::from(word.count_ones())).sum();
        ensure!(
            set == (self.rows * self.near) as u64,
            "section \"method.planes\" has too many or too few bits set"
        );
        self.pivots.verify()?;
        self.refiner.verify()
    }
}
