//! JSON, a value a line or as one array. Each value is an object, or a record with it in a field.
//!
//! serde_json checks the syntax and finds the fields, but builds no tree: numbers go from their
//! digits straight to `f32`, with one rounding and four bytes each.

mod attributes;
mod fields;
pub(super) mod object;
mod records;
mod values;

pub(super) use fields::is_record;
#[cfg(feature = "cli")]
pub(crate) use fields::{id_of, ids_of_array, starts_record};
pub(super) use records::open;
pub(super) use values::Framing;
