//! Zeroed working memory that is aligned for any record, as a section is.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytes::Bytes;
use memmap2::MmapMut;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout};

use crate::format::{Plain, Slab, cast, cast_mut};

/// Buffers of this size or more get their own mapping. It is twice the size of a huge page, which
/// is the smallest size that is sure to contain an aligned huge page.
const MIN_MAPPED_BYTES: usize = 4 << 20;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C, align(64))]
struct CacheLine([u8; 64]);

enum Memory {
    Heap(Vec<CacheLine>),
    /// Builds access their large arrays at random, and huge pages avoid most of the TLB misses.
    Pages(MmapMut),
}

/// An array of fixed length that starts on a cache line.
pub(crate) struct Buffer<T> {
    memory: Memory,
    bytes: usize,
    item: PhantomData<T>,
}

impl<T: Plain> Buffer<T> {
    pub fn zeroed(len: usize) -> Self {
        let bytes = len * size_of::<T>();
        let memory = match (bytes >= MIN_MAPPED_BYTES).then(|| MmapMut::map_anon(bytes)) {
            Some(Ok(pages)) => {
                #[cfg(target_os = "linux")]
                let _ = pages.advise(memmap2::Advice::HugePage);
                Memory::Pages(pages)
            }
            _ => {
                Memory::Heap(vec![CacheLine::new_zeroed(); bytes.div_ceil(size_of::<CacheLine>())])
            }
        };
        Self { memory, bytes, item: PhantomData }
    }

    pub fn copy_of(items: &[T]) -> Self {
        let mut buffer = Self::zeroed(items.len());
        buffer.copy_from_slice(items);
        buffer
    }

    /// Makes the buffer read-only and shareable, without copying it.
    pub fn freeze(self) -> Slab<T> {
        Slab::new(Bytes::from_owner(self))
    }
}

impl<T> AsRef<[u8]> for Buffer<T> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        match &self.memory {
            Memory::Heap(lines) => &lines.as_bytes()[..self.bytes],
            Memory::Pages(pages) => pages,
        }
    }
}

impl<T: Plain> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        cast(self.as_ref())
    }
}

impl<T: Plain> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        cast_mut(match &mut self.memory {
            Memory::Heap(lines) => &mut lines.as_mut_bytes()[..self.bytes],
            Memory::Pages(pages) => &mut pages[..],
        })
    }
}
