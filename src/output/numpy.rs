//! Writes NumPy arrays and SciPy sparse matrices.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::value::bits_of;
use crate::Object;
use crate::input::NPY_MAGIC;

/// The `.npy` format requires the values to start at a multiple of this.
const NPY_ALIGNMENT: usize = 64;
const NPY_VERSION: [u8; 2] = [1, 0];

/// The start of an `.npy` file in C order, for a NumPy type such as `<f4`.
pub(super) fn npy_header(descr: &str, shape: &[usize]) -> Vec<u8> {
    let axes: Vec<_> = shape.iter().map(usize::to_string).collect();
    let axes = axes.join(", ") + if shape.len() == 1 { "," } else { "" };
    let text = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({axes}), }}");
    let before = NPY_MAGIC.len() + NPY_VERSION.len() + size_of::<u16>();
    // The text is padded with spaces, and ends with a line end.
    let length = (before + text.len() + 1).next_multiple_of(NPY_ALIGNMENT) - before;
    let padded = format!("{text:<width$}\n", width = length - 1);
    [NPY_MAGIC, &NPY_VERSION, &(length as u16).to_le_bytes(), padded.as_bytes()].concat()
}

/// Appends a vector as `<f4`, or a bit string as `|b1`.
pub(super) fn row(object: &Object<'_>, out: &mut Vec<u8>) {
    match object {
        Object::Dense(values) => out.extend(values.iter().flat_map(|value| value.to_le_bytes())),
        Object::Bits { bytes, len } => out.extend(bits_of(bytes, *len)),
        _ => {}
    }
}

/// Writes a CSR matrix. The archive stores its arrays one after another, each after its length, so
/// they are buffered in temporary files.
pub(super) struct CsrWriter {
    offsets: BufWriter<File>,
    indices: BufWriter<File>,
    data: BufWriter<File>,
    rows: usize,
    columns: u64,
    entries: usize,
}

impl CsrWriter {
    pub fn new(columns: usize) -> io::Result<Self> {
        let spool = || tempfile::tempfile().map(BufWriter::new);
        let mut offsets = spool()?;
        let indices = spool()?;
        let data = spool()?;
        offsets.write_all(&0u64.to_le_bytes())?;
        Ok(Self { offsets, indices, data, rows: 0, columns: columns.max(1) as u64, entries: 0 })
    }

    /// Appends a sparse vector, or a set as a row of ones.
    pub fn push(&mut self, object: &Object<'_>) -> io::Result<()> {
        let (indices, values): (&[u32], &[f32]) = match object {
            Object::Sparse { indices, values } => (indices, values),
            Object::Set(members) => (members, &[]),
            _ => (&[], &[]),
        };
        for (at, &index) in indices.iter().enumerate() {
            self.indices.write_all(&u64::from(index).to_le_bytes())?;
            self.data.write_all(&values.get(at).unwrap_or(&1.0).to_le_bytes())?;
            self.columns = self.columns.max(u64::from(index) + 1);
        }
        self.rows += 1;
        self.entries += indices.len();
        self.offsets.write_all(&(self.entries as u64).to_le_bytes())
    }

    pub fn finish(&mut self, output: &mut impl Write) -> io::Result<()> {
        // The zip writer seeks back to each member's header, which a pipe or gzip cannot do.
        let mut archive = ZipWriter::new(tempfile::tempfile()?);
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::STORE)
            .large_file(true);
        let mut add = |name: &str, descr: &str, shape: &[usize], values: &mut dyn io::Read| {
            archive.start_file(format!("{name}.npy"), options)?;
            archive.write_all(&npy_header(descr, shape))?;
            io::copy(values, &mut archive)
        };
        for (name, descr, length, spool) in [
            ("indices", "<i8", self.entries, &mut self.indices),
            ("indptr", "<i8", self.rows + 1, &mut self.offsets),
            ("data", "<f4", self.entries, &mut self.data),
        ] {
            spool.rewind()?;
            add(name, descr, &[length], spool.get_mut())?;
        }
        add("format", "|S3", &[], &mut &b"csr"[..])?;
        let shape = [self.rows as u64, self.columns].map(u64::to_le_bytes);
        add("shape", "<i8", &[2], &mut shape.as_flattened())?;
        let mut file = archive.finish()?;
        file.rewind()?;
        io::copy(&mut file, output).map(drop)
    }
}
