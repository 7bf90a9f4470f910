//! Search methods: each builds its own sections, and turns a query into candidates.
//!
//! A method sees objects only through scorers and proxies. It may choose the order of a
//! segment's rows, and has one whole-number *effort*: more of it never means less work, and at
//! `u32::MAX` the answer is the scan's. Its sections may be damaged, so every number read from
//! them is either checked or harmless.

mod baseline;
mod definition;
pub(crate) mod graph;
mod inverted;
pub(crate) mod ivf;
mod permutation;
mod qgram;
mod registry;
mod scan;
mod vptree;

pub(crate) use definition::{Build, BuildFn, Built, Definition, Method};
pub(crate) use graph::GRAPH;
pub(crate) use inverted::INVERTED;
pub(crate) use ivf::IVF;
pub(crate) use permutation::binperm::BINPERM;
pub(crate) use qgram::QGRAM;
pub(crate) use registry::{METHODS, find};
pub(crate) use scan::SCAN;
pub(crate) use vptree::VPTREE;
