//! The start offsets of very many lists, without storing an offset for each list on the heap.
//!
//! Consecutive lists are grouped into *batches*, and only the start of each batch is stored.
//! Offsets within a batch are recomputed from the lengths of its lists.

use std::ops::Range;
use std::sync::Arc;

/// A batch ends after this many lists, which makes its 16 bytes of heap negligible for each list.
const MOST_LISTS: usize = 1024;
/// A batch also ends once it has this many items, so that it is much smaller than a write block.
const MOST_ITEMS: u64 = 16 << 10;

#[derive(Clone)]
pub(crate) struct Offsets<'a> {
    /// The first list and the first item of each batch, followed by the totals.
    starts: Arc<[(usize, u64)]>,
    length: Arc<dyn Fn(usize) -> usize + Send + Sync + 'a>,
}

impl<'a> Offsets<'a> {
    /// Computes the offsets of `count` lists that are stored end to end.
    pub fn new(count: usize, length: impl Fn(usize) -> usize + Send + Sync + 'a) -> Self {
        let mut starts = vec![(0, 0)];
        let mut end = 0;
        for list in 0..count {
            end += length(list) as u64;
            let (first, start) = starts[starts.len() - 1];
            if list + 1 - first == MOST_LISTS || end - start >= MOST_ITEMS || list + 1 == count {
                starts.push((list + 1, end));
            }
        }
        Self { starts: starts.into(), length: Arc::new(length) }
    }

    pub(super) fn starts(&self) -> &[(usize, u64)] {
        &self.starts
    }

    /// The number and the item range of each list in a batch.
    pub(super) fn lists(&self, batch: usize) -> impl Iterator<Item = (usize, Range<u64>)> {
        let (first, mut end) = self.starts[batch];
        (first..self.starts[batch + 1].0).map(move |list| {
            let start = end;
            end += (self.length)(list) as u64;
            (list, start..end)
        })
    }
}
