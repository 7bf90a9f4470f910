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
mod leaves;
mod link;
mod plain;
mod prune;
mod reservoirs;

use zerocopy::IntoBytes;

use self::adjacency::Adjacency;
use self::coded::Coded;
use self::duplicates::Duplicates;
use self::entry_points::Scout;
use self::link::{FEWEST_FOR_LEAVES, Linker};
use self::plain::Plain;
use self::reservoirs::Reservoirs;
use super::definition::{Build, Built, Definition, Heap, Opened, Serves};
use crate::Result;
use crate::build::{BuildContext, Points, order_by_locality};
use crate::codec::{Codec, PROXY, ProxyChoice, TrainedCodec};
use crate::format::segment::Access;
use crate::format::{SectionReader, ensure};
use crate::row::{Ordinal, Row};
use crate::search::Codes;
use crate::settings::{Setting, Values, typed_settings};
use crate::space::{Distance, Proxy, Shape};
use crate::store::SectionWriter;

typed_settings! {
    struct GraphSettings {
        build_effort: usize = Setting::new(
            "build-effort",
            Values::Whole(8, 4096),
            "96",
            "How widely each row's neighbours are looked for: a beam's width, or ten times its first hubs",
        ),
        proxy: ProxyChoice = PROXY,
    }
}

pub(crate) const GRAPH: Definition = Definition {
    name: "graph",
    summary: "A pruned proximity graph, walked on compact codes where the space has them",
    settings: GraphSettings::ALL,
    serves: Serves::Any,
    heap: |_| Heap { code_extras: heap_on_codes, ..Heap::on_codes(ROW_BYTES) },
    build: Build::OnCodec(TrainedCodec::for_graph, build),
    open,
};

/// The heap for each row during a build: an adjacency list under construction and a few integers.
const ROW_BYTES: usize = 240;
/// Evenly spaced entry points are at most so many where they are compared by their codes...
const MOST_CODED_ENTRY_POINTS: usize = 256;
/// ...or so many where each takes a true distance.
const MOST_PLAIN_ENTRY_POINTS: usize = 64;

/// The heap that a row takes besides, if it is linked by codes of so many bytes: its candidates, and
/// under a dot product another code.
fn heap_on_codes(rows: usize, width: usize, proxy: Proxy) -> usize {
    if rows < FEWEST_FOR_LEAVES {
        return 0;
    }
    Reservoirs::ROW_BYTES + if proxy == Proxy::Dot { width } else { 0 }
}

/// Builds on the codes of a codec that is trained already, or else on true distances.
fn build(context: &BuildContext, trained: Option<TrainedCodec>) -> Result<Built<'static>> {
    let objects = context.objects;
    let mut sections = SectionWriter::default();
    let codes = trained.as_ref().map(|trained| trained.codec.encode_rows(context, objects.all()));
    let codes = codes.transpose()?;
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
    match trained.zip(codes) {
        Some((trained, codes)) => build_coded(context, trained, codes, &order, &mut sections)?,
        None => build_plain(context, &order, &mut sections)?,
    }
    Duplicates::pack(&mut order, followers, &mut sections);
    Ok(Built { order, sections })
}

/// Adds the sections of a graph over `codes`, which are those of the objects of `order`.
fn build_coded(
    context: &BuildContext,
    trained: TrainedCodec,
    codes: Codes,
    order: &[Ordinal],
    sections: &mut SectionWriter,
) -> Result<()> {
    let lifts = trained.lifts(context, context.objects.pick(order))?;
    let linking = trained.linking_codes(context, context.objects.pick(order))?;
    let points = linking.as_ref().unwrap_or(&codes);
    let linker = linker(context, points, order, true);
    let mut adjacency = linker.link_codes(points, context.random("links", 0))?;
    let may_enter = |row: Row| !context.is_held_out(order[row as usize]);
    let spaced = match linking {
        Some(_) => entry_points::longest(&lifts, MOST_CODED_ENTRY_POINTS, may_enter),
        None => entry_points::spaced(order.len(), MOST_CODED_ENTRY_POINTS, may_enter),
    };
    let entry_points = open_up(&linker, &mut adjacency, spaced, may_enter)?;
    trained.store(sections);
    sections.copy("starts", Access::Whole, &entry_points);
    Coded::pack(codes, lifts, adjacency, &entry_points, sections);
    Ok(())
}

/// The same on true distances.
fn build_plain(
    context: &BuildContext,
    order: &[Ordinal],
    sections: &mut SectionWriter,
) -> Result<()> {
    let table = context.table(context.objects.pick(order));
    let linker = linker(context, &table, order, context.space.is_squared());
    let mut adjacency = linker.link(context.random("links", 0))?;
    let may_enter = |row: Row| !context.is_held_out(order[row as usize]);
    let spaced = entry_points::spaced(order.len(), MOST_PLAIN_ENTRY_POINTS, may_enter);
    let entry_points = open_up(&linker, &mut adjacency, spaced, may_enter)?;
    sections.copy("starts", Access::Whole, &entry_points);
    Plain::pack(adjacency, sections);
    Ok(())
}

fn linker<'a>(
    context: &'a BuildContext,
    points: &'a dyn Points,
    order: &[Ordinal],
    squared: bool,
) -> Linker<'a> {
    let width = GraphSettings::read(context.settings).build_effort;
    Linker { points, rows: order.len(), width, squared, monitor: context.monitor }
}

/// Adds the edges and the entry points that it takes for walks to find every row.
fn open_up(
    &Linker { points, squared, monitor, .. }: &Linker,
    adjacency: &mut Adjacency,
    mut entry_points: Vec<Row>,
    may_enter: impl Fn(Row) -> bool,
) -> Result<Vec<Row>> {
    adjacency.connect(entry_points[0]);
    Scout { points, adjacency, squared }.cover(&mut entry_points, may_enter, monitor)?;
    Ok(entry_points)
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
