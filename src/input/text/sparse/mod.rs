//! Lines that list indices: libsvm, NMSLIB's sparse vectors, and sets.
//!
//! [`layout`] works out from a sample how a file writes them, [`parser`] goes through its lines,
//! and [`entries`] parses the list on each.

pub(super) mod entries;
pub(super) mod layout;
mod parser;

pub(super) use layout::SparseLayout;
pub(super) use parser::open;
