//! Requests pages before a cold search touches them, so that their reads overlap.

use crate::format::Plain;
use crate::store::{ColdDetector, SegmentFile};

/// Gives each search of a segment the pager that suits the state of the page cache.
#[derive(Clone, Copy)]
pub(crate) struct Paging<'a>(Option<(&'a SegmentFile, &'a ColdDetector)>);

impl<'a> Paging<'a> {
    /// For a table on the heap.
    pub const NONE: Self = Self(None);

    #[inline]
    pub fn new(file: &'a SegmentFile, detector: &'a ColdDetector) -> Self {
        Self(Some((file, detector)))
    }

    /// Runs a search with a pager, which requests pages ahead of time if the segment seems cold.
    #[inline]
    pub fn watch<T>(self, search: impl FnOnce(Pager<'a>) -> T) -> T {
        match self.0 {
            Some((file, detector)) => {
                detector.watch(|is_cold| search(Pager(is_cold.then_some(file))))
            }
            None => search(Pager::WARM),
        }
    }

    /// A pager that always requests pages, for reads that are large beside a system call.
    pub fn cold(self) -> Pager<'a> {
        Pager(self.0.map(|(file, _)| file))
    }
}

/// A warm pager does nothing, because each request would be a system call for no gain.
#[derive(Clone, Copy)]
pub(crate) struct Pager<'a>(Option<&'a SegmentFile>);

impl<'a> Pager<'a> {
    pub const WARM: Self = Self(None);

    #[inline(always)]
    pub fn is_cold(self) -> bool {
        self.0.is_some()
    }

    /// Starts reading `items`.
    #[inline(always)]
    pub fn fetch<T: Plain>(self, items: &[T]) {
        if let Some(file) = self.0 {
            file.fetch(items);
        }
    }

    /// Starts reading many small runs. A warm pager does not even iterate over them.
    #[inline(always)]
    pub fn fetch_each<'r, T: Plain>(self, runs: impl Iterator<Item = &'r [T]>) {
        if let Some(file) = self.0 {
            file.fetch_each(runs);
        }
    }
}
