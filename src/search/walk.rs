//! Best-first search of a proximity graph.

use super::beam::Beam;
use super::context::{Again, Explored, SearchContext};
use super::scan;
use super::scored::{ScoredRow, scored_rows};
use super::visited::Visited;
use super::work::Event;
use crate::kernel::prefetch;
use crate::kernel::with_scratch;
use crate::row::Row;
use crate::space::Collector;

/// A beam is a sorted array, so an insertion into a wider beam than this moves too much memory, and
/// a scan is faster.
const WIDEST_BEAM: usize = 16_384;
/// The waiting nodes that a cold walk reads ahead from the disk. Nodes further back are seldom
/// expanded.
pub(crate) const FETCHED_AHEAD: usize = 4;

#[derive(Default)]
pub(crate) struct Walker {
    pub beam: Beam,
    pub visited: Visited,
    /// A step expands further nodes until it has this many new rows to score. Searches leave it at
    /// 0.
    pub least_batch: usize,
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
        score: impl FnMut(&[Row], &mut [f32]),
    ) -> usize {
        self.walk_fetching(entry_points, neighbours, score, |_| {})
    }

    /// [`Walker::walk`], which shows `fetch` the beam before each hop.
    #[inline]
    fn walk_fetching<'g>(
        &mut self,
        entry_points: &[Row],
        neighbours: impl Fn(Row) -> &'g [Row],
        mut score: impl FnMut(&[Row], &mut [f32]),
        fetch: impl Fn(&Beam),
    ) -> usize {
        let mut next = entry_points;
        let mut hops = 0;
        loop {
            let mut count = self.visited.insert_all(next).len();
            while count < self.least_batch
                && let Some(row) = self.beam.pop()
            {
                count += self.visited.insert_all(neighbours(row)).len();
                hops += 1;
            }
            let visited = self.visited.members();
            let fresh = &visited[visited.len() - count..];
            self.distances.resize(self.distances.len().max(fresh.len()), 0.0);
            score(fresh, &mut self.distances[..fresh.len()]);
            for (&row, &distance) in fresh.iter().zip(&self.distances) {
                self.beam.insert(distance, row);
            }
            fetch(&self.beam);
            let Some(row) = self.beam.pop() else { return hops };
            if let Some(later) = self.beam.waiting().next() {
                prefetch(neighbours(later));
            }
            next = neighbours(row);
            hops += 1;
        }
    }
}

/// The width of the beam for the context's effort, in a graph of `nodes` nodes. `None` if a scan
/// should take the walk's place.
pub(crate) fn beam_width(context: &SearchContext, nodes: usize) -> Option<usize> {
    Some(context.candidates().min(nodes)).filter(|&width| width <= WIDEST_BEAM)
}

/// Searches a graph over the first `nodes` rows by true distances. A later pass widens the beam and
/// refills it with the rows that were scored before, so no distance is computed twice.
pub(crate) fn search<'g>(
    context: &mut SearchContext,
    again: Again,
    nodes: usize,
    entry_points: &[Row],
    neighbours: impl Fn(Row) -> &'g [Row] + Copy,
    duplicates: impl Fn(Row) -> std::ops::Range<Row>,
) {
    with_scratch!((Walker, Vec<f32>), |(walker, scored)| {
        walker.visited.reset(nodes);
        let held_out = walker.visited.insert_all(context.request.held_out).len();
        // `scored` has the distance of each visited row after the held-out ones.
        scored.clear();
        let width = |context: &SearchContext| beam_width(context, nodes);
        scan::or_passes(context, again, width, |context, width| {
            walker.beam.reset(width);
            for (&row, &distance) in walker.visited.members()[held_out..].iter().zip(&*scored) {
                walker.beam.insert(distance, row);
            }
            let offered = scored.len();
            let pager = context.pager;
            let mut score = |rows: &[Row], out: &mut [f32]| {
                context.score(rows, out);
                scored.extend_from_slice(out);
            };
            let fetch =
                |beam: &Beam| pager.fetch_each(beam.waiting().take(FETCHED_AHEAD).map(neighbours));
            let mut hops = walker.walk_fetching(entry_points, neighbours, &mut score, fetch);
            // If the beam is not full, the walk has exhausted a component and goes on in another.
            for row in 0..nodes as Row {
                if walker.beam.is_full() {
                    break;
                }
                hops += walker.walk(&[row], neighbours, &mut score);
            }
            // A row that enters the top k needs its ordinal, which is another read. So the rows are
            // offered only now, and the nearest first.
            let rows = &walker.visited.members()[held_out + offered..];
            let fresh = || scored_rows(rows.iter().copied(), &scored[offered..]);
            let kth = walker.beam.nearest().take(context.top.k()).last();
            let is_near = |row: &ScoredRow| kth.is_some_and(|kth| row.distance() <= kth.distance());
            context.fetch_ordinals(fresh().filter(is_near).map(ScoredRow::row));
            for found in fresh().filter(is_near).chain(fresh().filter(|row| !is_near(row))) {
                let (distance, row) = (found.distance(), found.row());
                if distance <= context.top.bound() {
                    context.top.offer_with_duplicates(distance, row, duplicates(row));
                }
            }
            context.meter.record(Event::Hops { count: hops });
            if context.request.is_filtered() {
                let admitted = walker.beam.nearest().filter(|near| context.top.admits(near.row()));
                context.explored = Some(Explored { rows: width, admitted: admitted.count() });
            }
        });
    });
}
