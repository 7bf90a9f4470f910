//! Where each of very many lists starts, without a number for each on the heap.
//!
//! The lists are cut into *stretches*, and only those have their start noted. Within a stretch the
//! lengths are asked for again.

use std::ops::Range;
use std::sync::Arc;

/// A stretch ends after so many lists, which makes its two numbers next to nothing for each...
const MOST_LISTS: usize = 1024;
/// ...or so many items, so that it is small beside a block of a write.
const MOST_ITEMS: u64 = 16 << 10;

#[derive(Clone)]
pub(crate) struct Offsets<'a> {
    /// The first list and the first item of each stretch, and last the totals.
    marks: Arc<[(usize, u64)]>,
    length: Arc<dyn Fn(usize) -> usize + Send + Sync + 'a>,
}

impl<'a> Offsets<'a> {
    /// For `count` lists that lie end to end.
    pub fn new(count: usize, length: impl Fn(usize) -> usize + Send + Sync + 'a) -> Self {
        let mut marks = vec![(0, 0)];
        let mut end = 0;
        for list in 0..count {
            end += length(list) as u64;
            let (first, start) = marks[marks.len() - 1];
            if list + 1 - first == MOST_LISTS || end - start >= MOST_ITEMS || list + 1 == count {
                marks.push((list + 1, end));
            }
        }
        Self { marks: marks.into(), length: Arc::new(length) }
    }

    /// The lists and the items before each stretch, and last the totals.
    pub(super) fn marks(&self) -> &[(usize, u64)] {
        &self.marks
    }

    /// Each list of a stretch, with the range of its items.
    pub(super) fn lists(&self, stretch: usize) -> impl Iterator<Item = (usize, Range<u64>)> {
        let (first, mut end) = self.marks[stretch];
        (first..self.marks[stretch + 1].0).map(move |list| {
            let start = end;
            end += (self.length)(list) as u64;
            (list, start..end)
        })
    }
}
