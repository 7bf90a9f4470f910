//! `graph`: a pruned proximity graph, searched best-first.
//!
//! Where the space has a proxy the graph is built and walked on codes, and only the finalists get
//! their true distance. Elsewhere it is plain adjacency lists. Either way near rows are stored
//! near each other. The effort is the width of the beam.

mod adjacency;
mod buckets;
mod coded;
mod duplicates;
mod entry_points;
mod link;
mod plain;
mod prune;

use zerocopy::IntoBytes;

use self::adjacency::Adjacency;
use self::coded::Coded;
use self::duplicates::Duplicates;
use self::entry_points::Scout;
use self::link::Linker;
use self::plain::Plain;
use super::definition::{Build, Built, Definition, Opened, Serves};
use crate::Result;
use crate::build::{BuildContext, Points, order_by_locality};
use crate::codec::{Codec, PROXY, ProxyChoice, TrainedCodec};
use crate::format::segment::Access;
use crate::format::{SectionReader, ensure};
use crate::row::{Ordinal, Row};
use crate::settings::{Setting, Values, typed_settings};
use crate::space::{Distance, Shape};
use crate::store::SectionWriter;

typed_settings! {
    struct GraphSettings {
        build_effort: usize = Setting::new(
            "build-effort",
            Values::Whole(8, 4096),
            "96",
            "The width of the beam that finds each row's neighbours",
        ),
        proxy: ProxyChoice = PROXY,
    }
}

pub(crate) const GRAPH: Definition = Definition {
    name: "graph",
    summary: "A pruned proximity graph, walked on compact codes where the space has them",
    settings: GraphSettings::ALL,
    serves: Serves::Any,
    // A list under construction, and a few integers.
    heap: |_| 240,
    builds_on_codes: true,
    build: Build::InMemory(|context| build_on(context, TrainedCodec::new(context)?)),
    open,
};

/// Evenly spaced entry points are at most so many where they are compared by their codes...
const MOST_CODED_ENTRY_POINTS: usize = 256;
/// ...or so many where each takes a true distance.
const MOST_PLAIN_ENTRY_POINTS: usize = 64;

/// Builds on the codes of a codec that is trained already, or else on true distances.
pub(crate) fn build_on<'a>(
    context: &BuildContext,
    codec: Option<TrainedCodec>,
) -> Result<Built<'a>> {
    let objects = context.objects;
    let mut sections = SectionWriter::default();
    let codec = codec.map(|trained| trained.store(&mut sections));
    let codes = codec.map(|codec| codec.encode_rows(context, objects.all())).transpose()?;
    let (mut order, followers) = match &codes {
        Some(codes) => duplicates::group(context, |ordinal| codes.get(ordinal.unordered_row())),
        None => duplicates::group(context, |ordinal| objects.words(ordinal).as_bytes()),
    };
    let mut arrange = |points: &dyn Points| {
        let leaders = Ordinal::unordered_rows_mut(&mut order);
        order_by_locality(points, leaders, context.random("order", 0), context.monitor)
    };
    match &codes {
        Some(codes) => arrange(codes)?,
        None => arrange(&context.table(objects.all()))?,
    }

    let codes = codes.map(|codes| codes.pick(Ordinal::unordered_rows(&order)));
    let (adjacency, entry_points) = match &codes {
        Some(codes) => link(context, codes, &order, true, MOST_CODED_ENTRY_POINTS)?,
        None => {
            let table = context.table(objects.pick(&order));
            link(context, &table, &order, context.space.is_squared(), MOST_PLAIN_ENTRY_POINTS)?
        }
    };
    sections.copy("starts", Access::Whole, &entry_points);
    match codes {
        Some(codes) => Coded::pack(codes, adjacency, &entry_points, &mut sections),
        None => Plain::pack(adjacency, &mut sections),
    }
    Duplicates::pack(&mut order, followers, &mut sections);
    Ok(Built { order, sections })
}

/// The graph over `points`, which are the objects of `order`, and its entry points.
fn link(
    context: &BuildContext,
    points: &dyn Points,
    order: &[Ordinal],
    squared: bool,
    most_spaced: usize,
) -> Result<(Adjacency, Vec<Row>)> {
    let width = GraphSettings::read(context.settings).build_effort;
    let linker = Linker { points, rows: order.len(), width, squared, monitor: context.monitor };
    let mut adjacency = linker.link(context.random("links", 0))?;
    let may_enter = |row: Row| !context.is_held_out(order[row as usize]);
    let mut entry_points = entry_points::spaced(order.len(), most_spaced, may_enter);
    adjacency.connect(entry_points[0]);
    let scout = Scout { points, adjacency: &adjacency, squared };
    scout.cover(&mut entry_points, may_enter, context.monitor)?;
    Ok((adjacency, entry_points))
}

fn open(sections: &SectionReader, space: &dyn Distance, shape: Shape) -> Opened {
    let duplicates = Duplicates::open(sections, shape.rows)?;
    let entry_points = sections.list::<Row>("starts")?;
    ensure!(!entry_points.is_empty(), "section \"method.starts\" is empty");
    Ok(match Codec::open(sections, space, shape)? {
        Some(codec) => Box::new(Coded::open(sections, codec, duplicates, entry_points)?),
        None => Box::new(Plain::open(sections, duplicates, entry_points)?),
    })
}
