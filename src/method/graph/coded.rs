//! A graph that is walked on codes, after SymphonyQG (Gou and others, 2025).
//!
//! A node holds its own code, its neighbours, and enough about them to estimate all their
//! distances at once (`kernel::fastscan`). A hop therefore reads one run of memory.
//!
//! At a fixed effort the beam has a fixed width. A search for a recall follows the rule in
//! `stopping` instead.
//!
//! The beam forgets the estimates that do not fit it, because keeping them would slow every search.
//! So a later pass repeats the hops with a wider beam, but it computes no true distance twice.

use std::sync::Arc;

use fearless_simd::Simd;

use super::adjacency::{Adjacency, NO_ROW, verify_reachable};
use super::buckets::Buckets;
use super::stopping::{Horizon, is_hidden};
use crate::codec::Codec;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, cast, cast_mut};
use crate::kernel::bytes::sum_of_gaps;
use crate::kernel::fastscan::{self, MAX_DEGREE, Tables};
use crate::kernel::matrix::add_scaled;
use crate::kernel::{Grid, dispatch, ones, prefetch, prefetch_ends};
use crate::method::definition::Method;
use crate::method::duplicates::Duplicates;
use crate::method::lists::{CodedLists, Seeds};
use crate::row::Row;
use crate::search::walk::beam_width;
use crate::search::{
    Again, Codes, Event, Explored, Pager, Request, Rule, ScoredRow, SearchContext, Visited,
    rank_by_codes, scan, scored_rows, with_scratch,
};
use crate::space::{Collector, Distance};
use crate::store::SectionWriter;

/// The waiting nodes that a cold walk reads ahead from the disk. Nodes further back are seldom
/// expanded.
const FETCHED_AHEAD: usize = 4;
/// After this many hops a walk is near its results. From then on it expands the node that it has
/// prefetched, even if a nearer node has turned up. One hop in fifty is wasted, and no hop waits.
const GREEDY_HOPS: usize = 4;
/// The value of the property `walk` in a graph that was calibrated with prefetching hops. A graph
/// without the property is walked greedily throughout, as it was calibrated.
const PIPELINED: &str = "pipelined";
const LIST_BYTES: usize = MAX_DEGREE * size_of::<Row>();
const CACHE_LINE: usize = 64;

/// The bytes of a node: its neighbours' rows, their fast-scan block, its own code, and its lift if
/// it has one. A lift is the term that turns a distance between codes into a dot product's order.
fn stride(width: usize, has_lift: bool) -> usize {
    let lift = if has_lift { size_of::<f32>() } else { 0 };
    (LIST_BYTES + fastscan::block_bytes(width, 1) + width + lift).next_multiple_of(CACHE_LINE)
}

pub(super) struct Coded {
    codec: Arc<Codec>,
    duplicates: Duplicates,
    entry_points: Slab<Row>,
    entry_codes: Codes,
    /// Empty unless lifts are stored beside the codes.
    entry_lifts: Slab<f32>,
    nodes: Slab<u8>,
    is_pipelined: bool,
    /// `None` in a segment from before graphs had lists.
    lists: Option<CodedLists>,
}

#[derive(Default)]
struct Scratch {
    floats: Vec<f32>,
    /// The query's code.
    code: Vec<u8>,
    tables: Tables,
    beam: Buckets,
    visited: Visited,
    /// The admitted rows of the expanded nodes, with the distances of their codes.
    candidates: Vec<ScoredRow>,
    seeds: Seeds,
}

impl Coded {
    pub fn pack(
        codes: Codes,
        lifts: Vec<f32>,
        adjacency: Adjacency,
        entry_points: &[Row],
        sections: &mut SectionWriter,
    ) {
        let width = codes.width;
        sections.set("walk", PIPELINED);
        sections.slab("start-codes", Access::Whole, &codes.pick(entry_points).bytes);
        if !lifts.is_empty() {
            let entry_lifts: Vec<f32> =
                entry_points.iter().map(|&row| lifts[row as usize]).collect();
            sections.copy("start-lifts", Access::Whole, &entry_lifts);
        }
        let shape = (adjacency.len(), stride(width, !lifts.is_empty()));
        sections.records("nodes", Access::Random, shape, move |row, node: &mut [u8]| {
            let row = row as Row;
            let (list, rest) = node.split_at_mut(LIST_BYTES);
            let (block, own) = rest.split_at_mut(fastscan::block_bytes(width, 1));
            adjacency.store(row, cast_mut(list));
            let neighbours = adjacency.get(row).iter().map(|&neighbour| codes.get(neighbour));
            fastscan::encode(codes.get(row), neighbours, block);
            own[..width].copy_from_slice(codes.get(row));
            if let Some(&lift) = lifts.get(row as usize) {
                cast_mut(&mut own[width..])[0] = lift;
                let more = adjacency.get(row).iter().map(|&other| lifts[other as usize] - lift);
                fastscan::add_to_terms(block, more);
            }
        });
    }

    pub fn open(
        sections: &SectionReader,
        space: &dyn Distance,
        codec: Codec,
        duplicates: Duplicates,
        entry_points: Slab<Row>,
    ) -> Result<Self, Fault> {
        let entry_codes = Codes::open(sections, "start-codes", entry_points.len(), codec.width)?;
        let entry_lifts = match codec.lacks_lifts() {
            true => sections.array("start-lifts", entry_points.len(), 1)?,
            false => Slab::default(),
        };
        let stride = stride(codec.width, codec.lacks_lifts());
        let nodes = sections.array("nodes", duplicates.representatives, stride)?;
        let is_pipelined = sections.text("walk") == Some(PIPELINED);
        let codec = Arc::new(codec);
        let lists = CodedLists::of_graph(&sections.scope("lists"), space, &codec, &duplicates)?;
        Ok(Self {
            codec,
            lists,
            duplicates,
            entry_points,
            entry_codes,
            entry_lifts,
            nodes,
            is_pipelined,
        })
    }

    fn nodes(&self) -> Grid<'_> {
        let stride = stride(self.codec.width, self.codec.lacks_lifts());
        Grid::new(&self.nodes, self.duplicates.representatives, stride)
    }

    /// A row may wait in the beam several times, with the estimates of different neighbours. The
    /// best estimate decides when it is expanded, which makes up for much of their error.
    ///
    /// Only a row whose estimate is below `bound` enters the beam. After each hop, `expanded` gets
    /// the node, and returns the new bound, or `None` to end the walk.
    #[inline(always)]
    fn walk<S: Simd>(
        &self,
        (simd, code, tables): (S, &[u8], &Tables),
        (beam, visited): (&mut Buckets, &mut Visited),
        pager: Pager,
        mut bound: f32,
        mut expanded: impl FnMut(ScoredRow, &mut Buckets) -> Option<f32>,
    ) {
        let nodes = self.nodes();
        let has_lifts = self.codec.lacks_lifts();
        let mut prefetched = NO_ROW;
        let mut committed = None;
        let mut hops = 0;
        loop {
            if committed.is_none() {
                committed = beam.nearest(|row| visited.contains(row));
            }
            let Some(row) = committed.take() else { return };
            visited.insert(row);
            let node = nodes.row(row);
            if row != prefetched {
                prefetch(node);
            }
            if pager.is_cold() {
                let ahead =
                    beam.waiting().filter(|&row| !visited.contains(row)).take(FETCHED_AHEAD);
                pager.fetch_each([row].into_iter().chain(ahead).map(|row| nodes.row(row)));
            }
            // Most hops find nothing better than the row that is waiting next.
            if let Some(next) = beam.nearest(|row| visited.contains(row)) {
                prefetch_ends(nodes.row(next));
                if self.is_pipelined && hops >= GREEDY_HOPS {
                    committed = Some(next);
                    visited.insert(next);
                    if let Some(later) = beam.nearest(|row| visited.contains(row)) {
                        prefetch_ends(nodes.row(later));
                    }
                }
                if next != prefetched {
                    prefetch(nodes.row(next));
                    prefetched = next;
                }
            }
            let (list, rest) = node.split_at(LIST_BYTES);
            let (block, own) = rest.split_at(fastscan::block_bytes(code.len(), 1));
            let (own, rest) = own.split_at(code.len());
            let lift = rest
                .first_chunk()
                .filter(|_| has_lifts)
                .map_or(0.0, |&lift| f32::from_le_bytes(lift));
            let distance = sum_of_gaps::<_, true>(simd, own, code) as i32 as f32 + lift;
            let (estimates, nearer) = tables.estimate(simd, block, distance, bound);
            let neighbours: &[Row] = cast(list);
            // With two loops, the test for a visited row is not a branch that can be mispredicted.
            let fresh = ones(nearer).fold(0, |fresh, slot| {
                fresh | u64::from(!visited.contains(neighbours[slot % MAX_DEGREE])) << slot
            });
            for slot in ones(fresh) {
                beam.insert(estimates[slot % MAX_DEGREE], neighbours[slot % MAX_DEGREE]);
            }
            hops += 1;
            let Some(next_bound) = expanded(ScoredRow::new(distance, row), beam) else { return };
            bound = next_bound;
        }
    }

    /// Puts the nearest entry point into the beam. It leaves the distances to all entry points in
    /// `scratch.floats`.
    fn enter(&self, context: &mut SearchContext, scratch: &mut Scratch) {
        self.entry_codes.distances(&scratch.code, &mut scratch.floats);
        add_scaled(&mut scratch.floats, 1.0, &self.entry_lifts);
        let entries = || scored_rows(self.entry_points.iter().copied(), &scratch.floats);
        let is_open = |entry: &ScoredRow| !scratch.visited.contains(entry.row());
        // The nearest entry point is seldom held out, and is found faster without that test.
        if let Some(entry) =
            entries().min().filter(is_open).or_else(|| entries().filter(is_open).min())
        {
            scratch.beam.insert(entry.distance(), entry.row());
        }
        let (count, width) = (self.entry_points.len(), self.codec.width);
        context.meter.record(Event::CachedCodes { count, width });
    }

    /// Walks from the nearest entry point with a beam of this width. Returns the number of hops.
    fn walk_fixed(
        &self,
        context: &mut SearchContext,
        scratch: &mut Scratch,
        width: usize,
    ) -> usize {
        scratch.beam.reset(width);
        self.enter(context, scratch);
        let Scratch { code, tables, beam, visited, candidates, .. } = scratch;
        let (k, mut hops, mut rows) = (context.top.k(), 0, 0);
        dispatch!(simd => {
            let query = (simd, &code[..], &*tables);
            self.walk(query, (beam, visited), context.pager, f32::INFINITY, |node, beam| {
                rows += self.duplicates.add_candidates(node, &context.top, candidates);
                hops += 1;
                // Until k nodes are expanded, the beam must hold k distinct rows, and each row may
                // be in it once for each hop.
                Some(beam.trim(if hops < k { k.saturating_mul(hops) } else { 0 }))
            })
        });
        if width == self.duplicates.representatives {
            // The beam has room for every node, but repeated rows may have pushed some nodes out.
            for row in (0..width as Row).filter(|&row| !visited.contains(row)) {
                let node = ScoredRow::new(0.0, row);
                rows += self.duplicates.add_candidates(node, &context.top, candidates);
                hops += 1;
            }
        }
        if context.request.is_filtered() {
            context.explored = Some(Explored { rows, admitted: candidates.len() });
        }
        hops
    }

    /// Walks until the stopping rule is satisfied, or gives up. Returns the number of hops.
    fn walk_by_rule(
        &self,
        context: &mut SearchContext,
        scratch: &mut Scratch,
        rule: Rule,
    ) -> usize {
        let Request { effort, list_mask, .. } = context.request;
        scratch.beam.reset(1);
        scratch.seeds.reset(&scratch.code);
        self.enter(context, scratch);
        let mut horizon = Horizon::new(context.top.k(), effort, rule, &scratch.floats);
        // Under a dot product, the best rows are the longest ones, and not those near any pivot.
        let lists = self.lists.as_ref().filter(|_| !self.codec.lacks_lifts());
        let Scratch { code, tables, beam, visited, candidates, seeds, .. } = scratch;
        let prices = context.segment.prices;
        let hop = Event::CodedHops { count: 1, width: self.codec.width };
        let most_hops = (rule.budget / prices.model.event(&hop, prices.distance)) as usize;
        let density = list_mask.map_or(0.0, |mask| mask.spread.density);
        let (mut hops, mut gave_up) = (0, false);
        dispatch!(simd => loop {
            let query = (simd, &code[..], &*tables);
            self.walk(query, (beam, visited), context.pager, horizon.bound, |node, beam| {
                let known = candidates.len();
                self.duplicates.add_candidates(node, &context.top, candidates);
                candidates[known..].iter().for_each(|&row| horizon.add(row));
                beam.cut(horizon.bound);
                hops += 1;
                gave_up = hops > most_hops || is_hidden(hops, candidates.len(), density);
                (!gave_up).then_some(horizon.bound)
            });
            let Some(lists) = lists.filter(|_| !gave_up) else { break };
            let due = horizon.lists_due(hops, lists.mean_rows());
            if due <= seeds.read {
                break;
            }
            lists.seed((simd, tables), seeds, (due, horizon.bound), context, |estimate, row| {
                if !visited.contains(row) {
                    beam.insert(estimate, row);
                }
            });
        });
        context.contrast = horizon.contrast();
        if gave_up {
            candidates.clear();
        }
        hops
    }

    /// Makes one walk, and reranks the admitted rows of the expanded nodes.
    fn pass(&self, context: &mut SearchContext, scratch: &mut Scratch, width: usize) {
        scratch.visited.reset(self.duplicates.representatives);
        scratch.visited.insert_all(context.request.held_out);
        scratch.candidates.clear();
        let hops = match context.request.rule {
            Some(rule) => self.walk_by_rule(context, scratch, rule),
            None => self.walk_fixed(context, scratch, width),
        };
        context.meter.record(Event::CodedHops { count: hops, width: self.codec.width });
        let duplicates = |row| self.duplicates.rest_of_run(row);
        rank_by_codes(context, &mut scratch.candidates, self.codec.fidelity, duplicates);
    }
}

impl Method for Coded {
    fn search(&self, context: &mut SearchContext, again: Again) {
        with_scratch!(Scratch, |scratch| {
            let Scratch { floats, code, tables, .. } = scratch;
            self.codec.encode_query(context, floats, code);
            dispatch!(simd => tables.fill(simd, code));
            let nodes = self.duplicates.representatives;
            let width = |context: &SearchContext| beam_width(context, nodes);
            scan::or_passes(context, again, width, |context, width| {
                self.pass(context, scratch, width)
            });
        });
    }

    fn lists(&self) -> Option<&CodedLists> {
        self.lists.as_ref()
    }

    fn walks_on_codes(&self) -> bool {
        true
    }

    fn spends_on_rejected_rows(&self) -> bool {
        true
    }

    fn verify(&self) -> Result<(), Fault> {
        self.codec.verify()?;
        self.lists.iter().try_for_each(Method::verify)?;
        let neighbours = |row| cast(&self.nodes().row(row)[..LIST_BYTES]);
        verify_reachable(&self.duplicates, &self.entry_points, "nodes", neighbours)
    }
}
