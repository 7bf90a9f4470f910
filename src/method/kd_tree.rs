//! `kd-tree`: exact search in a tree of boxes around points in three dimensions.
//!
//! The points are the vectors of `Distance::embed`. The tree is complete, so it needs no pointers:
//! node `i` has the children `2i + 1` and `2i + 2`, and each leaf is a range of rows.
//!
//! The invariant: a node's box holds the points of all its rows. A node is skipped only if its box
//! is further from the query than any row within the k-th distance can be.

use std::array::from_fn;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::definition::{Build, Built, Definition, Heap, Method, Opened, Serves};
use crate::build::BuildContext;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::progress::Monitor;
use crate::row::{Ordinal, Row};
use crate::search::{Again, Event, SearchContext};
use crate::space::{Collector, Distance, Shape};
use crate::store::SectionWriter;
use crate::{Object, Result};

pub(crate) const KD_TREE: Definition = Definition {
    name: "kd-tree",
    summary: "Searches places on the earth exactly, in a tree of boxes",
    settings: &[],
    serves: Serves::Only(&["haversine"]),
    heap: |_| Heap::on_table(ROW_BYTES),
    build: Build::Exact(build),
    open,
};

/// A row's point and ordinal, its place in the order, and its share of the boxes.
const ROW_BYTES: usize = 32;
/// The most rows in a leaf. Scanning them takes about as long as descending to the leaf.
const LEAF_ROWS: usize = 24;
/// The rough time of a row in one split, for [`Monitor::spend`].
const SPLIT_NANOSECONDS: usize = 10;

type Point = [f32; 3];

fn point_of(space: &dyn Distance, object: &Object) -> Point {
    let mut values = Vec::new();
    space.embed(object, &mut values);
    from_fn(|axis| values[axis])
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Bounds {
    low: Point,
    high: Point,
}

impl Bounds {
    const EMPTY: Self = Self { low: [f32::INFINITY; 3], high: [f32::NEG_INFINITY; 3] };

    fn around(points: &[(Point, Ordinal)]) -> Self {
        points
            .iter()
            .fold(Self::EMPTY, |all, &(point, _)| all.with(Self { low: point, high: point }))
    }

    fn with(self, other: Self) -> Self {
        Self {
            low: from_fn(|axis| self.low[axis].min(other.low[axis])),
            high: from_fn(|axis| self.high[axis].max(other.high[axis])),
        }
    }

    #[inline]
    fn squared_distance(&self, point: Point) -> f32 {
        let gap = |axis: usize| (self.low[axis] - point[axis]).max(point[axis] - self.high[axis]);
        (0..3).map(|axis| gap(axis).max(0.0).powi(2)).sum()
    }
}

/// The first row of a leaf, or the number of rows for the leaf after the last.
fn leaf_start(rows: usize, leaves: usize, leaf: usize) -> usize {
    (leaf as u64 * rows as u64 / leaves as u64) as usize
}

/// Orders the `points` of `count` leaves by halving them along their widest axis. `start` gives
/// the first row of a leaf, and `first` is the first of these leaves.
fn split(
    points: &mut [(Point, Ordinal)],
    (first, count): (usize, usize),
    start: &(impl Fn(usize) -> usize + Sync),
    monitor: &Monitor,
) -> Result<()> {
    if count == 1 {
        return Ok(());
    }
    monitor.spend(points.len() * SPLIT_NANOSECONDS)?;
    let Bounds { low, high } = Bounds::around(points);
    let width = |&axis: &usize| high[axis] - low[axis];
    let axis = (0..3).max_by(|a, b| width(a).total_cmp(&width(b))).unwrap_or(0);
    let (half, middle) = (count / 2, start(first + count / 2) - start(first));
    points
        .select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis]).then(a.1.cmp(&b.1)));
    let (left, right) = points.split_at_mut(middle);
    let (left, right) = rayon::join(
        || split(left, (first, half), start, monitor),
        || split(right, (first + half, half), start, monitor),
    );
    left.and(right)
}

fn build<'a>(context: &'a BuildContext<'a>) -> Result<Built<'a>> {
    let rows = context.rows();
    let mut points = context.monitor.map("ordering rows", rows, |at| {
        (point_of(context.space, &context.objects.get(Ordinal::new(at))), Ordinal::new(at))
    })?;
    let leaves = rows.div_ceil(LEAF_ROWS).next_power_of_two();
    let start = |leaf| leaf_start(rows, leaves, leaf);
    split(&mut points, (0, leaves), &start, context.monitor)?;
    let mut boxes = vec![Bounds::EMPTY; 2 * leaves - 1];
    for node in (0..boxes.len()).rev() {
        boxes[node] = match node.checked_sub(leaves - 1) {
            Some(leaf) => Bounds::around(&points[start(leaf)..start(leaf + 1)]),
            None => boxes[2 * node + 1].with(boxes[2 * node + 2]),
        };
    }
    let mut sections = SectionWriter::default();
    sections.set("depth", leaves.ilog2());
    sections.copy("boxes", Access::Random, &boxes);
    Ok(Built { order: points.into_iter().map(|(_, ordinal)| ordinal).collect(), sections })
}

fn open(sections: &SectionReader, _: &dyn Distance, shape: Shape) -> Opened {
    let leaves = 1 << sections.number("depth", 0..=shape.rows.ilog2())?;
    Ok(Box::new(KdTree { leaves, boxes: sections.array("boxes", 2 * leaves - 1, 1)? }))
}

struct KdTree {
    leaves: usize,
    boxes: Slab<Bounds>,
}

impl Method for KdTree {
    fn search(&self, context: &mut SearchContext, _: Again) {
        let (space, rows) = (context.segment.space, context.segment.rows);
        let point = point_of(space, context.query.object);
        let limit_for =
            |context: &SearchContext| space.embedded_radius(context.top.bound()).powi(2);
        let start = |leaf| leaf_start(rows, self.leaves, leaf) as Row;
        // The nodes still to visit, each with its squared distance. The nearer child is on top.
        let mut stack = [(0, 0.0); Row::BITS as usize + 1];
        let (mut len, mut limit, mut leaves) = (1, limit_for(context), 0);
        while len > 0 {
            len -= 1;
            let (node, distance) = stack[len];
            if distance > limit {
                continue;
            }
            if let Some(leaf) = usize::checked_sub(node, self.leaves - 1) {
                context.scan(start(leaf)..start(leaf + 1));
                (limit, leaves) = (limit_for(context), leaves + 1);
                continue;
            }
            let [a, b] = [1, 2]
                .map(|at| 2 * node + at)
                .map(|it| (it, self.boxes[it].squared_distance(point)));
            [stack[len], stack[len + 1]] = if a.1 < b.1 { [b, a] } else { [a, b] };
            len += 2;
        }
        context.meter.record(Event::TreeLeaves { count: leaves });
    }

    fn verify(&self) -> Result<(), Fault> {
        let joined = |node: usize| self.boxes[2 * node + 1].with(self.boxes[2 * node + 2]);
        ensure!(
            (0..self.leaves - 1).all(|node| self.boxes[node].as_bytes() == joined(node).as_bytes()),
            "section \"method.boxes\" has a box that is not the union of its children"
        );
        Ok(())
    }
}
