//! Spaces of dense vectors and histograms. They share their storage, and differ in a `Measure`.
//!
//! Rows keep the values that the user gave; scaling happens as they are scored.

pub(super) mod angular;
mod bounded_scan;
pub(super) mod bregman;
mod distance;
mod exact;
pub(super) mod js;
mod layout;
mod lower_bound;
mod measure;
pub(super) mod minkowski;
pub(super) mod storage;
mod table;
mod values;
