//! Asks for pages before a cold search touches them, so that their reads overlap.

use crate::format::Plain;
use crate::store::SegmentFile;

/// Does nothing while the pages are warm, when asking would cost a system call for no gain.
#[derive(Clone, Copy)]
pub(crate) struct Pager<'a>(Option<&'a SegmentFile>);

impl<'a> Pager<'a> {
    pub const WARM: Self = Self(None);

    /// For a file whose pages are likely to be on disk only.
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

    /// Starts reading many small runs. They are not even iterated while the pages are warm.
    #[inline(always)]
    pub fn fetch_each<'r, T: Plain>(self, runs: impl Iterator<Item = &'r [T]>) {
        if let Some(file) = self.0 {
            file.fetch_each(runs);
        }
    }
}
