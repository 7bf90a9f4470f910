//! HDF5, whose data sets are named arrays. Links to other files are never followed.

mod file;
mod layouts;
mod ragged;
mod source;
mod values;

pub(crate) use file::open;
