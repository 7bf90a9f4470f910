//! The one path from any input to records of the kind that was asked for.

use std::fmt;
use std::iter::FusedIterator;
use std::path::Path;

use super::fault::{Fault, Parsed, refuse};
use super::id::check_id;
use super::id_file::IdFile;
use super::options::ReadOptions;
use super::parser::Parser;
use super::progress::ReadProgress;
use super::stream::{STANDARD_INPUT, Stream, name_of, open_stream};
use super::{convert, open, size};
use crate::{Error, Id, Kind, Object, Result};

/// One object of a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Record {
    /// Its id. All records of a reader have one, or none has.
    pub id: Option<Id>,
    /// The object, of the kind that the reader was opened for.
    pub object: Object<'static>,
    position: u64,
}

/// The records of a file, in order, read as they are asked for. It ends at the first error.
pub struct Reader {
    name: String,
    kind: Kind,
    parser: Box<dyn Parser>,
    progress: ReadProgress,
    /// Ids that replace those of the records.
    id_file: Option<IdFile>,
    /// Whether the first record had an id.
    has_ids: Option<bool>,
    /// How many records took an id from the file of ids.
    paired: u64,
    ended: bool,
}

impl Reader {
    /// Opens a file, standard input (`-`), or a folder of pictures, to read objects of `kind`.
    ///
    /// Only the start of most files is read here. A flaw further on is an error of the iterator.
    ///
    /// ```
    /// use permidx::Kind;
    /// use permidx::input::{ReadOptions, Reader};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("parts.csv");
    /// std::fs::write(&path, "width,height,sku\n1.5,2,77\n3,4.5,78\n")?;
    /// let reader = Reader::open(&path, Kind::Dense, &ReadOptions::new().id_column("sku"))?;
    /// let records = reader.collect::<permidx::Result<Vec<_>>>()?;
    /// assert_eq!(records[1].id, Some(78.into()));
    /// assert_eq!(records[1].object, [3.0, 4.5].into());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the file cannot be opened, is in no known format, cannot hold that kind of object, is
    /// shorter than its header says, or can be read in two ways.
    pub fn open(path: impl AsRef<Path>, kind: Kind, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let name = name_of(path);
        if name == STANDARD_INPUT && options.ids.as_deref() == Some(path) {
            return Err(Error::Setting(
                "objects and ids cannot both come from standard input; put one in a file".into(),
            ));
        }
        let in_file = |fault: Fault| fault.in_file(&name);
        let (parser, progress) = if name != STANDARD_INPUT && path.is_dir() {
            open::pictures(path, None, kind, options).map_err(in_file)?
        } else {
            let (stream, progress) = open_stream(path)?;
            (open::file(path, stream, kind, options).map_err(in_file)?, progress)
        };
        Self::new(name, kind, parser, progress, options)
    }

    /// Reads `bytes` as if they were a file called `name`, whose extension may tell the format.
    ///
    /// # Errors
    ///
    /// If the bytes are in no known format, cannot hold that kind of object, are fewer than their
    /// header says, or can be read in two ways; or if the options' file of ids cannot be opened.
    pub fn from_bytes(
        name: &str,
        bytes: Vec<u8>,
        kind: Kind,
        options: &ReadOptions,
    ) -> Result<Self> {
        let path = Path::new(name);
        let (stream, progress) =
            Stream::from_bytes(path, bytes).map_err(|error| Fault::from(error).in_file(name))?;
        let parser =
            open::file(path, stream, kind, options).map_err(|fault| fault.in_file(name))?;
        Self::new(name.to_owned(), kind, parser, progress, options)
    }

    fn new(
        name: String,
        kind: Kind,
        parser: Box<dyn Parser>,
        progress: ReadProgress,
        options: &ReadOptions,
    ) -> Result<Self> {
        let id_file = options.ids.as_deref().map(|path| IdFile::open(path, options)).transpose()?;
        Ok(Self { name, kind, parser, progress, id_file, has_ids: None, paired: 0, ended: false })
    }

    /// How many records there are, if the header says.
    ///
    /// The header of a pipe, of compressed data or of text is proved only by reading to the end,
    /// so show this number rather than allocate by it.
    pub fn rows(&self) -> Option<u64> {
        self.parser.rows()
    }

    /// The bytes read so far, and their total unless the input is a pipe. Both count gzipped
    /// bytes as they are stored.
    pub fn progress(&self) -> (u64, Option<u64>) {
        self.progress.get()
    }

    /// Where a record of this reader stands: `data.txt, line 12` (from 1) or `data.bin, row 11`
    /// (from 0).
    pub fn place(&self, record: &Record) -> String {
        self.parser.place(&self.name, record.position)
    }

    #[inline]
    fn parse(&mut self) -> Parsed<Option<Record>> {
        let Some((id, mut object)) = self.parser.next()? else { return Ok(None) };
        if object.kind() != self.kind {
            object = convert::to_kind(object, self.kind)?;
        }
        size::check_size(&object)?;
        if self.id_file.is_none() {
            if let Some(id) = &id {
                check_id(id)?;
            }
            if *self.has_ids.get_or_insert(id.is_some()) != id.is_some() {
                refuse!("some records have an id and some have none; give one to each, or to none");
            }
        }
        Ok(Some(Record { id, object, position: self.parser.position() }))
    }

    /// Gives the record its id from the file of ids, which must end with the records.
    fn pair_with_id(&mut self, record: Option<Record>) -> Result<Option<Record>> {
        let Self { id_file: Some(id_file), name, paired, .. } = self else { return Ok(record) };
        let problem = match (record, id_file.next()?) {
            (Some(record), Some(id)) => {
                *paired += 1;
                return Ok(Some(Record { id: Some(id), ..record }));
            }
            (None, None) => return Ok(None),
            (Some(_), None) => format!("it has {paired} ids, but {name} has more objects"),
            (None, Some(_)) => format!("it has more ids than the {paired} objects of {name}"),
        };
        Err(Error::Input {
            place: id_file.name().to_owned(),
            problem: format!("{problem}; give one id for each object, and no header"),
        })
    }
}

impl Iterator for Reader {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Result<Record>> {
        if self.ended {
            return None;
        }
        let next = match self.parse() {
            Ok(Some(record)) if self.id_file.is_none() => return Some(Ok(record)),
            Ok(record) => self.pair_with_id(record).transpose(),
            Err(fault) => {
                let place = self.parser.place(&self.name, self.parser.position());
                Some(Err(fault.at(&self.name, place)))
            }
        };
        self.ended = !matches!(next, Some(Ok(_)));
        next
    }
}

impl FusedIterator for Reader {}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Reader");
        fields.field("name", &self.name).field("kind", &self.kind).finish_non_exhaustive()
    }
}
