//! A stored dense row, as a kernel reads it.

use std::marker::PhantomData;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::format::{Plain, cast};

/// Rows of floats are padded to a multiple of this many values, the narrowest vector in use.
pub(crate) const PAD: usize = 8;

/// Numbers that are computed once for a row and stored after its values.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct Trailer {
    /// The factor that scales the row to unit length, or to a sum of 1.
    pub scale: f64,
    /// The part of the distance that depends only on the row, such as its entropy.
    pub own: f64,
}

/// The bytes of one row whose values have the type `X`.
#[derive(Clone, Copy)]
pub(crate) struct Record<'a, X = f32>(&'a [u8], PhantomData<X>);

impl<'a, X: Plain> Record<'a, X> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes, PhantomData)
    }

    /// The first `len` values. `len` may include the padding.
    #[inline(always)]
    pub fn values(&self, len: usize) -> &'a [X] {
        &cast(self.0)[..len]
    }

    /// Meaningful only in a space that stores trailers.
    #[inline(always)]
    pub fn trailer(&self) -> Trailer {
        Trailer::read_from_suffix(self.0).map_or(Trailer::default(), |(_, found)| found)
    }
}
