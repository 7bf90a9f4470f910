//! Decides which segments are merged when rows are added or other indexes are merged in.
//!
//! A search visits every segment, so there should be few. Merging rebuilds the rows, so it should
//! be rare. Tiers give both, like a binary counter: new rows absorb the last segment for as long as
//! it is less than [`RATIO`] times as large as all that they have gathered.
//!
//! Invariant: each segment is at least `RATIO` times as large as the next, or the two do not fit
//! the memory budget together. Below the budget, both the number of segments and the rebuilds of a
//! row are therefore logarithmic. Only adjacent segments merge, which keeps the insertion order.
//!
//! Two kinds of merge wait until there are more than [`FEW_SEGMENTS`]: merging segments adopted
//! from another index, which are already built, and streamed merges beyond the budget, which are
//! slow and replace the graphs.

use super::budget::Budget;
use super::buffer::WriteBuffer;
use super::pending::PendingSegment;
use crate::limits::SEGMENT_ROWS;
use crate::plan::Size;
use crate::segment::IdCount;
use crate::space::ObjectList;

/// The size ratio of adjacent segments. At 4, all later segments together have at most a third of
/// the first segment's rows. A higher ratio means faster searches and more rebuilding.
const RATIO: usize = 4;
/// The size ratio for streamed merges. It is lower, because such a merge takes minutes.
const STREAMED_RATIO: usize = 2;
/// About the number of segments that tiers leave in a large index that grows by small commits.
/// Searching this many segments is therefore no slower than usual.
const FEW_SEGMENTS: usize = 8;

/// Adjacent segments that are to become one.
#[derive(Clone, Copy)]
struct Tier {
    segments: usize,
    size: Size,
}

impl Tier {
    fn of(pending: &PendingSegment) -> Self {
        Self { segments: 1, size: pending.size() }
    }

    /// Absorbs the last of the `earlier` tiers for as long as it is not much larger than this tier.
    /// If `streams` is set, the result may exceed the budget.
    fn absorb(mut self, earlier: &mut Vec<Self>, budget: &Budget, streams: bool) -> Self {
        while let Some(last) = earlier.pop_if(|last| {
            let together = self.size + last.size;
            match budget.fits(together) {
                true => last.size.rows < RATIO * self.size.rows,
                false if !streams || together.rows > SEGMENT_ROWS => false,
                false => last.size.rows < STREAMED_RATIO * self.size.rows,
            }
        }) {
            self.segments += last.segments;
            self.size = self.size + last.size;
        }
        self
    }
}

/// Returns how many of the last segments to build together with the buffered rows, and whether the
/// buffer must be spilled for that.
pub(super) fn plan_flush(
    segments: &[PendingSegment],
    buffer: &WriteBuffer,
    budget: &Budget,
) -> (usize, bool) {
    let mut earlier = segments.iter().map(Tier::of).collect();
    let tier = Tier { segments: 0, size: buffer.size() }.absorb(&mut earlier, budget, false);
    let mut count = tier.segments;
    if budget.streams && earlier.len() >= FEW_SEGMENTS {
        let streamed = tier.absorb(&mut earlier, budget, true).segments;
        if streamed > count {
            return (streamed, true);
        }
    }
    while count > 0 && !budget.fits(exact_size(&segments[segments.len() - count..], buffer)) {
        count /= 2;
    }
    (count, false)
}

/// Measures the segments' rows followed by the buffered rows. The result can be far above the sum
/// of their sizes, because rising ids use no heap until they follow other ids.
fn exact_size(segments: &[PendingSegment], buffer: &WriteBuffer) -> Size {
    let mut ids = IdCount::default();
    let mut bytes = buffer.size().bytes - buffer.id_count().heap_bytes();
    for pending in segments {
        for (ordinal, row) in pending.live_rows() {
            ids.add(&pending.segment.id(ordinal, false));
            bytes += ObjectList::heap_bytes_of(&pending.segment.reader.table.object(row));
        }
    }
    buffer.ids().for_each(|id| ids.add(&id));
    Size { rows: ids.len(), bytes: bytes + ids.heap_bytes() }
}

/// Returns the first adopted segment without a tier, if there are enough segments to merge them.
pub(super) fn awaiting(segments: &[PendingSegment]) -> Option<&PendingSegment> {
    let count = segments.iter().filter(|pending| pending.live() > 0).count();
    segments.iter().find(|pending| pending.awaits_tiering && count > FEW_SEGMENTS)
}

/// Lets each adopted segment absorb the segments before it, and returns the number of segments in
/// each tier. All tiers are planned before any is built, so no row is built more than once.
pub(super) fn plan_adopted(segments: &[PendingSegment], budget: &Budget) -> Vec<usize> {
    let plan = |streams| {
        let mut tiers = Vec::new();
        for pending in segments {
            let mut tier = Tier::of(pending);
            if pending.awaits_tiering {
                tier = tier.absorb(&mut tiers, budget, streams);
            }
            tiers.push(tier);
        }
        tiers.iter().map(|tier| tier.segments).collect::<Vec<_>>()
    };
    let in_memory = plan(false);
    if budget.streams && in_memory.len() > FEW_SEGMENTS { plan(true) } else { in_memory }
}
