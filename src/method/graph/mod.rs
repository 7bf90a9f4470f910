//! `graph`: a pruned proximity graph, searched best-first.
//!
//! Where the space has a proxy the graph is built and walked on codes, and only the finalists get
//! their true distance. Elsewhere it is plain adjacency lists. Either way near rows are stored
//! near each other. The effort is the width of the beam.

pub(super) mod beam;
mod buckets;
mod coded;
mod link;
mod twins;
pub(super) mod walk;

use zerocopy::IntoBytes;

use self::coded::Coded;
use self::link::Linker;
use self::twins::Twins;
use super::codec::{Codec, PROXY};
use super::points::{Points, order_by_locality};
use super::{Built, Definition, Job, Method, Probe, Serves};
use crate::Result;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::kernel::fastscan::MAX_DEGREE;
use crate::settings::{Setting, Values};
use crate::space::{Distance, Shape};
use crate::store::SectionWriter;

pub(super) const GRAPH: Definition = Definition {
    name: "graph",
    summary: "A pruned proximity graph, walked on compact codes where the space has them",
    settings: &[
        Setting::new(
            "build-effort",
            Values::Whole(8, 4096),
            "96",
            "The width of the beam that finds each row's neighbours",
        ),
        PROXY,
    ],
    serves: Serves::Any,
    heap: |_| 240,
    build,
    open,
};

/// Fills the places of a list that hold no neighbour.
const NO_ROW: u32 = u32::MAX;

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let mut draft = SectionWriter::default();
    let codes = Codec::train(job, &mut draft)?.map(|codec| codec.encode_all(job)).transpose()?;
    let (mut order, followers) = match &codes {
        Some(codes) => twins::group(job, |ordinal| codes.get(ordinal)),
        None => twins::group(job, |ordinal| job.objects.all().words(ordinal as usize).as_bytes()),
    };
    let mut arrange = |points: &dyn Points| {
        order_by_locality(points, &mut order, job.random("order", 0), job.monitor)
    };
    match &codes {
        Some(codes) => arrange(codes)?,
        None => arrange(&job.table(job.objects.all()))?,
    }
    let codes = codes.map(|codes| codes.pick(&order));
    let link = |points: &dyn Points, squared| {
        let width = job.setting("build-effort", 96);
        Linker { points, rows: order.len(), width, squared, monitor: job.monitor }
            .link(job.random("links", 0))
    };
    let mut lists = match &codes {
        Some(codes) => link(codes, true)?,
        None => link(&job.table(job.objects.pick(&order)), job.space.is_squared())?,
    };

    // Evenly spaced rows are spread evenly over the data, since they are ordered by locality.
    let count = (order.len().isqrt() / 4).clamp(1, if codes.is_some() { 256 } else { 64 });
    let spaced = (0..count).map(|at| ((2 * at + 1) * order.len() / (2 * count)) as u32);
    let mut starts: Vec<u32> =
        spaced.filter(|&row| !job.is_held_out(order[row as usize])).collect();
    if starts.is_empty() {
        starts
            .push(order.iter().position(|&ordinal| !job.is_held_out(ordinal)).unwrap_or(0) as u32);
    }
    lists.connect(starts[0]);
    draft.copy("starts", Access::Whole, &starts);
    match codes {
        Some(codes) => Coded::pack(codes, lists, &starts, &mut draft),
        None => draft.records(
            "neighbours",
            Access::Random,
            (lists.len(), MAX_DEGREE),
            move |row, out: &mut [u32]| {
                let neighbours = lists.get(row as u32);
                out.fill(NO_ROW);
                out[..neighbours.len()].copy_from_slice(neighbours);
            },
        ),
    }
    Twins::pack(&mut order, followers, &mut draft);
    Ok(Built { order, draft })
}

fn open(
    parts: &SectionReader,
    space: &dyn Distance,
    shape: Shape,
) -> Result<Box<dyn Method>, Fault> {
    let (twins, starts) = (Twins::open(parts, shape.rows)?, parts.list::<u32>("starts")?);
    ensure!(!starts.is_empty(), "section \"method.starts\" is empty");
    Ok(match Codec::open(parts, space, shape)? {
        Some(codec) => Box::new(Coded::open(parts, codec, twins, starts)?),
        None => Box::new(Plain {
            neighbours: parts.array("neighbours", twins.leaders, 1)?,
            twins,
            starts,
        }),
    })
}

struct Plain {
    twins: Twins,
    starts: Slab<u32>,
    neighbours: Slab<[u32; MAX_DEGREE]>,
}

impl Method for Plain {
    fn search(&self, probe: &mut Probe) {
        let neighbours = &self.neighbours[..];
        let followers = |probe: &mut Probe, leader, distance| {
            for row in self.twins.followers(leader) {
                // Later copies lose the same tie.
                if probe.best.admits(row) && !probe.best.offer(distance, row) {
                    break;
                }
            }
        };
        walk::search(
            probe,
            self.twins.leaders,
            &self.starts,
            |row| &neighbours[row as usize],
            followers,
        );
    }

    fn spends_on_refused_rows(&self) -> bool {
        true
    }

    fn verify(&self) -> Result<(), Fault> {
        verify_reachable(&self.twins, &self.starts, "neighbours", |row| {
            &self.neighbours[row as usize]
        })
    }
}

/// Every edge must lead to a leader, and every leader be reachable from the first start.
fn verify_reachable<'g>(
    twins: &Twins,
    starts: &[u32],
    name: &str,
    neighbours: impl Fn(u32) -> &'g [u32],
) -> Result<(), Fault> {
    twins.verify()?;
    super::check_below(starts, twins.leaders, "starts")?;
    let mut seen = beam::Seen::default();
    seen.reset(twins.leaders);
    seen.add(&starts[..1]);
    let mut done = 0;
    while let Some(&row) = seen.members().get(done) {
        let sound = neighbours(row).iter().all(|&to| to == NO_ROW || (to as usize) < twins.leaders);
        ensure!(sound, "section \"method.{name}\" has an edge from row {row} that leads nowhere");
        seen.add(neighbours(row));
        done += 1;
    }
    ensure!(
        done == twins.leaders,
        "section \"method.{name}\" leaves {} rows unreachable",
        twins.leaders - done
    );
    Ok(())
}
