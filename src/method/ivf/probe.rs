//! How many lists a search reads, with codes or without.

use crate::search::SearchContext;

/// The number of lists for the context's effort. `None` if that is all `lists`, since a scan is
/// then faster.
pub(super) fn lists_to_read(context: &SearchContext, lists: usize) -> Option<usize> {
    Some(context.request.effort).filter(|&count| count < lists)
}

/// The number of lists that hold `k` rows on average.
pub(super) fn lists_for(k: usize, lists: usize, rows: usize) -> usize {
    k.saturating_mul(lists).div_ceil(rows).max(1)
}
