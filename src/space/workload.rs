//! The sizes that determine how long a distance takes. `plan::cost` converts them into time.

use crate::kernel::myers::Edits;

/// The work that a table does for one distance.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Workload {
    Dense {
        term: Term,
        /// Whether values are stored as bytes rather than floats.
        bytes: bool,
        /// The number of values in a record, including the padding.
        width: usize,
        /// The size of a record in bytes.
        stride: usize,
        /// The data that a scan reads instead of the records, if there is any.
        lower_bound: Option<BoundWorkload>,
    },
    /// Latitudes and longitudes.
    Locations,
    SparseVectors {
        mean_words: f32,
    },
    Sets {
        mean_words: f32,
    },
    Bits {
        len: usize,
    },
    Strings {
        mean_len: f32,
        /// The bytes that a character takes, rounded up.
        symbol_bytes: usize,
        /// Whether a scan reads a bit-sliced copy.
        sliced: bool,
        /// `None` for Jaro-Winkler.
        edits: Option<Edits>,
    },
    Signatures {
        mean_centroids: f32,
        features: usize,
    },
    /// A custom space, for which only the size of the objects is known.
    Opaque {
        mean_words: f32,
        /// Whether a call for a few distances takes as long as a call for many.
        in_batches: bool,
    },
}

/// What a dense distance computes for each dimension.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Term {
    /// A difference, in `f32`.
    Difference,
    /// A product, summed in `f64`.
    Product,
    /// A quotient, a square root, or other work that takes as long.
    Quotient,
    /// A logarithm of the stored value.
    Logarithm,
    /// A cell for each value that is at most this share of the length away.
    Warping { window: f32 },
}

/// What a scan reads for each row to bound its distance from below.
#[derive(Clone, Copy, Debug)]
pub(crate) enum BoundWorkload {
    /// This many floats, stored by column.
    Columns(usize),
    /// This many bytes.
    Roots(usize),
    /// This many bytes, stored by column.
    Sieve(usize),
}
