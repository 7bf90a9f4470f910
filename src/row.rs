//! An object's two positions in its segment: in storage, and in the order of insertion.
//!
//! A method may store objects in any order, to keep near objects on the same pages. Scorers,
//! graphs, posting lists and deletions use the [`Row`]. Ids, and ties between equal distances, use
//! the [`Ordinal`]. The types differ so that they cannot be mixed up; [`RowOrder`] converts them.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// A position in storage. It is a plain integer, because kernels index and mask with it.
pub(crate) type Row = u32;

/// A position in the order of insertion.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    FromBytes,
    IntoBytes,
    Immutable,
    KnownLayout,
)]
#[repr(transparent)]
pub(crate) struct Ordinal(u32);

impl Ordinal {
    pub const FIRST: Self = Self(0);

    #[inline(always)]
    pub fn new(index: usize) -> Self {
        Self(index as u32)
    }

    /// The ordinals of `count` objects, in ascending order.
    pub fn all(count: usize) -> impl ExactSizeIterator<Item = Self> + Clone {
        (0..count as u32).map(Self)
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The object's row in a table that is still in the order of insertion, as during a build.
    #[inline(always)]
    pub fn unordered_row(self) -> Row {
        self.0
    }

    /// Views ordinals as rows of a table that is in the order of insertion.
    pub fn unordered_rows(ordinals: &[Self]) -> &[Row] {
        zerocopy::transmute_ref!(ordinals)
    }

    /// The mutable form of [`Ordinal::unordered_rows`].
    pub fn unordered_rows_mut(ordinals: &mut [Self]) -> &mut [Row] {
        zerocopy::transmute_mut!(ordinals)
    }
}

/// The ordinal of each row.
#[derive(Clone, Copy)]
pub(crate) struct RowOrder<'a>(&'a [Ordinal]);

impl<'a> RowOrder<'a> {
    /// Rows that are stored in the order of insertion.
    pub const INSERTION: Self = Self(&[]);

    /// An empty list means the order of insertion.
    #[inline(always)]
    pub fn new(ordinals: &'a [Ordinal]) -> Self {
        Self(ordinals)
    }

    /// The ordinal of each row. Empty for the order of insertion.
    #[inline(always)]
    pub fn ordinals(self) -> &'a [Ordinal] {
        self.0
    }

    #[inline(always)]
    pub fn ordinal(self, row: Row) -> Ordinal {
        self.0.get(row as usize).copied().unwrap_or(Ordinal(row))
    }

    /// The row of each of `count` ordinals. An ordinal that is not in the list gets row 0.
    pub fn inverse(self, count: usize) -> Vec<Row> {
        let mut rows = vec![0; count];
        for (ordinal, row) in self.0.iter().zip(0..) {
            rows[ordinal.index()] = row;
        }
        rows
    }
}
