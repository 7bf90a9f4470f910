//! Plans a compaction, which rewrites an index into the fewest segments that the budget allows.
//!
//! The rows pass through the write buffer as in a build, so the rows left over from one segment
//! start the next. A segment without deleted rows is kept wherever that costs no extra segment.

use super::budget::Budget;
use super::buffer::WriteBuffer;
use super::pending::PendingSegment;

pub(super) enum Step {
    /// Build the buffered rows, and then keep the segment as it is.
    Keep,
    /// Build the buffered rows, and then start a new buffer with the segment's rows.
    Restart,
    /// Add the segment's rows to the buffered rows.
    Continue,
}

/// Whether `parts`, each measured in full buffers, need fewer segments together than apart.
fn merging_saves(parts: &[f64]) -> bool {
    let apart: f64 = parts.iter().map(|part| part.ceil()).sum();
    parts.iter().sum::<f64>().ceil() < apart
}

/// Measures a segment in full buffers. A compact segment that was built with a larger budget counts
/// as one buffer, so that it is not split only because of its size.
fn buffers(pending: &PendingSegment, budget: &Budget) -> f64 {
    let buffers = budget.buffers(pending.size());
    if pending.is_compact() { buffers.min(1.0) } else { buffers }
}

/// Returns, for each segment, the number of full buffers in the segments after it.
pub(super) fn buffers_after(segments: &[PendingSegment], budget: &Budget) -> Vec<f64> {
    // Summing from the end makes the last value exactly zero, without rounding errors.
    let mut later = vec![0.0; segments.len()];
    for at in (1..segments.len()).rev() {
        later[at - 1] = later[at] + buffers(&segments[at], budget);
    }
    later
}

/// Decides what to do with the next segment. `later` is its value from [`buffers_after`].
pub(super) fn step(buffer: &WriteBuffer, next: &PendingSegment, later: f64, of: &Budget) -> Step {
    // The buffer can be slightly overfull between two checks, and still becomes one segment.
    let (buffered, own) = (of.buffers(buffer.size()).min(1.0), buffers(next, of));
    if next.is_compact() && !merging_saves(&[buffered, own, later]) {
        return Step::Keep;
    }
    // Rising ids use almost no heap. After higher ids they do, which may cost an extra segment.
    let ids_rise = next.live_ids().next().is_some_and(|id| buffer.id_count().rises_to(&id));
    if ids_rise || merging_saves(&[buffered, own + later]) { Step::Continue } else { Step::Restart }
}
