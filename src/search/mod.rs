//! What every search uses.

mod top_k;

pub(crate) use top_k::{ScoredRow, TopK};
