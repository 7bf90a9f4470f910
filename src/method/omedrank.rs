//! `omedrank`: median rank aggregation (Fagin, Kumar and Sivakumar).
//!
//! Each voter keeps all rows sorted by what it sees of them. A search walks outwards from the
//! query's place in every list, and a row that over half the voters have passed is a candidate.

use rayon::prelude::*;

use super::codec::{PROXY, project_randomly};
use super::pivots::{self, Pivots};
use super::projection::PROJECTION;
use super::refine::Refiner;
use super::{Built, Definition, Job, Method, Probe, Serves, check_below, with_scratch};
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab};
use crate::search::ScoredRow;
use crate::settings::{Setting, Values};
use crate::space::{Distance, Shape};
use crate::store::{Buffer, SectionWriter};
use crate::{Error, Kind, Object, Result};

const MOST: usize = 255;
const VOTERS: &[&str] = &["pivots", "projections"];

pub(super) const OMEDRANK: Definition = Definition {
    name: "omedrank",
    summary: "Voters rank all rows, and those near the query in most rankings are the candidates",
    settings: &[
        Setting { help: "How many voters there are", ..pivots::setting(MOST, "32") },
        Setting::new(
            "voters",
            Values::Choice(VOTERS),
            "pivots",
            "What a voter sees: a distance, or a random projection of a vector",
        ),
        PROXY,
    ],
    serves: Serves::Any,
    heap: |settings| 16 + 12 * settings.get("pivots").unwrap_or(32),
    build,
    open,
};

enum Voters {
    Pivots(Pivots),
    Projections { count: usize, seed: u64 },
}

impl Voters {
    fn len(&self) -> usize {
        match self {
            Self::Pivots(pivots) => pivots.len(),
            Self::Projections { count, .. } => *count,
        }
    }

    fn see(&self, space: &dyn Distance, object: &Object, out: &mut Vec<f32>) {
        match *self {
            Self::Pivots(ref pivots) => pivots.distances(object, out),
            Self::Projections { count, seed } => project_randomly(space, object, count, seed, out),
        }
    }
}

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let (mut draft, rows) = (SectionWriter::default(), job.rows());
    let voters = match job.settings.text("voters") {
        Some("projections")
            if !matches!(job.space.kind(), Kind::Dense | Kind::Sparse | Kind::Set) =>
        {
            let name = PROJECTION.name;
            return Err(Error::Setting(format!(
                "voters=projections needs vectors, as {name} does; use voters=pivots"
            )));
        }
        Some("projections") => {
            Voters::Projections { count: job.setting("pivots", 32), seed: job.seed }
        }
        _ => Voters::Pivots(Pivots::random(job, 32, &mut draft)),
    };
    let count = voters.len();
    let mut seen = Buffer::<f32>::zeroed(rows * count);
    job.monitor.fill("asking the voters", &mut seen, count, |row, out, values| {
        voters.see(job.space, &job.objects.get(row as u32), values);
        out.copy_from_slice(values);
    })?;
    let (mut values, mut ranked) =
        (Buffer::<f32>::zeroed(rows * count), Buffer::<u32>::zeroed(rows * count));
    for (voter, (values, ranked)) in
        values.chunks_mut(rows).zip(ranked.chunks_mut(rows)).enumerate()
    {
        job.monitor.tick("ranking rows", voter, count)?;
        let mut keys: Vec<ScoredRow> =
            (0..rows).map(|row| ScoredRow::new(seen[row * count + voter], row as u32)).collect();
        keys.par_sort_unstable();
        values
            .iter_mut()
            .zip(ranked)
            .zip(keys)
            .for_each(|((value, row), key)| (*value, *row) = (key.distance(), key.row()));
    }
    draft.set("voters", VOTERS[usize::from(matches!(voters, Voters::Projections { .. }))]);
    draft.set("count", count);
    draft.set("seed", job.seed);
    draft.slab("values", Access::Random, &values.freeze());
    draft.slab("ranked", Access::Sequential, &ranked.freeze());
    Refiner::pack(job, &[], &mut draft)?;
    Ok(draft.into())
}

fn open(
    parts: &SectionReader,
    space: &dyn Distance,
    shape: Shape,
) -> Result<Box<dyn Method>, Fault> {
    let voters = match parts.choice("voters", VOTERS)? {
        0 => Voters::Pivots(Pivots::open(&parts.scope("pivots"), space, shape, MOST)?),
        _ => Voters::Projections {
            count: parts.number("count", 1..=MOST)?,
            seed: parts.number("seed", 0..=u64::MAX)?,
        },
    };
    let (values, ranked) = (
        parts.array("values", voters.len(), shape.rows)?,
        parts.array("ranked", voters.len(), shape.rows)?,
    );
    Ok(Box::new(Omedrank { voters, values, ranked, refiner: Refiner::open(parts, space, shape)? }))
}

struct Omedrank {
    voters: Voters,
    /// For each voter, what it sees of the rows, rising, and those rows.
    values: Slab<f32>,
    ranked: Slab<u32>,
    refiner: Refiner,
}

impl Method for Omedrank {
    fn search(&self, probe: &mut Probe) {
        let (rows, wanted, mut own) = (probe.subject.rows, probe.candidates(), Vec::new());
        self.voters.see(probe.subject.space, probe.query, &mut own);
        if let Voters::Pivots(pivots) = &self.voters {
            probe.work.add_distances(pivots.len(), pivots.cost());
        }
        let places = self
            .values
            .chunks(rows)
            .zip(own)
            .map(|(values, own)| values.partition_point(|&value| value < own));
        let mut sides: Vec<_> = self
            .ranked
            .chunks(rows)
            .zip(places)
            .map(|(ranked, place)| ranked.split_at(place))
            .collect();
        // All voters move on by a few rows in turn, which reads whole cache lines.
        let (majority, stride) = ((sides.len() / 2 + 1) as u8, (rows >> 11).clamp(1, 64));
        let mut found = Vec::new();
        with_scratch!(votes: Vec<u8> => {
            votes.clear();
            votes.resize(rows, 0);
            for _ in 0..rows.div_ceil(stride) {
                for (below, above) in &mut sides {
                    let ((lower, down), (up, higher)) = (below.split_at(below.len().saturating_sub(stride)), above.split_at(above.len().min(stride)));
                    (*below, *above) = (lower, higher);
                    for &row in down.iter().chain(up) {
                        let Some(votes) = votes.get_mut(row as usize) else { continue };
                        *votes = votes.saturating_add(1);
                        if *votes == majority && probe.best.admits(row) {
                            found.push(row);
                        }
                    }
                }
                probe.work.cost += (3 * stride * sides.len()) as f32;
                if found.len() >= wanted {
                    break;
                }
            }
        });
        found.truncate(wanted);
        self.refiner.refine(probe, &found);
    }

    fn verify(&self) -> Result<(), Fault> {
        if let Voters::Pivots(pivots) = &self.voters {
            pivots.verify()?;
        }
        check_below(&self.ranked, self.ranked.len() / self.voters.len(), "ranked")?;
        self.refiner.verify()
    }
}
