//! A segment that is not written yet: its properties, and the means to produce its sections.
//!
//! Large sections are given as a function of the record's number, so that they stream to the
//! file and never lie on the heap whole.

use std::fmt::Display;
use std::io;
use std::path::Path;

use super::buffer::Buffer;
use super::fs::Output;
use super::payload::Payload;
use crate::error::{Error, Result};
use crate::format::segment::{ALIGNMENT, Access, Header, SECTION_VERSION, Section};
use crate::format::{Plain, SectionReader, Slab, cast_mut};
use crate::progress::Monitor;
use crate::settings::Settings;

/// Writes of this size and alignment let the page cache use huge pages, which the mapping
/// then inherits.
pub(super) const WRITE_BLOCK: usize = 2 << 20;

struct PendingSection<'a> {
    name: String,
    access: Access,
    payload: Payload<'a>,
}

/// Gathers what a [`SectionReader`] will find. Sections lie in the order in which they were added.
#[derive(Default)]
pub(crate) struct SectionWriter<'a> {
    properties: Settings,
    sections: Vec<PendingSection<'a>>,
}

impl<'a> SectionWriter<'a> {
    fn push(&mut self, name: &str, access: Access, payload: Payload<'a>) {
        self.sections.push(PendingSection { name: name.to_owned(), access, payload });
    }

    /// Sets a property.
    pub fn set(&mut self, name: &str, value: impl Display) {
        self.properties.set(name, value);
    }

    /// A section that shares `items`.
    pub fn slab<T: Plain>(&mut self, name: &str, access: Access, items: &Slab<T>) {
        self.push(name, access, Payload::Ready(items.bytes().clone()));
    }

    /// A section that holds a copy of `items`.
    pub fn copy<T: Plain>(&mut self, name: &str, access: Access, items: &[T]) {
        self.slab(name, access, &Buffer::copy_of(items).freeze());
    }

    /// `count` records of `width` items. `fill` finds each zeroed.
    pub fn records<T: Plain>(
        &mut self,
        name: &str,
        access: Access,
        (count, width): (usize, usize),
        fill: impl Fn(usize, &mut [T]) + Send + Sync + 'a,
    ) {
        let fill = Box::new(move |record, out: &mut [u8]| fill(record, cast_mut(out)));
        let payload = Payload::Records { count, size: width * size_of::<T>(), fill };
        self.push(name, access, payload);
    }

    /// Lists of the given lengths, as [`SectionReader::ragged`] reads them.
    pub fn ragged<T: Plain>(
        &mut self,
        name: &str,
        access: Access,
        lengths: impl ExactSizeIterator<Item = usize>,
        fill: impl Fn(usize, &mut [T]) + Send + Sync + 'a,
    ) {
        let mut starts = Buffer::<u64>::zeroed(lengths.len() + 1);
        for (list, length) in lengths.enumerate() {
            starts[list + 1] = starts[list] + length as u64;
        }
        let starts = starts.freeze();
        self.slab(&format!("{name}.starts"), access, &starts);
        let fill = Box::new(move |list, out: &mut [u8]| fill(list, cast_mut(out)));
        let payload = Payload::Lists { starts, item_size: size_of::<T>(), fill };
        self.push(name, access, payload);
    }

    /// [`SectionWriter::ragged`], for lists that are at hand.
    pub fn lists<T: Plain>(&mut self, name: &str, access: Access, lists: Vec<Vec<T>>) {
        let lengths: Vec<usize> = lists.iter().map(Vec::len).collect();
        let fill = move |list: usize, out: &mut [T]| out.copy_from_slice(&lists[list]);
        self.ragged(name, access, lengths.into_iter(), fill);
    }

    /// Takes in `inner`, as [`SectionReader::scope`] finds it again.
    pub fn nest(&mut self, scope: &str, inner: SectionWriter<'a>) {
        for (name, value) in inner.properties.iter() {
            self.set(&format!("{scope}.{name}"), value);
        }
        for PendingSection { name, access, payload } in inner.sections {
            self.push(&format!("{scope}.{name}"), access, payload);
        }
    }

    /// Produces every section now, so that nothing stays borrowed.
    pub fn into_ready(self) -> SectionWriter<'static> {
        let sections = self.sections.into_iter().map(|PendingSection { name, access, payload }| {
            PendingSection { name, access, payload: Payload::Ready(payload.produce_all()) }
        });
        SectionWriter { properties: self.properties, sections: sections.collect() }
    }

    /// [`SectionWriter::into_ready`], for what is small and read by every search, as pivots are.
    pub fn into_whole(self) -> SectionWriter<'static> {
        let mut ready = self.into_ready();
        for section in &mut ready.sections {
            section.access = Access::Whole;
        }
        ready
    }

    /// Produces every section in memory, to be read as if from a file.
    pub fn reader(&self) -> SectionReader {
        let payloads = self.sections.iter().map(|section| section.payload.produce_all());
        let sections = self.header().sections.into_iter().zip(payloads);
        SectionReader::new(self.properties.clone(), sections)
    }

    /// The header, but for the sections' checksums.
    fn header(&self) -> Header {
        let sections = self.sections.iter().map(|section| Section {
            name: section.name.clone(),
            version: SECTION_VERSION,
            required: true,
            access: section.access,
            offset: 0,
            len: section.payload.byte_len() as u64,
            crc: 0,
        });
        let mut header = Header {
            file_len: 0,
            properties: self.properties.clone(),
            sections: sections.collect(),
        };
        let mut end = header.encode().len() as u64;
        for section in &mut header.sections {
            section.offset = end.next_multiple_of(ALIGNMENT);
            end = section.offset + section.len;
        }
        header.file_len = end;
        header
    }

    /// Writes and syncs the file, and returns the checksum of its header.
    ///
    /// The header holds the sections' checksums, so it is written last, over zeros.
    pub fn write(&self, file: &mut dyn Output, path: &Path, monitor: &Monitor) -> Result<u32> {
        let failed = |error| Error::io("write", path)(error);
        let mut header = self.header();
        let total = header.file_len as usize;
        let mut blocks = BlockWriter { file, written: 0, pending: Vec::new() };
        for (section, PendingSection { payload, .. }) in
            header.sections.iter_mut().zip(&self.sections)
        {
            let padding = vec![0; (section.offset - blocks.end()) as usize];
            blocks.push(&padding).map_err(failed)?;
            let mut crc = crc32fast::Hasher::new();
            let mut next_record = 0;
            while next_record < payload.record_count() {
                monitor.tick("writing", blocks.end() as usize, total)?;
                let run = payload.run_from(next_record, WRITE_BLOCK);
                next_record = run.end;
                let bytes = payload.produce(run);
                crc.update(&bytes);
                blocks.push(&bytes).map_err(failed)?;
            }
            section.crc = crc.finalize();
        }
        blocks.finish().map_err(failed)?;
        let encoded = header.encode();
        file.write_at(0, &encoded).map_err(failed)?;
        file.sync().map_err(Error::io("sync", path))?;
        // A header ends with the checksum of the rest of it.
        Ok(crc32fast::hash(&encoded[..encoded.len() - size_of::<u32>()]))
    }
}

/// Passes bytes on in whole blocks.
struct BlockWriter<'f> {
    file: &'f mut dyn Output,
    written: u64,
    pending: Vec<u8>,
}

impl BlockWriter<'_> {
    /// The offset of the next byte to be pushed.
    fn end(&self) -> u64 {
        self.written + self.pending.len() as u64
    }

    fn push(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min(WRITE_BLOCK - self.pending.len()));
            self.pending.extend_from_slice(now);
            if self.pending.len() == WRITE_BLOCK {
                self.file.write_at(self.written, &self.pending)?;
                self.written += WRITE_BLOCK as u64;
                self.pending.clear();
            }
            bytes = later;
        }
        Ok(())
    }

    /// Writes the last block, which is not whole.
    fn finish(self) -> io::Result<()> {
        self.file.write_at(self.written, &self.pending)
    }
}
