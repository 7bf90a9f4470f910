//! Text formats.
//!
//! All are read through [`lines`], which settles the encoding and the line ends. A parser first
//! looks at a sample of the first lines to fix the layout, then holds every line to that layout:
//! a line that does not fit is an error, never a reason to change course.

pub(super) mod annotation;
pub(super) mod attribute_cell;
pub(super) mod cell;
pub(super) mod cells;
pub(super) mod decode;
pub(super) mod detect;
mod empty_rows;
pub(super) mod formula;
mod fps;
pub(super) mod json;
pub(super) mod lines;
mod mallet;
pub(super) mod number;
mod object_table;
mod open;
mod pgvector;
mod query;
pub(super) mod quotes;
pub(super) mod sample;
mod sequences;
mod signatures;
mod sparse;
mod strings;
mod table;
mod time_format;
mod total_row;
pub(super) mod triples;
mod word_set;

pub(super) use open::open;
pub use query::parse_line;
