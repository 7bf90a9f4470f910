//! The permutation methods of Naidan, Boytsov and Nyberg (2015), called "the paper" in these files.
//! A row's *permutation* ranks a set of pivots by their distance from the row. Rows whose
//! permutations are similar to the query's are the candidates.

pub(crate) mod binperm;
pub(super) mod knr;
pub(super) mod mi_file;
pub(super) mod napp;
pub(crate) mod perm;
pub(super) mod perm_vptree;
pub(super) mod pp_index;
mod prefixed;
#[cfg(test)]
mod tests;
