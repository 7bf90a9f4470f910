//! Parquet and Arrow. Both become a stream of Arrow's batches, which `table` reads as rows.

mod attributes;
mod batches;
mod ids;
mod ipc;
mod objects;
mod pandas;
mod parquet;
mod table;
mod values;

pub(super) use table::open;
#[cfg(feature = "cli")]
pub(super) use table::read_ids;
