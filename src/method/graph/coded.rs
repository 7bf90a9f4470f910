//! A graph that is walked on codes, after SymphonyQG (Gou and others, 2025).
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
use super::nodes::StoredNodes;
use super::stopping::{Horizon, Margin, is_hidden};
use crate::codec::Codec;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab};
use crate::kernel::fastscan::{MAX_DEGREE, Tables, below};
use crate::kernel::matrix::add_scaled;
use crate::kernel::nearest::kth_least;
use crate::kernel::panels::least;
use crate::kernel::{dispatch, ones, prefetch, prefetch_ends};
use crate::method::definition::Method;
use crate::method::duplicates::Duplicates;
use crate::method::lists::{CodedLists, Seeds};
use crate::row::Row;
use crate::search::walk::{FETCHED_AHEAD, beam_width};
use crate::search::{
    Again, Codes, Event, Explored, Pager, PanelCodes, Request, Rule, ScoredRow, SearchContext,
    Visited, rank_by_codes, scan, scored_rows, with_scratch,
};
use crate::space::{Collector, Distance};
use crate::store::SectionWriter;

/// After this many hops a walk is near its results. From then on it expands the node that it has
/// prefetched, even if a nearer node has turned up. One hop in fifty is wasted, and no hop waits.
const GREEDY_HOPS: usize = 4;
/// A walk foresees its bound for this many hops for each neighbour. By then the rows that it has
/// expanded give a bound as tight, and foreseeing would add a sixth to each hop of a long walk.
const FORESEEING_HOPS: usize = 2;
/// The value of the property `walk` in a graph that was calibrated with prefetching hops. A graph
/// without the property is walked greedily throughout, as it was calibrated.
const PIPELINED: &str = "pipelined";

pub(super) struct Coded {
    codec: Arc<Codec>,
    duplicates: Duplicates,
    entry_points: Slab<Row>,
    entry_codes: PanelCodes,
    /// Empty unless lifts are stored beside the codes.
    entry_lifts: Slab<f32>,
    nodes: StoredNodes,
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
        sections.set("walk", PIPELINED);
        sections.slab("start-codes", Access::Whole, &codes.pick(entry_points).bytes);
        if !lifts.is_empty() {
            let entry_lifts: Vec<f32> =
                entry_points.iter().map(|&row| lifts[row as usize]).collect();
            sections.copy("start-lifts", Access::Whole, &entry_lifts);
        }
        StoredNodes::pack(codes, lifts, adjacency, sections);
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
        let nodes = StoredNodes::open(sections, &codec, duplicates.representatives)?;
        let is_pipelined = sections.text("walk") == Some(PIPELINED);
        let codec = Arc::new(codec);
        let lists = CodedLists::of_graph(&sections.scope("lists"), space, &codec, &duplicates)?;
        Ok(Self {
            codec,
            lists,
            duplicates,
            entry_points,
            entry_codes: PanelCodes::new(entry_codes),
            entry_lifts,
            nodes,
            is_pipelined,
        })
    }

    /// A row may wait in the beam several times, with the estimates of different neighbours. The
    /// best estimate decides when it is expanded, which makes up for much of their error.
    ///
    /// Only a row whose estimate is below `bound` enters the beam. After each hop, `expanded` gets
    /// the node, and returns the new bound, or `None` to end the walk.
    ///
    /// The first hops would add all their neighbours to the beam, and hardly any of those is ever
    /// expanded. So with `foresight`, which is k and a margin, an early hop that finds more than k
    /// rows takes its k-th estimate for a k-th distance, and no row beyond that margin enters any
    /// more.
    #[inline(always)]
    fn walk<S: Simd>(
        &self,
        (simd, code, tables): (S, &[u8], &Tables),
        (beam, visited): (&mut Buckets, &mut Visited),
        pager: Pager,
        (mut bound, foresight): (f32, Option<(usize, Margin)>),
        mut expanded: impl FnMut(ScoredRow, &mut Buckets) -> Option<f32>,
    ) {
        let nodes = self.nodes.view();
        let mut prefetched = NO_ROW;
        let mut committed = None;
        let (mut hops, mut foreseen) = (0, f32::INFINITY);
        loop {
            if committed.is_none() {
                committed = beam.nearest(|row| visited.contains(row));
            }
            let Some(row) = committed.take() else { return };
            visited.insert(row);
            if row != prefetched {
                prefetch(nodes.bytes(row));
            }
            if pager.is_cold() {
                let ahead =
                    beam.waiting().filter(|&row| !visited.contains(row)).take(FETCHED_AHEAD);
                pager.fetch_each([row].into_iter().chain(ahead).map(|row| nodes.bytes(row)));
            }
            let mut coming = &[][..];
            // Most hops find nothing better than the row that is waiting next.
            if let Some(next) = beam.nearest(|row| visited.contains(row)) {
                prefetch_ends(nodes.bytes(next));
                if self.is_pipelined && hops >= GREEDY_HOPS {
                    committed = Some(next);
                    visited.insert(next);
                    if let Some(later) = beam.nearest(|row| visited.contains(row)) {
                        prefetch_ends(nodes.bytes(later));
                    }
                }
                if next != prefetched {
                    coming = nodes.start_prefetch(next);
                    prefetched = next;
                }
            }
            let node = nodes.visit(simd, row, code);
            let distance = node.to_centre + node.lift;
            let (estimates, nearer) = tables.estimate(simd, node, bound, coming);
            let neighbours = nodes.neighbours(row);
            // With two loops, the test for a visited row is not a branch that can be mispredicted.
            let mut fresh = ones(nearer).fold(0, |fresh, slot| {
                fresh | u64::from(!visited.contains(neighbours[slot % MAX_DEGREE])) << slot
            });
            if let Some((k, margin)) = foresight
                && hops / FORESEEING_HOPS < k
                && fresh.count_ones() as usize > k
            {
                let kth = kth_least(simd, &estimates, fresh, k);
                foreseen = foreseen.min(margin.foresee(kth, distance));
                fresh &= below(simd, &estimates, foreseen);
            }
            for slot in ones(fresh) {
                beam.insert(estimates[slot % MAX_DEGREE], neighbours[slot % MAX_DEGREE]);
            }
            hops += 1;
            let Some(next_bound) = expanded(ScoredRow::new(distance, row), beam) else { return };
            bound = next_bound.min(foreseen);
        }
    }

    /// Puts the query's own node or the nearest entry point into the beam. It leaves the distances
    /// to all entry points in `scratch.floats`.
    fn enter(&self, context: &mut SearchContext, scratch: &mut Scratch) {
        let (count, width) = (self.entry_points.len(), self.codec.width);
        self.entry_codes.distances(&scratch.code, &mut scratch.floats);
        add_scaled(&mut scratch.floats, 1.0, &self.entry_lifts);
        let entries = || scored_rows(self.entry_points.iter().copied(), &scratch.floats);
        let is_open = |entry: &ScoredRow| !scratch.visited.contains(entry.row());
        let at = least(&scratch.floats);
        let nearest = match self.duplicates.node_of_own_row(context) {
            Some(row) => ScoredRow::new(0.0, row),
            None => ScoredRow::new(scratch.floats[at], self.entry_points[at]),
        };
        // The nearest entry point is seldom held out, and is found faster without that test.
        if let Some(entry) =
            Some(nearest).filter(is_open).or_else(|| entries().filter(is_open).min())
        {
            scratch.beam.insert(entry.distance(), entry.row());
        }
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
            let limits = (f32::INFINITY, None);
            self.walk(query, (beam, visited), context.pager, limits, |node, beam| {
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
        scratch.seeds.reset();
        self.enter(context, scratch);
        let mut horizon = Horizon::new(context.top.k(), effort, rule, &scratch.floats);
        // Under a dot product, the best rows are the longest ones, and not those near any pivot.
        let lists = self.lists.as_ref().filter(|_| !self.codec.lacks_lifts());
        let Scratch { code, tables, beam, visited, candidates, seeds, .. } = scratch;
        let prices = context.segment.prices;
        let hop = Event::CodedHops { count: 1, width: self.codec.width };
        let most_hops = (rule.budget / prices.model.event(&hop, prices.distance)) as usize;
        let density = list_mask.map_or(0.0, |mask| mask.spread.density);
        let foresight =
            (!context.request.is_filtered()).then_some((context.top.k(), horizon.margin));
        let (mut hops, mut gave_up) = (0, false);
        dispatch!(simd => loop {
            let query = (simd, &code[..], &*tables);
            let limits = (horizon.bound, foresight);
            self.walk(query, (beam, visited), context.pager, limits, |node, beam| {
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
            lists.seed(query, seeds, (due, horizon.bound), context, |estimate, row| {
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
            let own = self.duplicates.node_of_own_row(context);
            match own.filter(|_| self.codec.encodes_queries_as_rows()) {
                Some(row) => Codec::reuse_code(context, self.nodes.view().code(row), code),
                None => self.codec.encode_query(context, floats, code),
            }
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
        let neighbours = |row| self.nodes.view().neighbours(row);
        verify_reachable(&self.duplicates, &self.entry_points, self.nodes.section(), neighbours)
    }
}
