//! Requests pages before a cold search touches them, so that their reads overlap.

use crate::format::Plain;
use crate::store::SegmentFile;

/// A warm pager does nothing, because each request would be a system call for no gain.
#[derive(Clone, Copy)]
pub(crate) struct Pager<'a>(Option<&'a SegmentFile>);

impl<'a> Pager<'a> {
    pub const WARM: Self = Self(None);

    /// A pager for a file that is probably not in the page cache.
    pub fn cold(file: &'a SegmentFile) -> Self {
        Self(Some(file))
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
