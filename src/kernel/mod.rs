//! SIMD kernels: distances, projections and bit-sliced counters.
//!
//! Each kernel is written once, over vectors of a fixed width, and compiled for three *paths*:
//! AVX-512, AVX2 and the target's baseline (SSE2, NEON). A narrower CPU splits the vectors, so
//! every path runs the same logic in each lane. Code between [`dispatch!`] and the vector
//! operations must be `#[inline(always)]`, or it is compiled for the baseline.

pub(crate) mod banded;
pub(crate) mod between;
mod bfloat16;
mod bits;
pub(crate) mod bytes;
pub(crate) mod counters;
pub(crate) mod dense;
pub(crate) mod fastscan;
mod grid;
pub(crate) mod hadamard;
pub(crate) mod half;
pub(crate) mod matrix;
pub(crate) mod myers;
pub(crate) mod narrow;
pub(crate) mod nearest;
pub(crate) mod panels;
pub(crate) mod path;
mod prefetch;
pub(crate) mod quadratic;
pub(crate) mod scratch;
pub(crate) mod sieve;
#[cfg(test)]
mod tests;
pub(crate) mod warping;

pub(crate) use bits::ones;
pub(crate) use grid::Grid;
#[cfg(test)]
pub(crate) use path::on_every_path;
#[cfg(feature = "cli")]
pub(crate) use path::path_name;
pub(crate) use path::{check_environment, dispatch};
pub(crate) use prefetch::{CACHE_LINE, prefetch, prefetch_ends, prefetch_line};
pub(crate) use scratch::with_scratch;
