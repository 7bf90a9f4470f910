//! Decisions that rest on counted work.

pub(crate) mod cost;
