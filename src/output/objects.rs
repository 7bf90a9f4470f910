//! Writes objects so that a [`Reader`](crate::input::Reader) reads them back unchanged.
//!
//! An object that a format cannot hold is an error, and is never altered. JSON Lines holds
//! anything.

use std::io::Write;
use std::path::Path;

use super::attributes::Shown;
use super::file::OutputFile;
use super::numpy::{self, CsrWriter, npy_header};
#[cfg(feature = "parquet")]
use super::parquet::ParquetTable;
use super::text;
use super::value::RECORD_FIELDS;
use crate::input::{self, Format, HEAD_BYTES};
use crate::{Error, Id, Index, Kind, Object, Result, Value};

enum Layout {
    /// `.npy` and `.fbin`: a header, then rows.
    Matrix,
    Fvecs,
    Npz(Box<CsrWriter>),
    /// One object per line. `head` keeps the first bytes, from which a reader detects the format.
    Lines {
        head: Vec<u8>,
    },
    /// NMSLIB's blocks of centroids.
    Signatures,
    Table {
        delimiter: u8,
    },
    Fasta,
    JsonLines {
        headings: Vec<String>,
    },
    #[cfg(feature = "parquet")]
    Parquet(Box<ParquetTable>),
}

/// Writes objects of one kind. The file appears only at [`finish`](Self::finish).
pub(crate) struct ObjectWriter {
    file: OutputFile,
    layout: Layout,
    kind: Kind,
    /// The number of objects that the header declares.
    rows: u64,
    /// The length of a vector or a bit string, or the number of features of a signature.
    dimensions: usize,
    written: u64,
    /// One object's bytes, buffered so that nothing of a rejected object is written.
    buffer: Vec<u8>,
}

impl ObjectWriter {
    /// A writer for `rows` objects of an index, with their attributes if the format can hold them.
    pub fn for_index(path: &Path, index: &Index, rows: u64) -> Result<Self> {
        let (kind, dimensions) = (index.kind(), index.dimensions().unwrap_or(0));
        let shown = Shown::all(index);
        #[cfg(feature = "parquet")]
        if Format::named_by(path) == Some(Format::Parquet) {
            let layout = Layout::Parquet(Box::new(ParquetTable::of_objects(index, true, &shown)));
            return Self::start(path, layout, &[], kind, rows, dimensions);
        }
        Self::create_with(path, kind, rows, dimensions, Some(&shown))
    }

    /// A writer for only the ids of an index's objects, and the columns `shown`. Without a `format`,
    /// the extension decides.
    pub fn for_attributes(
        path: &Path,
        format: Option<Format>,
        index: &Index,
        shown: &Shown,
    ) -> Result<Self> {
        let headings = shown.headings(|name| name == "id");
        let (layout, header) = match format.or(Format::named_by(path)) {
            Some(format @ (Format::Csv | Format::Tsv)) => {
                let delimiter = delimiter_of(format);
                (Layout::Table { delimiter }, text::table_header(headings.into_iter(), delimiter))
            }
            Some(Format::JsonLines) => (Layout::JsonLines { headings }, Vec::new()),
            #[cfg(feature = "parquet")]
            Some(Format::Parquet) => {
                let table = ParquetTable::of_objects(index, false, shown);
                (Layout::Parquet(Box::new(table)), Vec::new())
            }
            _ => {
                let problem = "attributes go into .csv, .tsv, .jsonl or .parquet files";
                return Err(Error::Setting(format!("cannot write {}: {problem}", path.display())));
            }
        };
        Self::start(path, layout, &header, index.kind(), 0, 0)
    }

    fn start(
        path: &Path,
        layout: Layout,
        header: &[u8],
        kind: Kind,
        rows: u64,
        dimensions: usize,
    ) -> Result<Self> {
        let mut file = OutputFile::create(path)?;
        file.write_all(header).map_err(file.failure())?;
        Ok(Self { file, layout, kind, rows, dimensions, written: 0, buffer: Vec::new() })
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
        Self::create_with(path.as_ref(), kind, rows, dimensions, None)
    }

    fn create_with(
        path: &Path,
        kind: Kind,
        rows: u64,
        dimensions: usize,
        shown: Option<&Shown>,
    ) -> Result<Self> {
        let headings =
            |has: &dyn Fn(&str) -> bool| shown.map_or(Vec::new(), |shown| shown.headings(has));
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
            (Some(format @ (Format::Csv | Format::Tsv)), Kind::Dense | Kind::Bits | Kind::Text) => {
                let delimiter = delimiter_of(format);
                let own = text::object_headings(kind, dimensions);
                let more = headings(&|name| name == "id" || own.iter().any(|own| own == name));
                header = text::table_header(own.into_iter().chain(more), delimiter);
                Layout::Table { delimiter }
            }
            (Some(Format::Fasta), Kind::Text) => Layout::Fasta,
            (Some(Format::JsonLines), _) => {
                Layout::JsonLines { headings: headings(&|name| RECORD_FIELDS.contains(&name)) }
            }
            (None, _) if input::conversion_advice(path, &[]).is_some() => {
                return Err(wrong_extension(path, kind));
            }
            (None, Kind::Signature) => Layout::Signatures,
            (None, _) => Layout::Lines { head: Vec::new() },
            _ => return Err(wrong_extension(path, kind)),
        };
        Self::start(path, layout, &header, kind, rows, dimensions)
    }

    /// Whether the format can hold ids.
    pub fn keeps_ids(&self) -> bool {
        !matches!(
            self.layout,
            Layout::Matrix | Layout::Fvecs | Layout::Npz(_) | Layout::Lines { .. }
        )
    }

    /// Whether the format can hold attributes.
    pub fn keeps_attributes(&self) -> bool {
        self.keeps_ids() && !matches!(self.layout, Layout::Signatures | Layout::Fasta)
    }

    /// Whether this value would be read back as missing.
    pub fn blurs(&self, value: &Value) -> bool {
        matches!(self.layout, Layout::Table { .. })
            && matches!(value, Value::Text(text) if matches!(text.trim(), "" | "\\N"))
    }

    /// The object is `None` for a writer of attributes alone.
    pub fn write(&mut self, id: &Id, object: Option<&Object<'_>>, values: &[Value]) -> Result<()> {
        self.buffer.clear();
        let out = &mut self.buffer;
        let encoded = match (&self.layout, object) {
            (Layout::Table { delimiter }, _) => {
                text::table_row(id, object, values, *delimiter, out)
            }
            (Layout::JsonLines { headings }, _) => {
                text::json_line(id, object, headings, values, out);
                Ok(())
            }
            _ => Ok(()),
        };
        encoded.and_then(|()| object.map_or(Ok(()), |object| self.encode(id, object))).map_err(
            |what| self.refusal(format!("this format cannot hold id {:?}, {what}", id.to_string())),
        )?;
        let written = match &mut self.layout {
            Layout::Npz(matrix) => object.map_or(Ok(()), |object| matrix.push(object)),
            #[cfg(feature = "parquet")]
            Layout::Parquet(table) => table.push(None, id, object, values, &mut self.file),
            _ => self.file.write_all(&self.buffer),
        };
        self.written += 1;
        written.map_err(self.file.failure())
    }

    /// Encodes the object into the buffer, unless its record is already there. The error says why
    /// the format cannot hold the object.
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
            Layout::Npz(_) | Layout::Table { .. } | Layout::JsonLines { .. } => {}
            #[cfg(feature = "parquet")]
            Layout::Parquet(_) => {}
            Layout::Lines { head } => {
                text::line(object, out)?;
                head.extend(out.iter().take(HEAD_BYTES - head.len()));
            }
            Layout::Signatures => text::signature_block(id, object, self.written == 0, out)?,
            Layout::Fasta => text::fasta(id, object, out)?,
        }
        Ok(())
    }

    /// Moves the file into place. Until then, and after any error, an older file is untouched.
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
                let problem = "the first strings would be read as another format";
                return Err(self.refusal(problem.into()));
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

fn delimiter_of(format: Format) -> u8 {
    if format == Format::Csv { b',' } else { b'\t' }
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
