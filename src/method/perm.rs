//! `perm`: scans whole permutations by Spearman's rho or the Footrule.

use super::codec::PROXY;
use super::pivots::{self, Pivots};
use super::points::Codes;
use super::refine::Refiner;
use super::select::Shortlist;
use super::{Built, Definition, Job, Method, Probe, Serves};
use crate::Result;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, ensure};
use crate::kernel::bytes;
use crate::search::ScoredRow;
use crate::settings::{Setting, Values};
use crate::space::{Distance, Shape};
use crate::store::SectionWriter;

/// A rank is a byte.
pub(super) const MOST: usize = 256;
pub(super) const PIVOTS: Setting = pivots::setting(MOST, "128");

pub(super) const PERM: Definition = Definition {
    name: "perm",
    summary: "Scans the rows' permutations of the pivots",
    settings: &[
        PIVOTS,
        Setting::new(
            "score",
            Values::Choice(&["rho", "footrule"]),
            "rho",
            "Squared L2 or L1 between permutations",
        )
        .searchable(),
        PROXY,
    ],
    serves: Serves::Any,
    heap: |_| MOST,
    build,
    open,
};

fn width(pivots: &Pivots) -> usize {
    pivots.len().next_multiple_of(bytes::PAD)
}

/// Gives each pivot its rank.
pub(super) fn permutation(distances: &[f32], keys: &mut Vec<ScoredRow>, out: &mut [u8]) {
    pivots::ranks(distances, keys, |pivot, rank| out[pivot] = rank as u8);
}

/// Chooses and stores the pivots, and returns each object's permutation.
pub(super) fn permutations(job: &Job, draft: &mut SectionWriter) -> Result<Codes> {
    let pivots = Pivots::random(job, 128, draft);
    Ok(Codes {
        bytes: pivots.describe(job, width(&pivots), permutation)?.freeze(),
        width: width(&pivots),
    })
}

/// The pivots, and the permutation of each row.
pub(super) struct Permutations {
    pivots: Pivots,
    pub codes: Codes,
}

impl Permutations {
    pub fn open(parts: &SectionReader, space: &dyn Distance, shape: Shape) -> Result<Self, Fault> {
        let pivots = Pivots::open(&parts.scope("pivots"), space, shape, MOST)?;
        let codes = Codes {
            bytes: parts.array("permutations", shape.rows, width(&pivots))?,
            width: width(&pivots),
        };
        Ok(Self { pivots, codes })
    }

    pub fn of_query(&self, probe: &mut Probe) -> Vec<u8> {
        let mut ranks = vec![0; self.codes.width];
        permutation(&self.pivots.measure(probe), &mut Vec::new(), &mut ranks);
        ranks
    }

    pub fn verify(&self) -> Result<(), Fault> {
        let count = self.pivots.len();
        let sum = |ranks: &[u8]| ranks.iter().map(|&rank| usize::from(rank)).sum::<usize>();
        let sound = self
            .codes
            .bytes
            .chunks(self.codes.width)
            .all(|ranks| sum(ranks) == count * (count - 1) / 2);
        ensure!(sound, "section \"method.permutations\" holds ranks that are no permutation");
        self.pivots.verify()
    }
}

/// The admitted rows whose codes are nearest to `query`, as many as the effort asks for.
pub(super) fn nearest_codes(
    probe: &mut Probe,
    codes: &Codes,
    query: &[u8],
    squared: bool,
) -> Vec<u32> {
    let (mut list, mut scores) = (Shortlist::new(probe.candidates()), [0.0; 256]);
    for (at, run) in codes.bytes.chunks(scores.len() * codes.width).enumerate() {
        let first = at * scores.len();
        let scores = &mut scores[..run.len() / codes.width];
        if squared {
            bytes::squared_to_all(run, query, scores)
        } else {
            bytes::absolute_to_all(run, query, scores)
        }
        list.offer_run(first, scores, |row| probe.best.admits(row));
    }
    probe.work.codes += codes.len() as u64;
    probe.work.add_streamed(codes.len() as f32 * (codes.cost() + 1.0));
    list.into_rows()
}

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let mut draft = SectionWriter::default();
    let codes = permutations(job, &mut draft)?;
    draft.slab("permutations", Access::Sequential, &codes.bytes);
    draft.set("score", job.settings.text("score").unwrap_or("rho"));
    Refiner::pack(job, &[], &mut draft)?;
    Ok(draft.into())
}

fn open(
    parts: &SectionReader,
    space: &dyn Distance,
    shape: Shape,
) -> Result<Box<dyn Method>, Fault> {
    let (permutations, refiner) =
        (Permutations::open(parts, space, shape)?, Refiner::open(parts, space, shape)?);
    Ok(Box::new(Perm {
        permutations,
        rho: parts.choice("score", &["rho", "footrule"])? == 0,
        refiner,
    }))
}

struct Perm {
    permutations: Permutations,
    rho: bool,
    refiner: Refiner,
}

impl Method for Perm {
    fn search(&self, probe: &mut Probe) {
        let rho = probe.settings.text("score").map_or(self.rho, |score| score == "rho");
        let query = self.permutations.of_query(probe);
        let rows = nearest_codes(probe, &self.permutations.codes, &query, rho);
        self.refiner.refine(probe, &rows);
    }

    fn verify(&self) -> Result<(), Fault> {
        self.permutations.verify()?;
        self.refiner.verify()
    }
}
