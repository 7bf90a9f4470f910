//! The paper's methods: a row is described by the order in which it sees a set of pivots, and
//! rows that see them as the query does are the candidates.

pub(crate) mod binperm;
pub(super) mod knr;
pub(super) mod mi_file;
pub(super) mod napp;
pub(super) mod perm;
pub(super) mod perm_vptree;
pub(super) mod pp_index;
mod prefixed;
#[cfg(test)]
mod tests;
