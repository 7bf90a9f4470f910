//! `leven` and `normleven`: edit distance over Unicode characters.

mod alphabet;
mod distance;
mod folding;
mod levenshtein;
mod sliced;
mod strings;
mod table;

pub(super) use distance::{LEVEN, NORMLEVEN};
pub(crate) use folding::FOLDING_SETTINGS;
