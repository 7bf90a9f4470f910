//! The methods that the paper measures its own against.

pub(super) mod lsh;
pub(super) mod nn_descent;
pub(super) mod omedrank;
pub(super) mod projection;
pub(super) mod sw_graph;
