//! Recall and speed-up, measured as the paper measures them, and the plots and reports of both.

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
