//! Edit distance by Myers' bit-vector algorithm (1999), with a candidate in each SIMD lane.
//!
//! The table of the textbook algorithm has a row for each symbol of the query (the *pattern*) and a
//! column for each symbol of the candidate. A cell differs from the cell above it by at most 1, so
//! a column is two bit-vectors. A few logic operations and one addition give the next column.
//! Columns are split into blocks that are as wide as a lane.
//!
//! The invariant: after `j` columns, a lane's count is the distance from the whole query to the
//! candidate's first `j` symbols. The count starts at the query's length, follows the horizontal
//! differences in the last row, and stops changing when the candidate ends.
//!
//! Jaro-Winkler similarity needs no such table, but uses the same masks of the query's symbols.

mod jaro;
mod lanes;
mod long;
mod packed;
mod short;
mod step;

pub(crate) use jaro::JaroCounts;
pub(crate) use lanes::{Lanes, SHORT_LANES, SHORT_LEN};
pub(crate) use long::{LONG_LANES, LongPattern};
pub(crate) use packed::{FOREIGN, PackedString};
pub(crate) use short::ShortPattern;
pub(crate) use step::{Edits, specialise};
