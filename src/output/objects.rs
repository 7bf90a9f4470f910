//! Objects as files that a [`Reader`](crate::input::Reader) reads back equal.
//!
//! What a format cannot hold is refused, never changed to fit. JSON Lines holds everything.

use std::io::Write;
use std::path::Path;

use super::file::OutputFile;
use super::numpy::{self, CsrWriter, npy_header};
#[cfg(feature = "parquet")]
use super::parquet::ParquetTable;
use super::text;
use crate::input::{self, Format, HEAD_BYTES};
use crate::{Error, Id, Index, Kind, Object, Result};

enum Layout {
    /// `.npy` and `.fbin`: a header, then rows.
    Matrix,
    Fvecs,
    Npz(Box<CsrWriter>),
    /// An object a line. `head` keeps the first bytes, by which a reader will judge the file.
    Lines {
        head: Vec<u8>,
    },
    /// NMSLIB's blocks of centroids.
    Signatures,
    Table {
        delimiter: u8,
    },
    Fasta,
    JsonLines,
    #[cfg(feature = "parquet")]
    Parquet(Box<ParquetTable>),
}

/// Writes objects of one kind. The file appears, whole, only at [`finish`](Self::finish).
pub(crate) struct ObjectWriter {
    file: OutputFile,
    layout: Layout,
    kind: Kind,
    /// How many objects the header promises.
    rows: u64,
    /// Of a vector or a bit string; or a signature's features.
    dimensions: usize,
    written: u64,
    /// One object's bytes, so that a refusal writes none of them.
    buffer: Vec<u8>,
}

impl ObjectWriter {
    /// For all objects of an index, which may also go into Parquet.
    pub fn for_index(path: &Path, index: &Index) -> Result<Self> {
        let (kind, rows, dimensions) = (index.kind(), index.len(), index.dimensions().unwrap_or(0));
        #[cfg(feature = "parquet")]
        if Format::named_by(path) == Some(Format::Parquet) {
            let layout = Layout::Parquet(Box::new(ParquetTable::of_objects(index)));
            let file = OutputFile::create(path)?;
            return Ok(Self {
                file,
                layout,
                kind,
                rows,
                dimensions,
                written: 0,
                buffer: Vec::new(),
            });
        }
        Self::create(path, kind, rows, dimensions)
    }

    /// Chooses the format by the extension; `-` is text on standard output, and `.gz` compresses.
    ///
    /// `rows` and `dimensions` go into the headers of binary formats and tables. Objects of
    /// varying length need no `dimensions`.
    pub fn create(
        path: impl AsRef<Path>,
        kind: Kind,
        rows: u64,
        dimensions: usize,
    ) -> Result<Self> {
        let path = path.as_ref();
        let format = Format::named_by(path);
        let mut header = Vec::new();
        let layout = match (format, kind) {
            (Some(Format::Npy), Kind::Dense | Kind::Bits) => {
                // Booleans, since packed bytes would not tell how many bits count.
                let descr = if kind == Kind::Bits { "|b1" } else { "<f4" };
                header = npy_header(descr, &[rows as usize, dimensions]);
                Layout::Matrix
            }
            (Some(Format::Bin | Format::Fbin), Kind::Dense) if rows <= u32::MAX.into() => {
                header = [rows as u32, dimensions as u32].map(u32::to_le_bytes).concat();
                Layout::Matrix
            }
            (Some(Format::Fvecs), Kind::Dense) => Layout::Fvecs,
            (Some(Format::Npz), Kind::Sparse | Kind::Set) => {
                Layout::Npz(Box::new(CsrWriter::new(dimensions).map_err(Error::io("write", path))?))
            }
            (Some(Format::Csv | Format::Tsv), Kind::Dense | Kind::Bits | Kind::Text) => {
                let delimiter = if format == Some(Format::Csv) { b',' } else { b'\t' };
                header = text::table_header(kind, dimensions, delimiter);
                Layout::Table { delimiter }
            }
            (Some(Format::Fasta), Kind::Text) => Layout::Fasta,
            (Some(Format::JsonLines), _) => Layout::JsonLines,
            (None, _) if input::conversion_advice(path, &[]).is_some() => {
                return Err(wrong_extension(path, kind));
            }
            (None, Kind::Signature) => Layout::Signatures,
            (None, _) => Layout::Lines { head: Vec::new() },
            _ => return Err(wrong_extension(path, kind)),
        };
        let mut file = OutputFile::create(path)?;
        file.write_all(&header).map_err(file.failure())?;
        Ok(Self { file, layout, kind, rows, dimensions, written: 0, buffer: Vec::new() })
    }

    /// Whether the format has a place for ids.
    pub fn keeps_ids(&self) -> bool {
        !matches!(
            self.layout,
            Layout::Matrix | Layout::Fvecs | Layout::Npz(_) | Layout::Lines { .. }
        )
    }

    pub fn write(&mut self, id: &Id, object: &Object<'_>) -> Result<()> {
        self.buffer.clear();
        self.encode(id, object).map_err(|what| {
            self.refusal(format!("this format cannot hold id {:?}, {what}", id.to_string()))
        })?;
        let written = match &mut self.layout {
            Layout::Npz(matrix) => matrix.push(object),
            #[cfg(feature = "parquet")]
            Layout::Parquet(table) => table.push(None, id, Some(object), &mut self.file),
            _ => self.file.write_all(&self.buffer),
        };
        self.written += 1;
        written.map_err(self.file.failure())
    }

    /// Puts the object into the buffer, or says why the format cannot hold it.
    fn encode(&mut self, id: &Id, object: &Object<'_>) -> Result<(), &'static str> {
        let out = &mut self.buffer;
        // The first signature decides how many features all have.
        if let Object::Signature { features, .. } = object
            && self.written == 0
        {
            self.dimensions = *features;
        }
        let length = match object {
            Object::Dense(values) => values.len(),
            Object::Bits { len, .. } => *len,
            Object::Signature { features, .. } => *features,
            _ => self.dimensions,
        };
        if object.kind() != self.kind || length != self.dimensions {
            return Err("whose kind or dimensions differ from the others'");
        }
        match &mut self.layout {
            Layout::Matrix => numpy::row(object, out),
            Layout::Fvecs => {
                out.extend((length as u32).to_le_bytes());
                numpy::row(object, out);
            }
            Layout::Npz(_) => {}
            #[cfg(feature = "parquet")]
            Layout::Parquet(_) => {}
            Layout::Lines { head } => {
                text::line(object, out)?;
                head.extend(out.iter().take(HEAD_BYTES - head.len()));
            }
            Layout::Signatures => text::signature_block(id, object, self.written == 0, out)?,
            Layout::Table { delimiter } => text::table_row(id, object, *delimiter, out)?,
            Layout::Fasta => text::fasta(id, object, out)?,
            Layout::JsonLines => text::json_line(id, object, out),
        }
        Ok(())
    }

    /// Puts the file in place. Until then, and after any error, an older one is untouched.
    pub fn finish(mut self) -> Result<()> {
        match &mut self.layout {
            Layout::Matrix if self.written != self.rows => {
                let Self { written, rows, .. } = self;
                let problem = format!("{written} rows came, but the header promises {rows}");
                return Err(self.refusal(problem));
            }
            Layout::Lines { head }
                if matches!(self.kind, Kind::Text | Kind::Bytes)
                    && !input::reads_as_plain_lines(head, self.kind) =>
            {
                return Err(
                    self.refusal("the first strings would be read as another format".into())
                );
            }
            Layout::Lines { .. } if self.buffer == b"\n" => {
                return Err(self.refusal("the last string is empty, and would not be read".into()));
            }
            Layout::Npz(matrix) => matrix.finish(&mut self.file).map_err(self.file.failure())?,
            #[cfg(feature = "parquet")]
            Layout::Parquet(table) => table.finish(&mut self.file).map_err(self.file.failure())?,
            _ => {}
        }
        self.file.finish()
    }

    fn refusal(&self, problem: String) -> Error {
        let place = self.file.name().display().to_string();
        Error::Input { place, problem: format!("{problem}; write .jsonl instead") }
    }
}

fn wrong_extension(path: &Path, kind: Kind) -> Error {
    let choices = match kind {
        Kind::Dense => ".npy, .fbin, .fvecs, .csv, .tsv, .txt",
        Kind::Bits => ".npy, .csv, .tsv, .txt",
        Kind::Sparse | Kind::Set => ".npz, .txt",
        Kind::Text => ".txt, .fasta, .csv, .tsv",
        Kind::Signature | Kind::Bytes => ".txt",
    };
    let end = input::extension(path);
    Error::Setting(format!("{kind}s cannot be written as .{end}; choose {choices} or .jsonl"))
}
