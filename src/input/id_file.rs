//! Files of ids.

use std::path::Path;

use super::binary::npy::{FlatArray, NPY_MAGIC};
use super::fault::{Parsed, line_place, refuse, row_place};
use super::foreign;
use super::id::{IdSpelling, check_id};
use super::options::ReadOptions;
use super::stream::{Stream, name_of, open_stream};
use super::text::decode::is_text;
use super::text::lines::Lines;
use super::text::sample::Sample;
use crate::{Id, Result};

/// Reads a text file with an id a line, or an `.npy` of integers or strings. `-` is standard
/// input.
///
/// Blanks around an id, and empty lines, are dropped.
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

/// A file of ids, read as they are needed.
pub(super) struct IdFile {
    name: String,
    content: Content,
}

enum Content {
    Lines(Lines, IdSpelling),
    Array { values: FlatArray, row: u64 },
}

impl IdFile {
    /// Of the options only the encoding and the defaults apply: the others describe the file of objects.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let name = name_of(path);
        let (stream, _) = open_stream(path)?;
        let content = Content::open(path, stream, options);
        Ok(Self { content: content.map_err(|fault| fault.in_file(&name))?, name })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn next(&mut self) -> Result<Option<Id>> {
        self.content.next().map_err(|fault| {
            let place = match &self.content {
                Content::Lines(lines, _) => line_place(&self.name, lines.number()),
                Content::Array { row, .. } => row_place(&self.name, *row),
            };
            fault.at(&self.name, place)
        })
    }
}

/// For a file of ids that is no `.npy`.
pub(super) fn check_is_text(path: &Path, stream: &Stream, encoding: Option<&str>) -> Parsed<()> {
    if let Some(advice) = foreign::conversion_advice(path, stream.head()) {
        refuse!("{advice}");
    }
    if encoding.is_none() && !is_text(stream.head()) {
        refuse!("this is not text; give one id a line, or an .npy of integers");
    }
    Ok(())
}

impl Content {
    fn open(path: &Path, stream: Stream, options: &ReadOptions) -> Parsed<Self> {
        let encoding = options.encoding.as_deref();
        if stream.head().starts_with(NPY_MAGIC) {
            return Ok(Self::Array { values: FlatArray::open(stream)?, row: 0 });
        }
        check_is_text(path, &stream, encoding)?;
        let mut lines = Lines::open(stream, encoding)?;
        let spelling =
            IdSpelling::of(Sample::peek(&mut lines)?.non_blank().map(|line| line.text), options);
        Ok(Self::Lines(lines, spelling))
    }

    fn next(&mut self) -> Parsed<Option<Id>> {
        match self {
            Self::Lines(lines, spelling) => {
                if !lines.advance_to_non_blank()? {
                    return Ok(None);
                }
                let id = spelling.parse(lines.line())?;
                check_id(&id)?;
                Ok(Some(id))
            }
            Self::Array { values, .. } if values.remaining() == 0 => Ok(None),
            Self::Array { values, row } => {
                let id = values.next_id()?;
                check_id(&id)?;
                *row += 1;
                Ok(Some(id))
            }
        }
    }
}
