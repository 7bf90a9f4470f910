//! `napp`: the neighbourhood approximation index (Tellez, Chavez and Navarro).
//!
//! Each row is posted under its nearest pivots. ScanCount counts, chunk by chunk, how many of the
//! query's nearest pivots each row shares, and the rows that share most are the candidates. Rows
//! are ordered by their nearest pivot, so most chunks share too few to be read at all.

mod clusters;
mod postings;

use self::postings::Postings;
use super::codec::PROXY;
use super::pivots::{self, Pivots};
use super::points::{Codes, order_by_locality};
use super::refine::Refiner;
use super::select::{Tally, nearest};
use super::{Built, Definition, Job, Method, Probe, Serves, with_scratch};
use crate::Result;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader};
use crate::search::ScoredRow;
use crate::settings::{Setting, Values};
use crate::space::{Distance, Shape};
use crate::store::{Buffer, SectionWriter};

pub(super) const NAPP: Definition = Definition {
    name: "napp",
    summary: "Counts the nearest pivots that a row shares with the query, from posting lists",
    settings: &[
        pivots::setting(pivots::MOST, "2 sqrt(rows), up to 4096; 512 if random"),
        Setting::new(
            "indexed",
            Values::Whole(1, 255),
            "8; 32 if random",
            "How many pivots each row is posted under",
        ),
        Setting::new(
            "choice",
            Values::Choice(&["clustered", "random"]),
            "clustered where there are codes",
            "Whether pivots are the centres of clusters, or random rows",
        ),
        PROXY,
        Setting::new(
            "searched",
            Values::Whole(1, pivots::MOST as u64),
            "by effort",
            "How many of the query's pivots are read",
        )
        .searchable(),
        Setting::new(
            "shared",
            Values::Whole(1, 255),
            "by effort",
            "Take every row that shares this many pivots, and no other",
        )
        .searchable(),
    ],
    serves: Serves::Any,
    heap: |settings| 24 + 6 * settings.get("indexed").unwrap_or(32),
    build,
    open,
};

enum Centres {
    Objects(Pivots),
    /// Means of codes, which no object need have.
    Codes(Codes),
}

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let mut draft = SectionWriter::default();
    let refiner = Refiner::train(job, &mut draft)?;
    let clustered =
        job.settings.text("choice").map_or(refiner.0.is_some(), |choice| choice == "clustered");
    let usual =
        if clustered { (2 * job.rows().isqrt()).min(4096) } else { 512.min(job.rows() / 4 + 1) };
    let seeds = job.sample(job.setting("pivots", usual), job.random("pivots", 0));
    let count = seeds.len();
    let indexed =
        job.setting("indexed", if clustered { 8 } else { 32 }.min(count / 4 + 1)).min(count);

    // Near pivots get near numbers, and so their rows near places.
    let mut places: Vec<u32> = (0..count as u32).collect();
    let prefixes = match &refiner.0 {
        Some((_, codes)) if clustered => {
            let means = clusters::means(job, codes, &seeds)?;
            order_by_locality(&means, &mut places, job.random("order", 0), job.monitor)?;
            let means = means.pick(&places);
            draft.slab("centres", Access::Whole, &means.bytes);
            let mut prefixes = Buffer::zeroed(job.rows() * indexed);
            let fill =
                |row, out: &mut [u16], (distances, keys): &mut (Vec<f32>, Vec<ScoredRow>)| {
                    means.distances(codes.get(row as u32), distances);
                    pivots::prefix(distances, keys, out);
                };
            job.monitor.fill("comparing rows with pivots", &mut prefixes, indexed, fill)?;
            prefixes
        }
        _ => {
            let chosen = if clustered { clusters::medoids(job, &seeds)? } else { seeds };
            let table = job.table(job.objects.pick(&chosen));
            order_by_locality(&table, &mut places, job.random("order", 0), job.monitor)?;
            let chosen: Vec<u32> = places.iter().map(|&place| chosen[place as usize]).collect();
            Pivots::pack(job, &chosen, "pivots", &mut draft).prefixes(job, indexed)?
        }
    };
    let prefix = |ordinal: u32| &prefixes[ordinal as usize * indexed..][..indexed];
    let mut order: Vec<u32> = (0..job.rows() as u32).collect();
    order.sort_by_cached_key(|&ordinal| (prefix(ordinal)[0], prefix(ordinal).get(1).copied()));
    draft.set("indexed", indexed);
    Postings::pack(count, job.rows(), |row| prefix(order[row]), &mut draft);
    refiner.store(&order, &mut draft);
    Ok(Built { order, draft })
}

fn open(
    parts: &SectionReader,
    space: &dyn Distance,
    shape: Shape,
) -> Result<Box<dyn Method>, Fault> {
    let refiner = Refiner::open(parts, space, shape)?;
    let (centres, count) = match &refiner.0 {
        Some((codec, _)) if parts.has("centres") => {
            let count = (parts.list::<u8>("centres")?.len() / codec.width).max(1);
            (
                Centres::Codes(Codes {
                    bytes: parts.array("centres", count, codec.width)?,
                    width: codec.width,
                }),
                count,
            )
        }
        _ => {
            let pivots = Pivots::open(&parts.scope("pivots"), space, shape, pivots::MOST)?;
            let count = pivots.len();
            (Centres::Objects(pivots), count)
        }
    };
    let (indexed, postings) =
        (parts.number("indexed", 1..=count.min(255))?, Postings::open(parts, count, shape.rows)?);
    Ok(Box::new(Napp { centres, count, indexed, postings, refiner }))
}

struct Napp {
    centres: Centres,
    count: usize,
    indexed: usize,
    postings: Postings,
    refiner: Refiner,
}

#[derive(Default)]
struct Scratch {
    distances: Vec<f32>,
    nearest: Vec<ScoredRow>,
    counting: postings::Scratch,
    tally: Tally,
    rows: Vec<u32>,
}

impl Method for Napp {
    fn search(&self, probe: &mut Probe) {
        let (rows, shared) = (probe.subject.rows, probe.setting::<usize>("shared"));
        let wanted = if shared.is_some() { rows } else { probe.candidates() };
        // Enough pivots that the candidates are a choice among many more rows, but not so many
        // that more rows than are wanted share all of theirs.
        let clusters = wanted as f32 / probe.share * self.count as f32 / rows as f32;
        let by_effort =
            if shared.is_some() { self.indexed } else { self.indexed + clusters.round() as usize };
        let searched = probe.setting("searched").unwrap_or(by_effort).min(self.count);
        let code = self.refiner.code(probe);
        with_scratch!(scratch: Scratch => {
            match &self.centres {
                Centres::Objects(pivots) => scratch.nearest = pivots.nearest(probe, searched),
                Centres::Codes(means) => {
                    means.distances(&code, &mut scratch.distances);
                    nearest(&scratch.distances, searched, &mut scratch.nearest);
                    probe.work.add_codes(self.count, means.cost() + 1.0);
                }
            }
            scratch.tally.reset(wanted, shared.unwrap_or(1), self.indexed);
            // Nothing tells those apart, and the query's own copies are among them.
            scratch.tally.keep_all_of_the_best();
            self.postings.scan_count(&scratch.nearest, self.indexed, probe, &mut scratch.tally, &mut scratch.counting);
            scratch.tally.finish(&mut scratch.rows);
            self.refiner.refine_with(probe, &code, &scratch.rows);
        });
    }

    fn verify(&self) -> Result<(), Fault> {
        if let Centres::Objects(pivots) = &self.centres {
            pivots.verify()?;
        }
        self.postings.verify(self.indexed)?;
        self.refiner.verify()
    }
}
