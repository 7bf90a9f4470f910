//! Files and memory: mapping, paging advice, locks, durable commits and clean-up.
//!
//! A file that may be mapped is never changed or truncated. `docs/storage.md` has the protocol.

mod buffer;
mod folder;
pub(crate) mod fs;
mod map;
mod paging;
mod section_writer;

pub(crate) use buffer::Buffer;
pub(crate) use folder::{Folder, MANIFEST, file_path, read_manifest};
pub(crate) use map::SegmentFile;
pub(crate) use paging::Thermometer;
pub(crate) use section_writer::SectionWriter;
