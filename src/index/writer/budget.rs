//! Decides how many rows can be built into a segment within the memory budget.

use super::metadata::Metadata;
use crate::Object;
use crate::limits::SEGMENT_ROWS;
use crate::plan::auto::{Shortfall, streams};
use crate::plan::{HeapEstimate, Size};

/// The heap reserved for what a build needs at any size: samples, buffers and per-thread arrays.
const OVERHEAD: u64 = 48 << 20;
/// The checks of the write buffer while it fills the budget. More checks would be slow for a custom
/// space, which computes a proxy for each check. Fewer checks would need a larger margin.
const CHECKS_IN_A_BUDGET: usize = 4096;
/// The most rows between two checks, because tiny rows can still need large index structures.
const MAX_UNCHECKED_ROWS: usize = 256;

/// Returns the number of rows between two checks, for rows of the mean size in `size`.
fn rows_between_checks(memory: u64, size: Size) -> usize {
    let row_bytes = size.bytes.div_ceil(size.rows.max(1)).max(1);
    (memory as usize / CHECKS_IN_A_BUDGET / row_bytes).clamp(1, MAX_UNCHECKED_ROWS)
}

/// Whether to check a buffer of this size, whose last row took `row_bytes`. A large row is checked
/// at once, because the mean size of the earlier rows does not predict a run of large rows.
pub(super) fn is_check_due(memory: u64, size: Size, row_bytes: usize) -> bool {
    row_bytes > memory as usize / CHECKS_IN_A_BUDGET
        || size.rows.is_multiple_of(rows_between_checks(memory, size))
}

/// The memory budget, applied to objects of one shape.
pub(super) struct Budget {
    estimate: HeapEstimate,
    memory: u64,
    /// Whether rows that do not fit are streamed through temporary files into one segment.
    pub streams: bool,
}

impl Budget {
    pub fn new(metadata: &Metadata, memory: u64, example: &Object) -> Self {
        let (space, method) = (&metadata.config.space, metadata.config.method);
        let settings = &metadata.manifest().method_settings;
        let estimate = HeapEstimate::new(&*space.distance, space.name, method, settings, example);
        Self { estimate, memory, streams: streams(method) }
    }

    /// The part of the budget that is left for the rows.
    pub fn limit(memory: u64) -> u64 {
        memory - OVERHEAD.min(memory / 2)
    }

    /// Returns the missing memory if rows of this size must be streamed.
    pub fn shortfall(&self, size: Size) -> Option<Shortfall> {
        let heap = self.estimate.bytes(size);
        let shortfall = Shortfall { needed: heap + OVERHEAD.min(heap), memory: self.memory };
        (self.streams && !self.fits(size)).then_some(shortfall)
    }

    pub fn fits(&self, size: Size) -> bool {
        size.rows <= SEGMENT_ROWS && self.estimate.bytes(size) <= Self::limit(self.memory)
    }

    /// The heap reserved for the rows that may arrive before the next check.
    fn margin(&self, size: Size) -> u64 {
        self.estimate.bytes(Size { rows: rows_between_checks(self.memory, size), bytes: 0 })
    }

    /// Whether a write buffer of this size must now be spilled or built.
    pub fn is_full(&self, size: Size) -> bool {
        !self.fits(Size { rows: size.rows + rows_between_checks(self.memory, size), ..size })
    }

    /// Returns the number of full write buffers, with a fraction, that rows of this size make.
    pub fn buffers(&self, size: Size) -> f64 {
        let by_rows = size.rows as f64 / SEGMENT_ROWS as f64;
        if self.streams {
            return by_rows;
        }
        let full = Self::limit(self.memory).saturating_sub(self.margin(size)).max(1);
        let by_heap = self.estimate.bytes(size) as f64 / full as f64;
        by_heap.max(by_rows)
    }
}
