//! Users' files: every format, the ways people save them, and what is rejected.

mod binary;
mod choices;
mod command;
mod damage;
mod defaults;
mod destruction;
mod export;
mod formats;
mod limits;
mod lists;
mod matching;
#[cfg(feature = "pictures")]
mod pictures;
mod roles;
mod sets;
mod strings;
mod tables;

use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use permidx::input::{ReadOptions, Reader, Record};
use permidx::{Kind, Object};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

/// A file in memory, and how it is to be read.
struct File {
    name: &'static str,
    bytes: Vec<u8>,
    kind: Kind,
    options: ReadOptions,
}

fn file(name: &'static str, kind: Kind, bytes: impl AsRef<[u8]>) -> File {
    File { name, bytes: bytes.as_ref().to_vec(), kind, options: ReadOptions::new() }
}

impl File {
    fn with(self, set: impl FnOnce(ReadOptions) -> ReadOptions) -> Self {
        Self { options: set(self.options), ..self }
    }

    fn read(&self) -> permidx::Result<Vec<Record>> {
        Reader::from_bytes(self.name, self.bytes.clone(), self.kind, &self.options)?.collect()
    }

    fn shown(&self) -> String {
        format!("{} {}", self.name, self.bytes[..self.bytes.len().min(200)].escape_ascii())
    }

    /// The file must hold these ids, if any, and these objects.
    #[track_caller]
    fn holds<'o, O: Clone + Into<Object<'o>>>(&self, ids: &[&str], objects: &[O]) {
        let records = match self.read() {
            Ok(records) => records,
            Err(error) => panic!("{}: {error}", self.shown()),
        };
        let found: Vec<_> = records.iter().map(|record| record.object.clone()).collect();
        let objects: Vec<Object> = objects.iter().cloned().map(Into::into).collect();
        assert_eq!(found, objects, "{}", self.shown());
        let found: Vec<_> = records.iter().flat_map(|r| &r.id).map(|id| id.to_string()).collect();
        assert_eq!(found, ids, "{}", self.shown());
    }

    /// The summary and the warnings, one per line.
    fn told(&self) -> String {
        let mut reader =
            Reader::from_bytes(self.name, self.bytes.clone(), self.kind, &self.options).unwrap();
        reader.by_ref().for_each(|record| drop(record.unwrap()));
        let warnings = reader.warnings().into_iter().map(|warning| format!("\nwarning: {warning}"));
        reader.summary() + &warnings.collect::<String>()
    }

    /// The summary and the warnings must mention all of `words`.
    #[track_caller]
    fn tells(&self, words: &[&str]) {
        let told = self.told();
        assert!(words.iter().all(|word| told.contains(word)), "{}: {told}", self.shown());
    }

    /// The error must name the file and mention all of `words`.
    #[track_caller]
    fn fails(&self, words: &[&str]) {
        let Err(error) = self.read() else { panic!("{} was read", self.shown()) };
        let message = error.to_string();
        let clear = message.starts_with(self.name) && words.iter().all(|w| message.contains(w));
        assert!(clear, "{}: {message}", self.shown());
    }
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// The same text as editors, Windows, old Macs and compressors save it.
fn savings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let (front, back) = text.as_bytes().split_at(text.len() / 2);
    vec![
        text.into(),
        marked.clone().into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.trim_end_matches('\n').into(),
        marked.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        gzip(text),
        [gzip(front), gzip(back)].concat(),
        [gzip(front), gzip(back), vec![0; 1]].concat(),
        [gzip(text), vec![0; 100_000]].concat(),
    ]
}

fn bytes_of<T: Copy, const N: usize>(values: &[T], encode: impl Fn(T) -> [u8; N]) -> Vec<u8> {
    values.iter().copied().flat_map(encode).collect()
}

fn bin(rows: u32, dimensions: u32, values: &[u8]) -> Vec<u8> {
    [&rows.to_le_bytes(), &dimensions.to_le_bytes(), values].concat()
}

fn npy_in(order: &str, descr: &str, shape: &str, values: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes(), values].concat()
}

fn npy(descr: &str, shape: &str, values: &[u8]) -> Vec<u8> {
    npy_in("False", descr, shape, values)
}

fn integers(values: &[i32]) -> Vec<u8> {
    npy("<i4", &format!("{},", values.len()), &bytes_of(values, i32::to_le_bytes))
}

fn npz(arrays: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::STORE);
    for (name, bytes) in arrays {
        archive.start_file(format!("{name}.npy"), options.large_file(true)).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// A matrix of 3 rows and 4 columns, as `scipy.sparse.save_npz` lays it out.
fn scipy(layout: &str, first: &[i32], second: &[i32], data: &[i32]) -> Vec<u8> {
    let names = if layout == "coo" { ["row", "col"] } else { ["indptr", "indices"] };
    npz(&[
        (names[0], integers(first)),
        (names[1], integers(second)),
        ("format", npy("|S3", "", layout.as_bytes())),
        ("shape", integers(&[3, 4])),
        ("data", integers(data)),
    ])
}

fn sets(lists: &[&[u32]]) -> Vec<Object<'static>> {
    lists.iter().map(|members| Object::set(members.to_vec())).collect()
}

fn sparse(pairs: &[(u32, f32)]) -> Object<'static> {
    let (indices, values): (Vec<_>, Vec<_>) = pairs.iter().copied().unzip();
    Object::sparse(indices, values)
}
