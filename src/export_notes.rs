//! The metadata that an export stores besides the rows, so that a build restores the same index.
//!
//! Parquet keeps the notes in its metadata. JSON Lines has no place for them, since every line is a
//! row, so they go into a small file beside it.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::input_defaults::InputDefaults;

/// The key of the notes in Parquet's metadata, and the extension of their file.
pub(crate) const EXPORT_NOTES: &str = "permidx";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ExportNotes {
    pub attributes: Vec<ExportedAttribute>,
    pub feature_names: Vec<String>,
    pub input: InputDefaults,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ExportedAttribute {
    pub name: String,
    /// The column's name, which differs from `name` if the file already has such a column.
    pub column: String,
    #[serde(rename = "type")]
    pub type_name: Option<String>,
}

impl ExportNotes {
    /// Where the notes of the JSON Lines file at `path` are: `rows.jsonl.permidx`.
    pub fn path_beside(path: &Path) -> PathBuf {
        let mut name = path.as_os_str().to_owned();
        name.push(format!(".{EXPORT_NOTES}"));
        name.into()
    }
}

impl ExportedAttribute {
    pub fn value_type(&self) -> Option<crate::ValueType> {
        self.type_name.as_ref()?.parse().ok()
    }
}
