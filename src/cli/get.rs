//! `permidx get`.

use std::path::PathBuf;

use super::{args, ids, terminal};
use crate::output::{object_text, printable, record_json, tsv_field};
use crate::{Error, Id, Kind, Result};

/// Print stored objects by id
#[derive(clap::Args)]
#[command(after_help = "Prints a line for each: its id, a tab, and the object as --query takes it.

Example:
  permidx get idx/ 17 42")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// The objects' ids
    #[arg(value_name = "ID", required = true)]
    ids: Vec<String>,
    /// Print JSON Lines, which keep every character as it is
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let index = args::inspect(&self.index)?;
        let text_ids = index.info().text_ids;
        // Nothing is printed unless every id is found.
        let mut lines = Vec::new();
        for id in ids::from_arguments(&self.ids, &|id| index.contains(id))? {
            let text = &id.to_string();
            let id = if text_ids { Id::from(text.as_str()) } else { id };
            let object = index.get(&id).ok_or_else(|| Error::UnknownId(id.clone()))?;
            lines.push(if self.json {
                record_json(&id, &object)
            } else if index.kind() == Kind::Text {
                format!("{}\t{}", tsv_field(text), tsv_field(&object_text(&object)))
            } else {
                format!("{}\t{}", tsv_field(text), printable(&object_text(&object)))
            });
        }
        terminal::print(&lines.join("\n"))
    }
}
