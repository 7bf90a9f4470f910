//! Restores what an export's [`ExportNotes`] say of its index.

use std::path::Path;

use super::fault::Parsed;
use super::options::ReadOptions;
use crate::export_notes::ExportNotes;
use crate::{Attribute, Error, Result};

impl ReadOptions {
    /// Makes the exported attributes those of the file, unless options choose others.
    pub(super) fn restore(&mut self, json: &[u8]) -> Parsed<Option<ExportNotes>> {
        // An export lists its bits and members one by one, however they came at first.
        self.defaults.packed_as = None;
        if !self.restores_export || !self.columns.is_empty() {
            return Ok(None);
        }
        let mut notes: ExportNotes = serde_json::from_slice(json).map_err(|error| {
            format!("the notes of this export are damaged ({error}); export again")
        })?;
        let chooses_others = !self.attribute_columns.is_empty() || self.attributes.is_some();
        notes.attributes.retain(|it| !chooses_others && !self.ignored_columns.contains(&it.column));
        let columns = notes.attributes.iter();
        self.schema.extend(
            columns.map(|it| Attribute { name: it.column.clone(), value_type: it.value_type() }),
        );
        Ok(Some(notes))
    }

    /// The same for the notes beside a file, if there are any.
    pub(super) fn restore_beside(&mut self, path: &Path) -> Result<Option<ExportNotes>> {
        let path = ExportNotes::path_beside(path);
        if !path.is_file() {
            return Ok(None);
        }
        let json = std::fs::read(&path).map_err(Error::io("read", &path))?;
        self.restore(&json).map_err(|fault| fault.in_file(&path.display().to_string()))
    }
}
