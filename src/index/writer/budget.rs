//! How large a segment can be built in a writer's memory.

use crate::limits::SEGMENT_ROWS;
use crate::plan::auto::Shortfall;
use crate::plan::{HeapEstimate, Size};

/// What a build takes whatever its size: samples, buffers and each thread's scratch space.
const OVERHEAD: u64 = 48 << 20;
/// Whether the stage is full is asked so many times on the way to the budget. Not more often,
/// since a user's space may take long to say how wide its proxy is...
const CHECKS_IN_A_BUDGET: usize = 4096;
/// ...but at least once in so many rows.
const MOST_UNCHECKED_ROWS: usize = 256;

/// How many rows like those of `size` are staged from one check to the next.
fn rows_between_checks(memory: u64, size: Size) -> usize {
    let row_bytes = size.bytes.div_ceil(size.rows.max(1)).max(1);
    (memory as usize / CHECKS_IN_A_BUDGET / row_bytes).clamp(1, MOST_UNCHECKED_ROWS)
}

/// Whether to check a stage of this size, whose last row took `row_bytes`. A large row is checked
/// at once, since the mean size of the rows before it says nothing about a stretch of large ones.
pub(super) fn is_check_due(memory: u64, size: Size, row_bytes: usize) -> bool {
    row_bytes > memory as usize / CHECKS_IN_A_BUDGET
        || size.rows.is_multiple_of(rows_between_checks(memory, size))
}

/// The memory for building objects of one shape.
pub(super) struct Budget {
    pub estimate: HeapEstimate,
    pub memory: u64,
    /// Whether what does not fit goes through scratch files into one segment.
    pub streams: bool,
}

impl Budget {
    /// What is left for the rows.
    pub fn limit(memory: u64) -> u64 {
        memory - OVERHEAD.min(memory / 2)
    }

    /// Why rows of this size must be streamed, if they must.
    pub fn shortfall(&self, size: Size) -> Option<Shortfall> {
        let heap = self.estimate.bytes(size);
        let shortfall = Shortfall { needed: heap + OVERHEAD.min(heap), memory: self.memory };
        (self.streams && !self.fits(size)).then_some(shortfall)
    }

    pub fn fits(&self, size: Size) -> bool {
        size.rows <= SEGMENT_ROWS && self.estimate.bytes(size) <= Self::limit(self.memory)
    }

    /// The heap that counts against the limit for the rows that may come before the next check.
    fn margin(&self, size: Size) -> u64 {
        self.estimate.bytes(Size { rows: rows_between_checks(self.memory, size), bytes: 0 })
    }

    /// Whether a stage of this size should leave the heap now.
    pub fn is_full(&self, size: Size) -> bool {
        !self.fits(Size { rows: size.rows + rows_between_checks(self.memory, size), ..size })
    }

    /// How many full stages `size` makes, with a fraction for the last.
    pub fn stages(&self, size: Size) -> f64 {
        let by_rows = size.rows as f64 / SEGMENT_ROWS as f64;
        if self.streams {
            return by_rows;
        }
        let full = Self::limit(self.memory).saturating_sub(self.margin(size)).max(1);
        let by_heap = self.estimate.bytes(size) as f64 / full as f64;
        by_heap.max(by_rows)
    }
}
