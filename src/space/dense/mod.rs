//! Spaces of dense vectors and histograms.
//!
//! A space's file holds its `Definition`, a `Measure` that checks objects and prepares queries, and
//! a `Formula` with its arithmetic on `f32`. All else is shared. Rows may be stored as floats, as
//! `f16` or as bytes, and `rows.rs` converts them, so a formula cannot misread a row. `dtw`
//! works on many rows at once, so it has a scorer of its own in place of a formula.
//!
//! Rows keep the values that the user gave. Any scaling happens when they are scored.

pub(super) mod angular;
mod bounded_scan;
pub(super) mod bregman;
pub(super) mod canberra;
pub(super) mod counts;
mod distance;
pub(super) mod dtw;
pub(super) mod hellinger;
pub(super) mod js;
mod layout;
mod lower_bound;
mod measure;
pub(super) mod minkowski;
pub(super) mod mismatch;
mod prelude;
pub(super) mod renyi;
mod rotated;
mod rows;
mod sieve;
pub(super) mod storage;
mod values;
pub(super) mod wasserstein;
