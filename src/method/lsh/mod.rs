//! `lsh`: multi-probe locality-sensitive hashing, for L2.
//!
//! Each table cuts space into cells along a few random directions. The effort is how many cells
//! of each table are probed.

mod probes;
mod tune;

use super::codec::PROXY;
use super::refine::Refiner;
use super::select::refine_union;
use super::{Built, Definition, Job, Method, Probe, Serves, check_below};
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, Slab};
use crate::kernel::matrix::{self, PANEL};
use crate::settings::{Setting, Values};
use crate::space::{Distance, Shape, dimensions};
use crate::store::{Buffer, SectionWriter};
use crate::{Object, Result};

const MOST_TABLES: usize = 256;
/// The probes of each table that the hashes are tuned for.
const PROBES: usize = 10;
/// Beyond so many probes it is quicker to take every bucket.
const MOST_PROBES: usize = 4096;

pub(super) const LSH: Definition = Definition {
    name: "lsh",
    summary: "Multi-probe locality-sensitive hashing",
    settings: &[
        Setting::new(
            "tables",
            Values::Whole(1, MOST_TABLES as u64),
            "50",
            "How many hash tables there are",
        ),
        Setting::new(
            "length",
            Values::Whole(1, probes::LONGEST as u64),
            "tuned",
            "The projections in each table's hash",
        ),
        Setting::new(
            "width",
            Values::Real(1e-30, 1e30),
            "tuned",
            "The side of a cell, as a distance",
        ),
        PROXY,
    ],
    serves: Serves::Only(&["l2"]),
    heap: |settings| 16 * settings.get("tables").unwrap_or(50),
    build,
    open,
};

/// All tables' hash functions.
struct Family {
    /// Gaussian directions over the width. The last input is always 1, and adds a random offset.
    matrix: Slab<u32>,
    inputs: usize,
}

fn inputs(dimensions: usize) -> usize {
    (dimensions + 1).next_multiple_of(2)
}

impl Family {
    fn draw(job: &Job, tables: usize, length: usize, width: f32) -> Self {
        let (inputs, mut random) =
            (inputs(dimensions(&job.objects.get(0))), job.random("hashes", 0));
        let mut draw =
            |input| if input + 1 == inputs { random.unit() } else { random.normal() / width };
        let axes: Vec<Vec<f32>> = (0..(tables * length).next_multiple_of(PANEL))
            .map(|_| (0..inputs).map(&mut draw).collect())
            .collect();
        Self { matrix: Buffer::copy_of(&matrix::pack(&axes)).freeze(), inputs }
    }

    /// The object's place along every direction, table after table.
    fn places(&self, object: &Object) -> Vec<f32> {
        let (mut input, mut places) =
            (vec![0.0; self.inputs], vec![0.0; 2 * self.matrix.len() / self.inputs]);
        if let Object::Dense(values) = object {
            input.iter_mut().zip(&**values).for_each(|(input, &value)| *input = value);
        }
        input[self.inputs - 1] = 1.0;
        matrix::project(&self.matrix, &input, &mut places);
        places
    }
}

/// Which of a table's `buckets` holds the cell with this hash.
fn bucket(hash: u64, buckets: usize) -> usize {
    ((u128::from(hash) * buckets as u128) >> 64) as usize
}

fn buckets(rows: usize) -> usize {
    rows.div_ceil(2)
}

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let (mut draft, rows, tables) =
        (SectionWriter::default(), job.rows(), job.setting("tables", 50));
    let (length, width) = tune::tune(job, tables)?;
    let family = Family::draw(job, tables, length, width);
    let mut homes = Buffer::<u32>::zeroed(rows * tables);
    job.monitor.fill("hashing", &mut homes, tables, |row, homes, _: &mut ()| {
        for (home, places) in
            homes.iter_mut().zip(family.places(&job.objects.get(row as u32)).chunks(length))
        {
            *home = bucket(probes::hash(places), buckets(rows)) as u32;
        }
    })?;
    // A counting sort: each list's length, then its end, and once filled from there its start.
    let list = |at: usize| at % tables * buckets(rows) + homes[at] as usize;
    let (mut starts, mut members) =
        (Buffer::<u64>::zeroed(tables * buckets(rows) + 1), Buffer::<u32>::zeroed(homes.len()));
    (0..homes.len()).for_each(|at| starts[list(at)] += 1);
    (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
    for at in (0..homes.len()).rev() {
        starts[list(at)] -= 1;
        members[starts[list(at)] as usize] = (at / tables) as u32;
    }
    draft.set("tables", tables);
    draft.set("length", length);
    draft.set("width", width);
    draft.slab("hashes", Access::Whole, &family.matrix);
    draft.slab("buckets.starts", Access::Random, &starts.freeze());
    draft.slab("buckets", Access::Random, &members.freeze());
    Refiner::pack(job, &[], &mut draft)?;
    Ok(draft.into())
}

fn open(
    parts: &SectionReader,
    space: &dyn Distance,
    shape: Shape,
) -> Result<Box<dyn Method>, Fault> {
    let (tables, length) =
        (parts.number("tables", 1..=MOST_TABLES)?, parts.number("length", 1..=probes::LONGEST)?);
    let inputs = inputs(shape.dimensions);
    Ok(Box::new(Lsh {
        family: Family {
            matrix: parts.array("hashes", inputs, (tables * length).next_multiple_of(PANEL) / 2)?,
            inputs,
        },
        buckets: parts.ragged("buckets", tables * buckets(shape.rows))?,
        refiner: Refiner::open(parts, space, shape)?,
        rows: shape.rows,
        tables,
        length,
    }))
}

struct Lsh {
    family: Family,
    tables: usize,
    length: usize,
    rows: usize,
    buckets: Ragged<u32>,
    refiner: Refiner,
}

impl Method for Lsh {
    fn search(&self, probe: &mut Probe) {
        let count = buckets(self.rows);
        if probe.effort > MOST_PROBES.min(count) {
            return refine_union(probe, [self.buckets.span(0..count)].into_iter(), &self.refiner);
        }
        let (mut lists, mut hashes) = (Vec::new(), Vec::new());
        for (table, places) in
            self.family.places(probe.query).chunks(self.length).take(self.tables).enumerate()
        {
            probes::likeliest(places, probe.effort, &mut hashes);
            lists.extend(
                hashes.drain(..).map(|hash| self.buckets.get(table * count + bucket(hash, count))),
            );
        }
        probe.work.cost += (self.family.matrix.len() / 12 + 100 * lists.len()) as f32;
        refine_union(probe, lists.into_iter(), &self.refiner);
    }

    fn least_effort(&self, _: usize) -> usize {
        1
    }

    fn verify(&self) -> Result<(), Fault> {
        self.buckets.verify()?;
        check_below(self.buckets.items(), self.rows, "buckets")?;
        self.refiner.verify()
    }
}
