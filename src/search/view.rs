//! The parts of a segment that a search needs.

use super::pager::Paging;
use super::top_k::TopK;
use super::work::{CostModel, Prices};
use crate::progress::Monitor;
use crate::row::RowOrder;
use crate::space::{Admit, Distance, Table};

/// The objects of a stored segment, or of a table that a build has on the heap.
#[derive(Clone, Copy)]
pub(crate) struct SegmentView<'a> {
    pub space: &'a dyn Distance,
    pub table: &'a dyn Table,
    /// At least 1.
    pub rows: usize,
    pub order: RowOrder<'a>,
    pub prices: Prices,
    pub paging: Paging<'a>,
    /// If this is cancelled, the results of a search must be discarded.
    pub monitor: &'a Monitor,
}

impl<'a> SegmentView<'a> {
    /// The view of a table whose rows are in the order of insertion.
    pub fn of_table(
        space: &'a dyn Distance,
        table: &'a dyn Table,
        rows: usize,
        costs: &'static dyn CostModel,
        monitor: &'a Monitor,
    ) -> Self {
        let prices = Prices::new(costs, table.workload());
        Self {
            space,
            table,
            rows,
            order: RowOrder::INSERTION,
            prices,
            paging: Paging::NONE,
            monitor,
        }
    }

    /// An empty [`TopK`] for the `k` nearest admitted rows.
    pub fn top_k(self, k: usize, admit: Option<Admit<'a>>) -> TopK<'a> {
        TopK::new(k.min(self.rows), self.rows, self.order, admit)
    }

    pub fn scan_cost(self) -> f32 {
        self.rows as f32 * self.prices.distance.scan
    }

    /// The cost of scoring `count` scattered rows.
    pub fn lookup_cost(self, count: usize) -> f32 {
        count as f32 * self.prices.distance.random
    }
}
