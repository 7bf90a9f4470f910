//! A segment that is not written yet: its properties, and the means to produce its sections.
//!
//! Large sections are given as a function of the record's number, so that they stream to the
//! file and never lie on the heap whole.

use std::fmt::Display;
use std::io;
use std::path::Path;

use bytes::Bytes;
use rayon::prelude::*;

use super::Buffer;
use super::fs::Output;
use crate::format::segment::{ALIGNMENT, Access, Header, SECTION_VERSION, Section};
use crate::format::{Plain, SectionReader, Slab, cast_mut};
use crate::progress::Monitor;
use crate::settings::Settings;
use crate::{Error, Result};

/// Writes of this size and alignment let the page cache use huge pages, which the mapping
/// then inherits.
const BLOCK: usize = 2 << 20;

type Fill<'a> = Box<dyn Fn(usize, &mut [u8]) + Send + Sync + 'a>;

enum Payload<'a> {
    Ready(Bytes),
    Records { count: usize, size: usize, fill: Fill<'a> },
    Lists { starts: Slab<u64>, item: usize, fill: Fill<'a> },
}

impl Payload<'_> {
    fn records(&self) -> usize {
        match self {
            Self::Ready(bytes) => bytes.len(),
            Self::Records { count, .. } => *count,
            Self::Lists { starts, .. } => starts.len() - 1,
        }
    }

    fn offset(&self, record: usize) -> usize {
        match self {
            Self::Ready(_) => record,
            Self::Records { size, .. } => record * size,
            Self::Lists { starts, item, .. } => starts[record] as usize * item,
        }
    }

    fn len(&self) -> usize {
        self.offset(self.records())
    }

    /// The end of a run of records from `first` that fills about a block.
    fn run_from(&self, first: usize) -> usize {
        let mut step = 1;
        while first + step < self.records()
            && self.offset(first + step) - self.offset(first) < BLOCK
        {
            step *= 2;
        }
        (first + step).min(self.records())
    }

    fn produce(&self, first: usize, end: usize) -> Bytes {
        let fill = match self {
            Self::Ready(bytes) => return bytes.slice(first..end),
            Self::Records { fill, .. } | Self::Lists { fill, .. } => fill,
        };
        let mut buffer = Buffer::<u8>::zeroed(self.offset(end) - self.offset(first));
        self.fill_halves(fill, first, end, &mut buffer);
        buffer.freeze().bytes().clone()
    }

    fn fill_halves(&self, fill: &Fill, first: usize, end: usize, out: &mut [u8]) {
        let at = |record| self.offset(record) - self.offset(first);
        if end - first < 2 || out.len() < 64 << 10 {
            return (first..end).for_each(|r| fill(r, &mut out[at(r)..at(r + 1)]));
        }
        let middle = first.midpoint(end);
        let (left, right) = out.split_at_mut(at(middle));
        [(first, middle, left), (middle, end, right)]
            .into_par_iter()
            .for_each(|(first, end, out)| self.fill_halves(fill, first, end, out));
    }
}

#[derive(Default)]
pub(crate) struct SectionWriter<'a> {
    properties: Settings,
    sections: Vec<(String, Access, Payload<'a>)>,
}

impl<'a> SectionWriter<'a> {
    pub fn set(&mut self, name: &str, value: impl Display) {
        self.properties.set(name, value);
    }

    pub fn slab<T: Plain>(&mut self, name: &str, access: Access, items: &Slab<T>) {
        self.sections.push((name.to_owned(), access, Payload::Ready(items.bytes().clone())));
    }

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
        self.sections.push((name.to_owned(), access, payload));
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
        let payload = Payload::Lists { starts, item: size_of::<T>(), fill };
        self.sections.push((name.to_owned(), access, payload));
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
        for (name, access, payload) in inner.sections {
            self.sections.push((format!("{scope}.{name}"), access, payload));
        }
    }

    /// Produces every section now, so that nothing stays borrowed.
    pub fn into_ready(self) -> SectionWriter<'static> {
        let sections = self.sections.into_iter().map(|(name, access, payload)| {
            (name, access, Payload::Ready(payload.produce(0, payload.records())))
        });
        SectionWriter { properties: self.properties, sections: sections.collect() }
    }

    /// [`SectionWriter::into_ready`], for what is small and read by every search, as pivots are.
    pub fn into_whole(self) -> SectionWriter<'static> {
        let mut draft = self.into_ready();
        draft.sections.iter_mut().for_each(|(_, access, _)| *access = Access::Whole);
        draft
    }

    /// The segment in memory.
    pub fn parts(&self) -> SectionReader {
        let payloads =
            self.sections.iter().map(|(.., payload)| payload.produce(0, payload.records()));
        SectionReader::new(
            self.properties.clone(),
            self.header().sections.into_iter().zip(payloads),
        )
    }

    /// The header, but for the sections' checksums.
    fn header(&self) -> Header {
        let sections = self.sections.iter().map(|(name, access, payload)| Section {
            name: name.clone(),
            version: SECTION_VERSION,
            required: true,
            access: *access,
            offset: 0,
            len: payload.len() as u64,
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
    pub fn write(&self, file: &mut dyn Output, path: &Path, monitor: &Monitor) -> Result<u32> {
        let failed = |error| Error::io("write", path)(error);
        let mut header = self.header();
        let total = header.file_len as usize;
        let mut blocks = Blocks { file, written: 0, pending: Vec::new() };
        for (section, (.., payload)) in header.sections.iter_mut().zip(&self.sections) {
            blocks.push(&vec![0; (section.offset - blocks.end()) as usize]).map_err(failed)?;
            let (mut crc, mut first) = (crc32fast::Hasher::new(), 0);
            while first < payload.records() {
                monitor.tick("writing", blocks.end() as usize, total)?;
                let end = payload.run_from(first);
                let bytes = payload.produce(first, end);
                crc.update(&bytes);
                blocks.push(&bytes).map_err(failed)?;
                first = end;
            }
            section.crc = crc.finalize();
        }
        let encoded = header.encode();
        blocks.file.write_at(blocks.written, &blocks.pending).map_err(failed)?;
        file.write_at(0, &encoded).map_err(failed)?;
        file.sync().map_err(Error::io("sync", path))?;
        Ok(crc32fast::hash(&encoded[..encoded.len() - 4]))
    }
}

/// Passes bytes on in whole blocks.
struct Blocks<'f> {
    file: &'f mut dyn Output,
    written: u64,
    pending: Vec<u8>,
}

impl Blocks<'_> {
    fn end(&self) -> u64 {
        self.written + self.pending.len() as u64
    }

    fn push(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min(BLOCK - self.pending.len()));
            self.pending.extend_from_slice(now);
            if self.pending.len() == BLOCK {
                self.file.write_at(self.written, &self.pending)?;
                self.written += BLOCK as u64;
                self.pending.clear();
            }
            bytes = later;
        }
        Ok(())
    }
}
