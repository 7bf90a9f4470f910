//! Files and memory: mapping, paging advice, locks, durable commits and clean-up.
//!
//! A file that may be mapped is never changed or truncated. `folder.rs` has the commit protocol.

mod buckets;
mod buffer;
mod folder;
pub(crate) mod fs;
mod handle;
mod image;
mod lock;
mod map;
mod memory_limit;
mod names;
mod offsets;
mod paging;
mod payload;
mod section_writer;
mod sort;
mod spill;
#[cfg(test)]
mod tests;
#[cfg(unix)]
mod uninherited;
mod workspace;

pub(crate) use buckets::{Buckets, Oversized};
pub(crate) use buffer::Buffer;
pub(crate) use folder::{
    Folder, check_nothing_foreign, parse_manifest, read_manifest, read_manifest_bytes, stage,
};
#[cfg(feature = "testing")]
pub(crate) use handle::FolderHandle;
pub(crate) use image::Image;
pub(crate) use lock::Wait;
pub(crate) use map::SegmentFile;
pub(crate) use memory_limit::memory_limit;
pub(crate) use names::MANIFEST;
pub(crate) use offsets::Offsets;
pub(crate) use paging::{ColdDetector, fetch_pages, reads_from_disk};
pub(crate) use section_writer::SectionWriter;
pub(crate) use sort::{Reorder, for_each_sorted, invert, sort_by_key};
pub(crate) use spill::Spill;
pub(crate) use workspace::Workspace;
