//! Binary formats: NumPy's, SciPy's, and the raw layouts of the benchmark sets.
//!
//! A header is a claim, not a fact. It is held against the limits, and against the file's size
//! where that is known, before anything is allocated by it.

mod element;
mod matrix;
mod npy;
mod npz;
mod raw;
mod scipy;

pub(crate) use npy::MAGIC as NPY_MAGIC;
pub(super) use npy::{Values, open as open_npy};
pub(super) use npz::open as open_npz;
pub(super) use raw::open as open_raw;
