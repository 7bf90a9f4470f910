//! Decisions that rest on counted work: which method a segment gets, what effort a recall takes,
//! and whether one search is better served by the method or by a scan.
//!
//! Nothing here is timed, so the same input always leads to the same decisions.

pub(crate) mod auto;
pub(crate) mod calibrate;
mod clusters;
mod cohorts;
mod copies;
mod cost;
mod coverage;
pub(crate) mod effort;
mod memory;
pub(crate) mod review;
mod sweep;

pub(crate) use cost::COSTS;
pub(crate) use memory::{HeapEstimate, Size};
