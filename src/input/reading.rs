//! How a file is being read, in words for its user.

use super::fault::{LISTED_NAMES, quote};
use crate::ValueType;
use crate::export_notes::ExportNotes;
use crate::input_defaults::InputDefaults;

/// What a parser has decided. Whatever it guessed belongs here, so that no guess goes unseen.
#[derive(Clone, Default)]
pub(crate) struct Reading {
    /// Where the ids come from, if the file has any.
    pub ids: Option<String>,
    /// Where the objects come from, if the file holds more than them.
    pub objects: Option<String>,
    /// The name of each value of a row, if all have one of their own.
    pub features: Vec<String>,
    /// The name of each attribute, and its type if a flag gives one.
    pub attributes: Vec<(String, Option<ValueType>)>,
    /// The columns that are left out, as messages call them.
    pub ignored: Vec<String>,
    pub notes: Vec<String>,
    /// What is allowed, but seldom meant.
    pub warnings: Vec<String>,
    /// The decisions that later files should follow.
    pub defaults: InputDefaults,
    /// What the file says of the index that it was exported from, if that is being restored.
    pub export: Option<ExportNotes>,
}

impl Reading {
    /// Of a format that names each object.
    pub fn named_by(ids: &str) -> Self {
        Self { ids: Some(ids.to_owned()), ..Self::default() }
    }

    /// Says where the objects come from.
    pub fn of(self, objects: &str) -> Self {
        Self { objects: Some(objects.to_owned()), ..self }
    }

    pub fn noting(mut self, applies: bool, note: &str) -> Self {
        self.notes.extend(applies.then(|| note.to_owned()));
        self
    }

    /// Notes the lines of a text file that held no object.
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

/// [`list`] of names, each in quotes.
pub(super) fn list_names(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    list(&names.into_iter().map(|name| quote(name.as_ref().as_bytes())).collect::<Vec<_>>())
}
