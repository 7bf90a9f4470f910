//! Measures recall and speed-up as the paper does, and makes plots and reports of the results.

pub(crate) mod compare;
mod figure;
mod measure;
pub(crate) mod plot;
mod quality;
pub(crate) mod report;
mod threads;

pub(crate) use figure::figure;
pub(crate) use measure::{GroundTruth, Point};
pub(crate) use threads::thread_pool;
