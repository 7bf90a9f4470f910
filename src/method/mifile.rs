//! `mi-file`: the metric inverted file (Amato and Savino), which estimates the Footrule.
//!
//! A pivot's postings are sorted by the rank that the rows give it. With `m` pivots, of which the
//! query reads `ms`, a row starts at `ms * m`, and each posting takes off `m` less the difference
//! in rank. A table of where each rank starts takes the place of a binary search.

use super::codec::PROXY;
use super::prefixed::{self, Prefixed};
use super::{Built, Definition, Job, Method, Probe, Serves, check_below, pivots};
use crate::Result;
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader};
use crate::settings::{Setting, Values};
use crate::space::{Distance, Shape};
use crate::store::SectionWriter;

pub(super) const MI_FILE: Definition = Definition {
    name: "mi-file",
    summary: "Estimates the Footrule from posting lists sorted by rank",
    settings: &[
        pivots::setting(pivots::MOST, "2 sqrt(rows), up to 1024"),
        prefixed::indexed("16"),
        Setting::new(
            "searched",
            Values::Whole(1, 256),
            "as indexed",
            "How many of the query's pivots are read",
        )
        .searchable(),
        Setting::new(
            "rank-gap",
            Values::Whole(0, 256),
            "any",
            "Read only postings whose ranks differ by at most this",
        )
        .searchable(),
        PROXY,
    ],
    serves: Serves::Any,
    heap: |settings| 10 * settings.get("indexed").unwrap_or(16),
    build,
    open,
};

/// The rows that give each pivot each rank.
pub(super) fn invert(pivots: usize, indexed: usize, prefixes: &[u16]) -> Vec<Vec<u32>> {
    let mut lists = vec![Vec::new(); pivots * indexed];
    for (at, &pivot) in prefixes.iter().enumerate() {
        lists[usize::from(pivot) * indexed + at % indexed].push((at / indexed) as u32);
    }
    lists
}

/// Takes each posting's worth off its row's score, and returns how many there were.
pub(super) fn lower<'p>(
    (pivots, indexed, gap): (usize, usize, usize),
    nearest: impl Iterator<Item = usize>,
    list: impl Fn(usize) -> &'p [u32],
    scores: &mut [f32],
) -> usize {
    let mut read = 0;
    for (own, pivot) in nearest.enumerate() {
        for rank in own.saturating_sub(gap)..indexed.min(own + gap + 1) {
            let (rows, worth) =
                (list(pivot * indexed + rank), (pivots - rank.abs_diff(own)) as f32);
            for &row in rows {
                if let Some(score) = scores.get_mut(row as usize) {
                    *score -= worth;
                }
            }
            read += rows.len();
        }
    }
    read
}

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let mut draft = SectionWriter::default();
    let (pivots, indexed, prefixes) = Prefixed::pack(job, 16, &mut draft)?;
    draft.lists("postings", Access::Sequential, invert(pivots, indexed, &prefixes));
    Ok(draft.into())
}

fn open(
    parts: &SectionReader,
    space: &dyn Distance,
    shape: Shape,
) -> Result<Box<dyn Method>, Fault> {
    let shared = Prefixed::open(parts, space, shape)?;
    Ok(Box::new(MiFile {
        postings: parts.ragged("postings", shared.pivots.len() * shared.indexed)?,
        shared,
        rows: shape.rows,
    }))
}

struct MiFile {
    shared: Prefixed,
    postings: Ragged<u32>,
    rows: usize,
}

impl Method for MiFile {
    fn search(&self, probe: &mut Probe) {
        let Prefixed { pivots, indexed, .. } = &self.shared;
        let nearest =
            pivots.nearest(probe, probe.setting("searched").unwrap_or(*indexed).min(*indexed));
        let sizes = (pivots.len(), *indexed, probe.setting("rank-gap").unwrap_or(*indexed));
        let nearest = nearest.iter().map(|key| key.row() as usize);
        self.shared
            .search(probe, |scores| lower(sizes, nearest, |list| self.postings.get(list), scores));
    }

    fn verify(&self) -> Result<(), Fault> {
        self.postings.verify()?;
        check_below(self.postings.items(), self.rows, "postings")?;
        self.shared.verify()
    }
}
