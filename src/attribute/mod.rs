//! Attributes: typed columns beside a segment's objects, and conditions on them.
//!
//! An object's values are checked against the [`Schema`], wait as a `record` among the [`Staged`],
//! and are `pack`ed into a `column` of ordered codes for each attribute. A [`Condition`], which `sql`
//! may spell, is `bound` to the schema's types. `select` turns that into runs of each segment's
//! `codes`, and those into a bitmap of its rows.

mod codes;
mod column;
mod compiled;
mod condition;
mod key;
mod pack;
pub(crate) mod record;
mod schema;
mod select;
#[cfg(feature = "sql")]
mod sql;
mod staged;

pub(crate) use column::Columns;
pub(crate) use compiled::CompiledCondition;
pub use condition::Condition;
#[cfg(feature = "cli")]
pub(crate) use condition::Literal;
#[cfg(feature = "input")]
pub(crate) use schema::find;
#[cfg(all(feature = "cli", feature = "parquet"))]
pub(crate) use schema::text_bytes;
pub(crate) use schema::{Checked, Schema};
pub(crate) use staged::{Records, Staged};
