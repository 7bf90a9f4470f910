//! Files and memory: mapping, paging advice, locks, durable commits and clean-up.
//!
//! A file that may be mapped is never changed or truncated. `folder.rs` has the commit protocol.

mod buffer;
mod folder;
pub(crate) mod fs;
mod handle;
mod lock;
mod map;
mod names;
mod paging;
mod payload;
mod section_writer;

pub(crate) use buffer::Buffer;
pub(crate) use folder::{Folder, read_manifest};
#[cfg(test)]
pub(crate) use handle::FolderHandle;
pub(crate) use lock::Wait;
pub(crate) use map::SegmentFile;
pub(crate) use names::MANIFEST;
pub(crate) use paging::ColdDetector;
pub(crate) use section_writer::SectionWriter;
