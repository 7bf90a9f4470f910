//! Best-first search of a proximity graph by whatever distance it is given.

use super::beam::Beam;
use super::context::SearchContext;
use super::scan;
use super::scratch::with_scratch;
use super::visited::Visited;
use super::work::Event;
use crate::kernel::prefetch;
use crate::row::Row;
use crate::space::Collector;

/// A beam is a sorted array, so beyond this width a scan is the better way.
const WIDEST_BEAM: usize = 16_384;
/// A walk that must be repeated is this many times as wide, so that those before it add little.
const WIDENING: usize = 4;
/// A walk stands if it ended among this part of the admitted rows that the filter's selectivity
/// foretells. Much fewer mean that the filter refuses the query's surroundings.
const EXPECTED_PART: f32 = 0.5;

#[derive(Default)]
pub(crate) struct Walker {
    pub beam: Beam,
    pub visited: Visited,
    distances: Vec<f32>,
}

impl Walker {
    pub fn reset(&mut self, rows: usize, width: usize) {
        self.beam.reset(width);
        self.visited.reset(rows);
    }

    /// Walks from `entry_points` until every row in the beam is expanded, and returns the number
    /// of hops. `score` is given each row once.
    #[inline]
    pub fn walk<'g>(
        &mut self,
        entry_points: &[Row],
        neighbours: impl Fn(Row) -> &'g [Row],
        mut score: impl FnMut(&[Row], &mut [f32]),
    ) -> usize {
        let mut next = entry_points;
        let mut hops = 0;
        loop {
            let fresh = self.visited.insert_all(next);
            self.distances.resize(self.distances.len().max(fresh.len()), 0.0);
            score(fresh, &mut self.distances[..fresh.len()]);
            for (&row, &distance) in fresh.iter().zip(&self.distances) {
                self.beam.insert(distance, row);
            }
            let Some(row) = self.beam.pop() else { return hops };
            if let Some(later) = self.beam.waiting().next() {
                prefetch(neighbours(later));
            }
            next = neighbours(row);
            hops += 1;
        }
    }
}

/// The rows that a walk ended among.
pub(crate) struct Reached {
    pub all: usize,
    pub admitted: usize,
}

/// Walks a graph of `nodes` nodes with `walk(context, width)`. A filter may refuse just the rows
/// around the query, or a damaged graph end too soon: the beam then widens, unless the search
/// is reviewed.
///
/// Returns whether the last walk stands, or a scan has taken its place.
pub(crate) fn widening(
    context: &mut SearchContext,
    nodes: usize,
    mut walk: impl FnMut(&mut SearchContext, usize) -> Reached,
) -> bool {
    let k = context.top.k();
    let mut width = context.request.effort.max(k).min(nodes);
    let mut needed = None;
    while width <= WIDEST_BEAM {
        let reached = walk(context, width);
        let expected = reached.all as f32 * context.request.selectivity;
        let needed = *needed.get_or_insert(k.max((expected * EXPECTED_PART) as usize));
        if reached.admitted >= needed || width == nodes || context.request.is_reviewed {
            return true;
        }
        context.top.clear();
        if WIDENING as f32 * context.meter.work().cost > context.segment.scan_cost() {
            break;
        }
        width = nodes.min(WIDENING * width);
    }
    scan::alone(context);
    false
}

/// Searches a graph over the first `nodes` rows by the true distance. `on_near` is told of each
/// row that is near enough to enter, admitted or not.
pub(crate) fn search<'g>(
    context: &mut SearchContext,
    nodes: usize,
    entry_points: &[Row],
    neighbours: impl Fn(Row) -> &'g [Row] + Copy,
    on_near: impl Fn(&mut SearchContext, Row, f32),
) {
    let walk = |context: &mut SearchContext, walker: &mut Walker, width| {
        walker.reset(nodes, width);
        walker.visited.insert_all(context.request.held_out);
        let mut score = |rows: &[Row], out: &mut [f32]| {
            context.score(rows, out);
            for (&row, &distance) in rows.iter().zip(&*out) {
                if distance <= context.top.bound() {
                    context.top.offer(distance, row);
                    on_near(context, row, distance);
                }
            }
        };
        let mut hops = walker.walk(entry_points, neighbours, &mut score);
        // A beam that is not full has run out of graph, and goes on in another part.
        for row in 0..nodes as Row {
            if walker.beam.is_full() {
                break;
            }
            hops += walker.walk(&[row], neighbours, &mut score);
        }
        context.meter.record(Event::Hops { count: hops });
        let refused = if context.request.is_filtered() {
            walker.beam.nearest().filter(|scored| !context.top.admits(scored.row())).count()
        } else {
            0
        };
        Reached { all: width, admitted: width - refused }
    };
    with_scratch!(Walker, |walker| {
        widening(context, nodes, |context, width| walk(context, walker, width))
    });
}
