//! Typed views of shared bytes, whether those are mapped or on the heap.

use std::marker::PhantomData;
use std::ops::{Deref, Range};

use bytes::Bytes;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::fault::{Fault, ensure};

/// A type for which every bit pattern is a valid value.
pub(crate) trait Plain:
    FromBytes + IntoBytes + Immutable + KnownLayout + Copy + Send + Sync + 'static
{
}

impl<T> Plain for T where
    T: FromBytes + IntoBytes + Immutable + KnownLayout + Copy + Send + Sync + 'static
{
}

/// Views the same memory as items of another type, ignoring any incomplete item at the end.
///
/// # Panics
/// If the memory is not aligned for `B`. Sections and their records are always aligned, so no
/// file's content can cause this.
#[inline(always)]
pub(crate) fn cast<A: Plain, B: Plain>(items: &[A]) -> &[B] {
    if items.is_empty() {
        return &[];
    }
    let bytes = items.as_bytes();
    match <[B]>::ref_from_prefix_with_elems(bytes, bytes.len() / size_of::<B>()) {
        Ok((items, _)) => items,
        Err(_) => misaligned(),
    }
}

/// The mutable form of [`cast`].
#[inline(always)]
pub(crate) fn cast_mut<A: Plain, B: Plain>(items: &mut [A]) -> &mut [B] {
    if items.is_empty() {
        return &mut [];
    }
    let count = size_of_val(items) / size_of::<B>();
    match <[B]>::mut_from_prefix_with_elems(items.as_mut_bytes(), count) {
        Ok((items, _)) => items,
        Err(_) => misaligned(),
    }
}

#[cold]
fn misaligned() -> ! {
    panic!("records are aligned by construction")
}

/// An array that keeps its bytes alive and is cheap to clone.
#[derive(Clone)]
pub(crate) struct Slab<T>(Bytes, PhantomData<T>);

impl<T: Plain> Slab<T> {
    pub fn new(bytes: Bytes) -> Self {
        Self(bytes, PhantomData)
    }

    /// Takes ownership of the vector without copying it. The slab is aligned only for `T`.
    pub fn from_vec(items: Vec<T>) -> Self {
        struct Owner<T>(Vec<T>);

        impl<T: Plain> AsRef<[u8]> for Owner<T> {
            fn as_ref(&self) -> &[u8] {
                self.0.as_bytes()
            }
        }
        Self::new(Bytes::from_owner(Owner(items)))
    }

    pub fn bytes(&self) -> &Bytes {
        &self.0
    }
}

impl<T: Plain> Default for Slab<T> {
    fn default() -> Self {
        Self::new(Bytes::new())
    }
}

impl<T: Plain> Deref for Slab<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        cast(&self.0)
    }
}

/// Lists of varying length: all their items, and where each list starts.
pub(crate) struct Ragged<T> {
    /// The section's name, for error messages.
    pub(super) name: String,
    /// The start of each list, followed by the end. Only [`Ragged::verify`] checks the values.
    pub(super) starts: Slab<u64>,
    pub(super) items: Slab<T>,
}

impl<T: Plain> Ragged<T> {
    /// The items of a range of lists. Empty if the offsets are damaged or out of range.
    #[inline(always)]
    pub fn span(&self, lists: Range<usize>) -> &[T] {
        match (self.starts.get(lists.start), self.starts.get(lists.end)) {
            (Some(&from), Some(&to)) => self.items.get(from as usize..to as usize).unwrap_or(&[]),
            _ => &[],
        }
    }

    #[inline(always)]
    pub fn get(&self, list: usize) -> &[T] {
        self.span(list..list.saturating_add(1))
    }

    /// The number of lists.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn starts(&self) -> &[u64] {
        &self.starts
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// Checks that the lists are consecutive and cover all items. Reads every offset.
    pub fn verify(&self) -> Result<(), Fault> {
        ensure!(
            self.starts[0] == 0
                && self.starts.is_sorted()
                && self.starts[self.len()] == self.items.len() as u64,
            "section \"{}.starts\" does not cover its items in order",
            self.name
        );
        Ok(())
    }
}
