//! Decisions that rest on counted work: which method a segment gets, what effort a recall needs,
//! and whether a search should stop, continue or scan.
//!
//! Nothing here is timed, so the same input always leads to the same decisions.

pub(crate) mod auto;
pub(crate) mod calibrate;
pub(crate) mod ceiling;
mod clusters;
pub(crate) mod controller;
mod cost;
mod coverage;
mod curves;
pub(crate) mod effort;
mod groups;
mod memory;
mod near_duplicates;
mod recheck;
mod sweep;
#[cfg(test)]
mod tests;

pub(crate) use cost::COSTS;
pub(crate) use memory::{HeapEstimate, Size};
