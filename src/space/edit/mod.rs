//! Edit distances and Jaro-Winkler distance, over Unicode characters.

mod alphabet;
mod distance;
mod metric;
mod sliced;
mod strings;
mod table;

pub(super) use distance::{DAMERAU, INDEL, JARO_WINKLER, LEVEN, NORMLEVEN};
