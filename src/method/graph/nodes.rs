//! The nodes of a graph with codes. A node holds its own code, its neighbours, and enough about
//! them to estimate all their distances at once (`kernel::fastscan`). A hop therefore reads one run
//! of memory.

use fearless_simd::Simd;

use super::adjacency::Adjacency;
use crate::codec::Codec;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, cast, cast_mut};
use crate::kernel::bytes::sum_of_gaps;
use crate::kernel::fastscan::{self, MAX_DEGREE, Node, SIGNS_OFFSET, SLOPE_BYTES};
use crate::kernel::{CACHE_LINE, Grid, prefetch};
use crate::row::Row;
use crate::search::Codes;
use crate::store::SectionWriter;

const LIST_BYTES: usize = MAX_DEGREE * size_of::<Row>();
/// The widest code whose node is prefetched all at once. Such a node has under 2 KiB.
const PREFETCHED_WHOLE: usize = 256;
/// Nodes get slopes if those leave the signs at most this share of the squared length of an edge.
/// A smaller gain would not pay for reading them.
const SLOPES_PAY_OFF: f32 = 0.9;
/// Slopes would add a tenth to the node of a narrower code, which slows down long walks.
const NARROWEST_SLOPED: usize = 96;
/// The nodes whose edges are tested for that. They measure the share to about 0.01.
const TESTED_NODES: usize = 256;

/// A node has its neighbours' rows, their fast-scan block, their slopes if it has any, its own
/// code, and its lift if it has one. A lift is the term that turns a distance between codes into a
/// dot product's order.
#[derive(Clone, Copy)]
struct Layout {
    width: usize,
    slope_bytes: usize,
    has_lift: bool,
}

impl Layout {
    #[inline(always)]
    fn block_end(self) -> usize {
        LIST_BYTES + fastscan::block_bytes(self.width, 1)
    }

    fn stride(self) -> usize {
        let lift = if self.has_lift { size_of::<f32>() } else { 0 };
        (self.block_end() + self.slope_bytes + self.width + lift).next_multiple_of(CACHE_LINE)
    }

    fn section(self) -> &'static str {
        if self.slope_bytes == 0 { "nodes" } else { "sloped-nodes" }
    }
}

pub(super) struct StoredNodes {
    bytes: Slab<u8>,
    count: usize,
    layout: Layout,
}

fn slopes_pay_off(codes: &Codes, adjacency: &Adjacency) -> bool {
    let rows = (0..codes.len() as Row).step_by(codes.len().div_ceil(TESTED_NODES));
    let edges = rows.flat_map(|row| adjacency.get(row).iter().map(move |&other| (row, other)));
    let shares =
        edges.map(|(row, other)| fastscan::orthogonal_share(codes.get(row), codes.get(other)));
    codes.width >= NARROWEST_SLOPED && shares.map(|share| share - SLOPES_PAY_OFF).sum::<f32>() < 0.0
}

impl StoredNodes {
    pub fn pack(codes: Codes, lifts: Vec<f32>, adjacency: Adjacency, sections: &mut SectionWriter) {
        let slope_bytes = if slopes_pay_off(&codes, &adjacency) { SLOPE_BYTES } else { 0 };
        let layout = Layout { width: codes.width, slope_bytes, has_lift: !lifts.is_empty() };
        let shape = (adjacency.len(), layout.stride());
        sections.records(layout.section(), Access::Random, shape, move |row, node: &mut [u8]| {
            let row = row as Row;
            let (front, rest) = node.split_at_mut(layout.block_end());
            let (list, block) = front.split_at_mut(LIST_BYTES);
            let (slopes, own) = rest.split_at_mut(slope_bytes);
            adjacency.store(row, cast_mut(list));
            adjacency.get(row).iter().for_each(|&neighbour| prefetch(codes.get(neighbour)));
            let neighbours = adjacency.get(row).iter().map(|&neighbour| codes.get(neighbour));
            fastscan::encode(codes.get(row), neighbours, block, slopes.first_chunk_mut());
            own[..layout.width].copy_from_slice(codes.get(row));
            if let Some(&lift) = lifts.get(row as usize) {
                cast_mut(&mut own[layout.width..])[0] = lift;
                let more = adjacency.get(row).iter().map(|&other| lifts[other as usize] - lift);
                fastscan::add_to_terms(block, more);
            }
        });
    }

    pub fn open(sections: &SectionReader, codec: &Codec, count: usize) -> Result<Self, Fault> {
        let plain = Layout { width: codec.width, slope_bytes: 0, has_lift: codec.lacks_lifts() };
        let sloped = Layout { slope_bytes: SLOPE_BYTES, ..plain };
        let layout = if sections.has(sloped.section()) { sloped } else { plain };
        Ok(Self { bytes: sections.array(layout.section(), count, layout.stride())?, count, layout })
    }

    pub fn section(&self) -> &'static str {
        self.layout.section()
    }

    #[inline(always)]
    pub fn view(&self) -> Nodes<'_> {
        Nodes {
            grid: Grid::new(&self.bytes, self.count, self.layout.stride()),
            layout: self.layout,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Nodes<'a> {
    grid: Grid<'a>,
    layout: Layout,
}

impl<'a> Nodes<'a> {
    #[inline(always)]
    pub fn bytes(self, row: Row) -> &'a [u8] {
        self.grid.row(row)
    }

    #[inline(always)]
    pub fn neighbours(self, row: Row) -> &'a [Row] {
        cast(&self.bytes(row)[..LIST_BYTES])
    }

    pub fn code(self, row: Row) -> &'a [u8] {
        &self.bytes(row)[self.layout.block_end() + self.layout.slope_bytes..][..self.layout.width]
    }

    /// Prefetches a node, and returns the part that is left to prefetch. Asking for a large node at
    /// once would stall the CPU, so its signs are prefetched while another node's signs are summed.
    #[inline(always)]
    pub fn start_prefetch(self, row: Row) -> &'a [u8] {
        if self.layout.width <= PREFETCHED_WHOLE {
            prefetch(self.bytes(row));
            return &[];
        }
        let (front, own) = self.bytes(row).split_at(self.layout.block_end());
        let (numbers, signs) = front.split_at(LIST_BYTES + SIGNS_OFFSET);
        prefetch(own);
        prefetch(numbers);
        signs
    }

    /// Compares a node's own code with the query's `code`.
    #[inline(always)]
    pub fn visit<S: Simd>(self, simd: S, row: Row, code: &[u8]) -> Node<'a> {
        let (front, rest) = self.bytes(row).split_at(self.layout.block_end());
        let (slopes, rest) = rest.split_at(self.layout.slope_bytes);
        let (own, rest) = rest.split_at(code.len());
        let lift = rest.first_chunk().filter(|_| self.layout.has_lift);
        Node {
            block: &front[LIST_BYTES..],
            slopes,
            to_centre: sum_of_gaps::<_, true>(simd, own, code) as i32 as f32,
            lift: lift.map_or(0.0, |&lift| f32::from_le_bytes(lift)),
        }
    }
}
