//! Distances between dense vectors.
//!
//! A record is a row's values, padded with zeros, and then its [`Trailer`] if the formula has one.
//! Queries are padded alike. Every formula is arranged so that nothing cancels in `f32`.

mod bilinear;
mod bounds;
mod divergence;
mod fold;
mod formula;
mod minkowski;
mod record;

pub(crate) use bounds::{BATCH_ROWS, BLOCK_ROWS, BatchBounds};
pub(crate) use formula::Formula;
pub(crate) use minkowski::Norm;
pub(crate) use record::{PAD, Trailer};
