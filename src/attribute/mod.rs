//! Attributes: typed columns beside a segment's objects, and conditions on them.
//!
//! Writing: the [`Schema`] checks an object's values, and [`AttributeBuffer`] buffers them as a
//! `record`. `pack` turns the records into a `column` of order-preserving `codes` for each
//! attribute. An update adds a `patch` to a column.
//!
//! Searching: a [`Condition`], which `sql` can parse, is `compiled` against the schema. `select`
//! translates it into ranges of each segment's codes, and then into a bitmap of the matching rows.

mod buffered;
mod codes;
mod column;
mod compiled;
mod condition;
mod documents;
mod id_test;
mod key;
mod pack;
mod patch;
mod pattern;
pub(crate) mod record;
mod schema;
mod select;
#[cfg(feature = "sql")]
mod sql;

pub(crate) use buffered::{AttributeBuffer, Records};
pub(crate) use column::Columns;
pub(crate) use compiled::{CompiledCondition, comparable_value};
pub use condition::Condition;
pub(crate) use documents::DOCUMENTS;
pub(crate) use id_test::RowIds;
pub(crate) use key::ValueKey;
pub(crate) use patch::{Patch, Patched};
pub use schema::headings;
pub(crate) use schema::{Checked, Schema, text_bytes};
pub(crate) use schema::{find, find_all};
#[cfg(feature = "sql")]
pub use sql::Parameter;
