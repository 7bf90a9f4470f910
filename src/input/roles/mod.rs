//! Assigns a role to each column of a table, for every format and every kind of object.
//!
//! A format describes its [`Columns`] from a sample of the first rows, and [`Roles::assign`]
//! decides. [`Matching`] then matches one file's feature names to an index or an earlier file.

mod assign;
mod attributes;
mod columns;
mod features;

pub(super) use assign::{Roles, check_no_column_flags};
pub(super) use attributes::{AttributeRole, beside_objects};
pub(super) use columns::{
    Column, Columns, Content, ID_NAMES, is_id_like, is_row_index, usual_names,
};
pub(super) use features::Matching;
