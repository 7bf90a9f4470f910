//! Binary formats: NumPy's, SciPy's, HDF5, tensors, word2vec's, and the raw layouts of the
//! benchmark sets.
//!
//! A header is a claim, not a fact. It is held against the limits, and against the file's size
//! where that is known, before anything is allocated by it.

mod archive;
mod arrays;
mod element;
#[cfg(feature = "hdf5")]
pub(super) mod hdf5;
mod matrix;
pub(super) mod npy;
pub(super) mod npz;
pub(super) mod numbered;
pub(super) mod raw;
mod row;
mod scipy;
mod slabs;
#[cfg(feature = "safetensors")]
pub(super) mod tensors;
pub(super) mod word2vec;
