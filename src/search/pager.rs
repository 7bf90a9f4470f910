//! Requests pages before a cold search touches them, so that their reads overlap.

use crate::format::Plain;
use crate::store::SegmentFile;

/// A warm pager does nothing, because each request would be a system call for no gain.
#[derive(Clone, Copy)]
pub(crate) struct Pager<'a>(Option<&'a SegmentFile>);

impl<'a> Pager<'a> {
    pub const WARM: Self = Self(None);

    /// `is_cold` says that the file is probably not in the page cache.
    #[inline]
    pub fn new(file: &'a SegmentFile, is_cold: bool) -> Self {
        Self(is_cold.then_some(file))
    }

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
