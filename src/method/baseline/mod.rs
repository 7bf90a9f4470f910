//! The baselines with which Naidan, Boytsov and Nyberg (2015), "the paper", compare permutations.

pub(super) mod lsh;
pub(super) mod nn_descent;
pub(super) mod omedrank;
pub(super) mod projection;
pub(super) mod sw_graph;
