//! The interface between the parser of each format and the reader.

use std::sync::Arc;

use super::fault::{LISTED_NAMES, Parsed, line_place, quote, row_place};
use crate::export_notes::ExportNotes;
use crate::input_defaults::InputDefaults;
use crate::{Id, Object, Value, ValueType};

/// An object, and its id if the file gives one.
pub(super) type Item = (Option<Id>, Object<'static>);
/// An object's attributes, by name.
pub(crate) type Named = Vec<(Arc<str>, Value)>;
/// The outcome of opening a file in some format.
pub(super) type Opened = Parsed<Box<dyn Parser>>;

/// What a parser's positions count.
#[derive(Clone)]
pub(crate) enum Unit {
    /// Lines, numbered from 1.
    Line,
    /// Rows, numbered from 0.
    Row,
    /// Indices into this list of files.
    #[cfg(feature = "pictures")]
    File(Arc<[String]>),
}

impl Unit {
    /// Describes a position for a message.
    pub fn place(&self, name: &str, position: u64) -> String {
        match self {
            Self::Line => line_place(name, position),
            Self::Row => row_place(name, position),
            #[cfg(feature = "pictures")]
            Self::File(paths) => paths.get(position as usize).map_or(name, |path| path).to_owned(),
        }
    }
}

pub(crate) trait Parser: Send {
    /// The next object, of whichever kind the format holds. It is not called again after a fault.
    fn next(&mut self) -> Parsed<Option<Item>>;

    /// The attributes of the last object.
    fn attributes(&mut self) -> Parsed<Named> {
        Ok(Named::new())
    }

    /// The position of the last object or fault.
    fn position(&self) -> u64;

    fn unit(&self) -> Unit {
        Unit::Line
    }

    /// The number of objects that the header declares.
    fn rows(&self) -> Option<u64> {
        None
    }

    /// The decisions made so far about how to read the file.
    fn reading(&self) -> Reading {
        Reading::default()
    }
}

/// A parser for sequential rows, which calls `read` with the row numbers 0, 1, 2 and so on. `read`
/// may advance the number to skip rows. `rows` is the count that the header declares.
pub(crate) fn numbered(
    rows: Option<u64>,
    reading: Reading,
    read: impl FnMut(&mut u64) -> Parsed<Option<Item>> + Send + 'static,
) -> Opened {
    Ok(Box::new(Numbered { read, rows, reading, row: None }))
}

struct Numbered<F> {
    read: F,
    rows: Option<u64>,
    reading: Reading,
    row: Option<u64>,
}

impl<F: FnMut(&mut u64) -> Parsed<Option<Item>> + Send> Parser for Numbered<F> {
    fn next(&mut self) -> Parsed<Option<Item>> {
        let next = self.row.map_or(0, |row| row.saturating_add(1));
        (self.read)(self.row.insert(next))
    }

    fn position(&self) -> u64 {
        self.row.unwrap_or(0)
    }

    fn unit(&self) -> Unit {
        Unit::Row
    }

    fn rows(&self) -> Option<u64> {
        self.rows
    }

    fn reading(&self) -> Reading {
        self.reading.clone()
    }
}

/// A parser's decisions about a file, for the summary. Every guess must be recorded here.
#[derive(Clone, Default)]
pub(crate) struct Reading {
    /// Where the ids come from, if the file has any.
    pub ids: Option<String>,
    /// Where the objects come from, if the file also holds other data.
    pub objects: Option<String>,
    /// The name of each value in a row, if all values have distinct names.
    pub features: Vec<String>,
    /// The name of each attribute, and its type if a flag gives one.
    pub attributes: Vec<(String, Option<ValueType>)>,
    /// The labels of the ignored columns.
    pub ignored: Vec<String>,
    pub notes: Vec<String>,
    /// Things that are valid but probably unintended.
    pub warnings: Vec<String>,
    /// The decisions that later files should follow.
    pub defaults: InputDefaults,
    /// The notes of an export, if its index is being restored.
    pub export: Option<ExportNotes>,
}

impl Reading {
    /// For a format that gives each object a name.
    pub fn named_by(ids: &str) -> Self {
        Self { ids: Some(ids.to_owned()), ..Self::default() }
    }

    pub fn of(self, objects: &str) -> Self {
        Self { objects: Some(objects.to_owned()), ..self }
    }

    pub fn noting(mut self, applies: bool, note: &str) -> Self {
        self.notes.extend(applies.then(|| note.to_owned()));
        self
    }

    /// Notes how many lines of a text file were skipped.
    pub fn skipping(self, count: u64, noun: &str) -> Self {
        self.noting(count > 0, &format!("skipped {}", counted(count, noun)))
    }

    /// The clauses of the summary after the count of rows.
    pub fn clauses(&self) -> Vec<String> {
        let ids = self.ids.iter().map(|ids| format!("ids from {ids}"));
        let ignored =
            (!self.ignored.is_empty()).then(|| format!("ignored {}", list(&self.ignored)));
        let names = self.attributes.iter().map(|(name, _)| name);
        let attributes = (names.len() > 0).then(|| format!("attributes {}", list_names(names)));
        ids.chain(self.objects.clone())
            .chain(attributes)
            .chain(ignored)
            .chain(self.notes.clone())
            .collect()
    }
}

pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The first few items, and how many more there are.
pub(super) fn list(items: &[String]) -> String {
    let shown = items[..items.len().min(LISTED_NAMES)].join(", ");
    match items.len().saturating_sub(LISTED_NAMES) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// A [`list`] of quoted names.
pub(super) fn list_names(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    list(&names.into_iter().map(|name| quote(name.as_ref().as_bytes())).collect::<Vec<_>>())
}
