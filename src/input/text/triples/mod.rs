//! Matrices that list a row, a column and a value on each line, in any order: Matrix Market's, and
//! plain tables of three columns. They are read whole and sorted before their first row is given.

mod matrix_market;
mod rows;
mod sorter;
mod table;

pub(super) use matrix_market::open as open_matrix_market;
pub(crate) use rows::{check_kind, open_rows};
pub(crate) use sorter::{Entry, Sorter};
pub(super) use table::{open, recognise};
