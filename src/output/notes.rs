//! Writes the [`ExportNotes`] from which a build restores an exported index.

use std::io::ErrorKind;
use std::path::Path;

use super::attributes::Shown;
use super::file::save;
use super::value::RECORD_FIELDS;
use crate::export_notes::{ExportNotes, ExportedAttribute};
use crate::input::Format;
use crate::{Error, Index, Result};

/// `headings` are the columns of all the index's attributes.
pub(super) fn notes_of(index: &Index, headings: &[String]) -> ExportNotes {
    let attributes =
        index.schema().iter().zip(headings).map(|(attribute, heading)| ExportedAttribute {
            name: attribute.name.clone(),
            column: heading.clone(),
            type_name: attribute.value_type.map(|value_type| value_type.name().to_owned()),
        });
    ExportNotes {
        attributes: attributes.collect(),
        feature_names: index.feature_names().to_vec(),
        input: index.input_defaults(),
    }
}

/// Writes the notes beside a JSON Lines export. If no notes are needed, it removes those of an
/// earlier export instead.
pub(crate) fn save_notes_beside(export: &Path, index: &Index) -> Result<()> {
    if Format::named_by(export) != Some(Format::JsonLines) || !export.is_file() {
        return Ok(());
    }
    let path = ExportNotes::path_beside(export);
    let notes = notes_of(index, &Shown::all(index).headings(|name| RECORD_FIELDS.contains(&name)));
    if notes != ExportNotes::default() {
        return save(&path, &format!("{}\n", serde_json::json!(notes)));
    }
    match std::fs::remove_file(&path) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(Error::io("remove", &path)(error)),
        _ => Ok(()),
    }
}
