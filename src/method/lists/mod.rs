//! Lists of rows under pivots, which `ivf` consists of and a graph with codes has beside its edges.
//!
//! Each row is in the list of a near pivot, and the pivots form groups. A list's rows are stored
//! together, so a filter's bitmap tells at a glance which lists and rows a search can skip.

mod byte_codes;
mod candidates;
pub(super) mod centres;
mod coded;
pub(super) mod directory;
pub(super) mod extents;
mod mask;
mod pack;
mod reading;
pub(super) mod router;
mod search;
mod seeds;
mod stopping;

pub(crate) use coded::CodedLists;
pub(super) use coded::{default_bits, store_parameters};
pub(super) use pack::Clustering;
pub(super) use seeds::Seeds;
