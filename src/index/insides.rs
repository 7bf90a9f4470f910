//! For tests: facts about an index that the public API does not show.

use std::ops::Range;

use super::snapshot::Index;
use crate::format::segment::Header;

/// Returns the name and byte range of each section in a segment's file.
pub fn sections(file: &[u8]) -> Vec<(String, Range<usize>)> {
    let sections = Header::parse(file).unwrap().0.sections.into_iter();
    sections.map(|it| (it.name, it.offset as usize..(it.offset + it.len) as usize)).collect()
}

/// Returns each segment's header checksum, which identifies copies of its file, and its row count.
pub fn segments(index: &Index) -> Vec<(u32, usize)> {
    index.0.segments.iter().map(|it| (it.meta.file.header_crc, it.meta.rows)).collect()
}

/// How many files the manifest names.
pub fn files_in_use(index: &Index) -> usize {
    index.0.manifest.files().count()
}

/// How many numbered files were ever written into the index's folder.
pub fn files_written(index: &Index) -> usize {
    index.0.manifest.next_file as usize - 1
}
