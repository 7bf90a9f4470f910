//! The one step that gives each column of a table its role, whatever the format and the kind of
//! object.
//!
//! A format describes its [`Columns`] from a sample of the first rows, and [`Roles::assign`]
//! decides. `features` then matches the names of one file to those of an index, or of an earlier
//! file.

mod assign;
mod attributes;
mod columns;
mod features;
mod names;
mod stated;

pub(super) use assign::{Roles, check_no_column_flags};
pub(super) use attributes::{AttributeRole, beside_objects};
pub(super) use columns::{Column, Columns, Content};
pub(super) use features::Matching;
pub(super) use names::{ID_NAMES, is_id_like, is_row_index, usual_names};
