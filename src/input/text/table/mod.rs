//! Rows of numbers: CSV, TSV, GloVe, word2vec and NMSLIB's dense and bit files.
//!
//! [`layout`] works the table out from a sample of its first rows, and [`parser`] then holds every
//! row to that.

mod columns;
mod decimal_mark;
mod delimiter;
mod header;
mod layout;
mod parser;
mod sample_row;

pub(super) use parser::open;
