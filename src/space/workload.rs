//! The sizes that decide how long a distance takes. `plan::cost` puts a price on them.

/// What a table does for one distance.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Workload {
    Dense {
        term: Term,
        /// Whether values are stored as bytes rather than floats.
        bytes: bool,
        /// Values in a record, with the padding.
        width: usize,
        /// Bytes of a record.
        stride: usize,
        /// What a scan reads in place of the records, if anything.
        lower_bound: Option<BoundWorkload>,
    },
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
        /// Whether there are at most 256 different characters.
        small_alphabet: bool,
        /// Whether a scan reads a bit-sliced copy.
        sliced: bool,
    },
    Signatures {
        mean_centroids: f32,
        features: usize,
    },
    /// A user's own distance, of which only the objects' size is known.
    Opaque {
        mean_words: f32,
    },
}

/// What a dense distance computes for each dimension.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Term {
    /// A difference, in `f32`.
    Difference,
    /// A product, summed in `f64`.
    Product,
    /// A logarithm of the stored value.
    Logarithm,
}

/// What a scan reads for each row to bound its distance from below.
#[derive(Clone, Copy, Debug)]
pub(crate) enum BoundWorkload {
    /// So many floats, stored by column.
    Columns(usize),
    /// So many bytes.
    Roots(usize),
}
