//! Reads a file of ids, which is text or `.npy`.

use std::path::Path;

use super::binary::npy::{self, FlatArray, NPY_MAGIC};
use super::detect::conversion_advice;
use super::fault::{Parsed, refuse, row_place};
use super::id::{IdSpelling, check_id};
use super::options::ReadOptions;
use super::stream::{Stream, name_of, open_stream};
use super::text::decode::is_text;
use super::text::lines::{Lines, Sample};
use crate::{Id, Result};

/// Reads a text file with one id per line, or an `.npy` of integers or strings. `-` is standard
/// input.
///
/// Whitespace around an id and empty lines are ignored.
///
/// ```
/// use permidx::Id;
/// use permidx::input::read_ids;
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("ids.txt");
/// std::fs::write(&path, "42\n\n  apple\n")?;
/// assert_eq!(read_ids(&path)?, [Id::Number(42), Id::from("apple")]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// If the file cannot be read, is not Unicode, or holds a negative or overlong id.
pub fn read_ids(path: impl AsRef<Path>) -> Result<Vec<Id>> {
    let mut file = IdFile::open(path.as_ref(), &ReadOptions::new())?;
    std::iter::from_fn(|| file.next().transpose()).collect()
}

/// A file of ids, read incrementally.
pub(super) struct IdFile {
    pub name: String,
    content: Content,
}

enum Content {
    Lines(Lines, IdSpelling),
    Array { values: FlatArray, row: u64 },
}

impl IdFile {
    /// Uses only the encoding and the defaults of `options`, whose other fields are for objects.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let (name, (stream, _)) = (name_of(path), open_stream(path)?);
        let content = Content::open(path, stream, options);
        Ok(Self { content: content.map_err(|fault| fault.in_file(&name))?, name })
    }

    pub fn next(&mut self) -> Result<Option<Id>> {
        self.content.next().map_err(|fault| match &self.content {
            Content::Lines(lines, _) => fault.on_line(lines.number()).in_file(&self.name),
            Content::Array { row, .. } => fault.at(&self.name, row_place(&self.name, *row)),
        })
    }
}

/// Checks that a file of ids that is not `.npy` is text.
pub(super) fn check_is_text(path: &Path, stream: &Stream, encoding: Option<&str>) -> Parsed<()> {
    if let Some(advice) = conversion_advice(path, stream.head()) {
        refuse!("{advice}");
    } else if encoding.is_none() && !is_text(stream.head()) {
        refuse!("this is not text; give one id per line, or an .npy of integers");
    }
    Ok(())
}

impl Content {
    fn open(path: &Path, stream: Stream, options: &ReadOptions) -> Parsed<Self> {
        let encoding = options.encoding.as_deref();
        if stream.head().starts_with(NPY_MAGIC) {
            return Ok(Self::Array { values: FlatArray::flat(npy::read(stream)?)?, row: 0 });
        }
        check_is_text(path, &stream, encoding)?;
        let mut lines = Lines::open(stream, encoding)?;
        let sample = Sample::peek(&mut lines)?;
        Ok(Self::Lines(lines, IdSpelling::of(sample.non_blank().map(|line| line.text), options)))
    }

    fn next(&mut self) -> Parsed<Option<Id>> {
        let checked = |id| check_id(&id).map(|()| Some(id));
        match self {
            Self::Lines(lines, spelling) => match lines.advance_to_non_blank()? {
                true => checked(spelling.parse(lines.line())?),
                false => Ok(None),
            },
            Self::Array { values, .. } if values.remaining() == 0 => Ok(None),
            Self::Array { values, row } => checked(values.next_id()?).inspect(|_| *row += 1),
        }
    }
}
