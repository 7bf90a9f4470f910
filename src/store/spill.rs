//! A growing array that stays on the heap while it is small, and then moves to a temporary file.

use zerocopy::IntoBytes;

use super::section_writer::WRITE_BLOCK;
use super::workspace::{TempFile, Workspace};
use crate::Result;
use crate::format::{Plain, Slab};

/// [`Spill::finish_off_heap`] leaves an array on the heap if it fills at most 1/64 of its buffer.
/// Hundreds of such arrays take only a few buffers' worth of memory, which does not justify files.
const KEPT_ON_HEAP_ONE_IN: usize = 64;

pub(crate) struct Spill<T> {
    workspace: Workspace,
    /// The items that are not in the file yet. There are at most `most_pending`.
    pending: Vec<T>,
    most_pending: usize,
    file: Option<TempFile>,
    len: usize,
}

impl<T: Plain> Spill<T> {
    pub fn new(workspace: &Workspace) -> Self {
        let most_pending = (workspace.buffer_bytes().min(WRITE_BLOCK) / size_of::<T>()).max(1);
        Self { workspace: workspace.clone(), pending: Vec::new(), most_pending, file: None, len: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn push(&mut self, item: T) -> Result<()> {
        self.extend(&[item])
    }

    #[inline]
    pub fn extend(&mut self, mut items: &[T]) -> Result<()> {
        self.len += items.len();
        while items.len() > self.most_pending - self.pending.len() {
            let (now, later) = items.split_at(self.most_pending - self.pending.len());
            self.pending.extend_from_slice(now);
            self.write_pending()?;
            items = later;
        }
        self.pending.extend_from_slice(items);
        Ok(())
    }

    fn write_pending(&mut self) -> Result<&TempFile> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(self.workspace.create_file()?),
        };
        file.append(self.pending.as_bytes())?;
        self.pending.clear();
        Ok(file)
    }

    /// A snapshot of the items so far. Adding more items does not change it.
    pub fn view(&mut self) -> Result<Slab<T>> {
        if self.file.is_none() {
            return Ok(Slab::from_vec(self.pending.clone()));
        }
        self.write_pending()?.map().map(Slab::new)
    }

    pub fn finish(mut self) -> Result<Slab<T>> {
        self.view()
    }

    /// Finishes into a file, unless the array is tiny. For callers that keep hundreds of arrays.
    pub fn finish_off_heap(mut self) -> Result<Slab<T>> {
        if self.pending.len() > self.most_pending / KEPT_ON_HEAP_ONE_IN {
            self.write_pending()?;
        }
        self.finish()
    }
}
