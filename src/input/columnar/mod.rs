//! Parquet and Arrow. Both become a stream of Arrow's batches, which `table` reads as rows.

mod attributes;
mod batches;
mod ids;
mod ipc;
mod objects;
mod pandas;
mod parquet;
mod spill;
mod table;
mod values;

pub use table::arrow_attributes;
#[cfg(feature = "cli")]
pub(super) use table::read_ids;
pub(super) use table::{open, open_frame};
