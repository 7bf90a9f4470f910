//! What `mi-file` and `knr` share: rows described by their nearest pivots in order, and a score
//! for every row that is summed from posting lists.

use super::pivots::{self, Pivots};
use super::refine::Refiner;
use super::select::Shortlist;
use super::{Job, Probe, with_scratch};
use crate::Result;
use crate::format::{Fault, SectionReader};
use crate::settings::{Setting, Values};
use crate::space::{Distance, Shape};
use crate::store::{Buffer, SectionWriter};

const LONGEST: usize = 256;

pub(super) const fn indexed(default: &'static str) -> Setting {
    Setting::new(
        "indexed",
        Values::Whole(1, LONGEST as u64),
        default,
        "How many of its nearest pivots each row keeps",
    )
}

pub(super) struct Prefixed {
    pub pivots: Pivots,
    pub indexed: usize,
    refiner: Refiner,
}

impl Prefixed {
    /// Returns the number of pivots, the length of a prefix, and each object's prefix.
    pub fn pack(
        job: &Job,
        indexed: usize,
        draft: &mut SectionWriter,
    ) -> Result<(usize, usize, Buffer<u16>)> {
        let pivots = Pivots::random(job, (job.rows().isqrt() * 2).min(1024), draft);
        let indexed = job.setting("indexed", indexed).min(pivots.len());
        draft.set("indexed", indexed);
        Refiner::pack(job, &[], draft)?;
        Ok((pivots.len(), indexed, pivots.prefixes(job, indexed)?))
    }

    pub fn open(parts: &SectionReader, space: &dyn Distance, shape: Shape) -> Result<Self, Fault> {
        let pivots = Pivots::open(&parts.scope("pivots"), space, shape, pivots::MOST)?;
        let indexed = parts.number("indexed", 1..=pivots.len().min(LONGEST))?;
        Ok(Self { pivots, indexed, refiner: Refiner::open(parts, space, shape)? })
    }

    /// Lets `lower` lower each row's score from 0, and ranks the rows that end lowest. `lower`
    /// returns how many postings it read.
    pub fn search(&self, probe: &mut Probe, lower: impl FnOnce(&mut [f32]) -> usize) {
        let mut list = Shortlist::new(probe.candidates());
        with_scratch!(scores: Vec<f32> => {
            scores.clear();
            scores.resize(probe.subject.rows, 0.0);
            probe.work.cost += 3.0 * lower(scores) as f32;
            probe.work.add_streamed(scores.len() as f32);
            list.offer_run(0, scores, |row| probe.best.admits(row));
        });
        self.refiner.refine(probe, &list.into_rows());
    }

    pub fn verify(&self) -> Result<(), Fault> {
        self.pivots.verify()?;
        self.refiner.verify()
    }
}
