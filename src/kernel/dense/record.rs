//! What a dense record holds besides its values.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// Rows of floats are padded to a multiple of this: the narrowest vector that kernels load.
pub(crate) const PAD: usize = 8;

/// What a row's distances need and that does not depend on the query.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct Trailer {
    /// Multiplies the values: to unit length, or to a sum of 1.
    pub scale: f64,
    /// The row's own term, such as its entropy.
    pub own: f64,
}

/// The trailer at the end of `record`.
#[inline(always)]
pub(super) fn trailer(record: &[u8]) -> Trailer {
    Trailer::read_from_suffix(record).map_or(Trailer { scale: 0.0, own: 0.0 }, |(_, found)| found)
}
