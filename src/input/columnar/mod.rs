//! Parquet and Arrow. Both become a stream of Arrow's batches, which `table` reads as rows.

mod attributes;
mod batches;
mod ids;
mod ipc;
mod objects;
mod open;
mod pandas;
mod parquet;
mod spill;
mod table;
mod values;

pub use open::arrow_attributes;
#[cfg(feature = "cli")]
pub(super) use open::read_ids;
pub(super) use open::{open, open_frame};
