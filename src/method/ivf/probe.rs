//! What the searches of lists share, with codes or without.

use std::ops::Range;

use crate::row::Row;
use crate::search::{SearchContext, TopK, scan};
use crate::space::Collector;

/// A search that must be repeated reads so many times as many lists, so that those before it add
/// little.
const WIDENING: usize = 4;

/// Searches with `probe(context, count)`, which reads the nearest `count` of `lists` lists. If
/// those hold too few admitted rows it is repeated with more, unless a review will see to that.
pub(super) fn widening(
    context: &mut SearchContext,
    lists: usize,
    mut probe: impl FnMut(&mut SearchContext, usize),
) {
    let mut count = context.request.effort;
    while count < lists {
        probe(context, count);
        let is_short = context.top.len() < context.top.k() && context.top.bound() == f32::INFINITY;
        let is_deepened = context.request.is_reviewed && context.top.witnessed().is_some();
        if !is_short || is_deepened || context.request.is_measured {
            return;
        }
        context.top.clear();
        count = count.saturating_mul(WIDENING);
    }
    scan::alone(context);
}

/// Offers an entry and its copies, and returns whether any entered.
#[inline]
pub(super) fn offer_entry(top: &mut TopK, distance: f32, row: Row, copies: Range<Row>) -> bool {
    let mut entered = top.offer(distance, row);
    for copy in copies {
        if distance > top.bound() {
            break;
        }
        if top.admits(copy) {
            // They tie, and rise in the order of insertion: if one does not enter, no later one can.
            if !top.offer(distance, copy) {
                break;
            }
            entered = true;
        }
    }
    entered
}

/// The lists that hold `k` rows on average.
pub(super) fn lists_for(k: usize, lists: usize, rows: usize) -> usize {
    k.saturating_mul(lists).div_ceil(rows).max(1)
}
