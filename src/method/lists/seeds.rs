//! Finds rows for a walk to go on from, in the lists whose pivots are nearest to the query.

use fearless_simd::Simd;

use super::coded::CodedLists;
use super::directory::Route;
use super::extents::{BLOCK_ROWS, List};
use super::reading::BLOCKS_AHEAD;
use crate::build::geometry::Target;
use crate::kernel::fastscan::Tables;
use crate::kernel::panels::Probe;
use crate::kernel::{ones, prefetch};
use crate::row::Row;
use crate::search::{Event, ScoredRow, SearchContext};

/// A walk reads so few lists that the pivots of this many groups, and a few more for each list,
/// hold them. Comparing the pivots is the larger part of the cost.
const GROUPS_TRIED: usize = 2;

/// The lists that one walk has read, and those that it would read next.
#[derive(Default)]
pub(in crate::method) struct Seeds {
    route: Route,
    pub read: usize,
}

impl Seeds {
    pub fn reset(&mut self) {
        self.route.clear();
        self.read = 0;
    }
}

impl CodedLists {
    /// Reads the nearest lists until `end` are read, and gives `offer` each row whose estimate is
    /// below `bound`.
    #[inline(always)]
    pub(in crate::method) fn seed<S: Simd>(
        &self,
        (simd, code, tables): (S, &[u8], &Tables),
        seeds: &mut Seeds,
        (end, bound): (usize, f32),
        context: &mut SearchContext,
        mut offer: impl FnMut(f32, Row),
    ) {
        if seeds.route.nearest().len() < end {
            let target = Target::Code(Probe::new(code));
            self.directory.extend_route(target, (2 * end, GROUPS_TRIED), &mut seeds.route, context);
        }
        let pivots = seeds.route.nearest();
        let pivots = &pivots[seeds.read.min(pivots.len())..end.min(pivots.len())];
        seeds.read = end;
        let list = |pivot: &ScoredRow| self.directory.lists.get(pivot.row() as usize);
        let numbers = |list: List| list.first_block..list.first_block + list.blocks();
        let blocks = pivots.iter().map(list).flat_map(numbers).map(|number| self.block(number));
        context.pager.fetch_each(blocks.clone());
        let mut ahead = blocks.clone();
        ahead.by_ref().take(BLOCKS_AHEAD).for_each(prefetch);
        for pivot in pivots {
            let list = list(pivot);
            for (number, first) in
                numbers(list.clone()).zip(list.representatives.step_by(BLOCK_ROWS))
            {
                prefetch(ahead.next().unwrap_or(&[]));
                let block = self.block(number);
                if block.is_empty() {
                    continue;
                }
                let (estimates, nearer) =
                    tables.estimate_planes(simd, block, pivot.distance(), bound);
                for slot in ones(nearer) {
                    offer(estimates[slot % BLOCK_ROWS], first + slot as Row);
                }
            }
        }
        let (lists, blocks, bytes) = (pivots.len(), blocks.count(), self.block_bytes);
        context.meter.record(Event::ListBlocks { lists, blocks, bytes });
    }
}
