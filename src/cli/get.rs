use std::path::PathBuf;

use super::{args, ids, terminal};
use crate::output::{
    RECORD_FIELDS, Shown, object_text, printable, record_json, tsv_field, value_text,
};
use crate::{Error, Id, Kind, Result, Value};

/// Print stored objects by id
#[derive(clap::Args)]
#[command(after_help = "Example:\n  permidx get idx/ 17 42

Prints one tab-separated line per object: the id, the object in the form that `search --query` \
accepts, and name=value for each attribute that the object has.")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// The objects' ids
    #[arg(value_name = "ID", required = true)]
    ids: Vec<String>,
    /// Print JSON Lines, which preserves every character exactly
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let index = args::inspect(&self.index)?;
        let text_ids = index.info().text_ids;
        let shown = Shown::all(&index);
        let headings = shown.headings(|name| RECORD_FIELDS.contains(&name));
        // Nothing is printed unless every id is found.
        let mut lines = Vec::new();
        for id in ids::from_arguments(&self.ids, &|id| index.contains(id))? {
            let text = &id.to_string();
            let id = if text_ids { Id::from(text.as_str()) } else { id };
            let object = index.get(&id).ok_or_else(|| Error::UnknownId(id.clone()))?;
            let values = shown.values(&id);
            if self.json {
                lines.push(record_json(&id, Some(&object), &headings, &values));
                continue;
            }
            let printed = object_text(&object);
            let printed = if index.kind() == Kind::Text {
                tsv_field(&printed)
            } else {
                printable(&printed).into_owned()
            };
            let present =
                shown.attributes.iter().zip(&values).filter(|(_, value)| **value != Value::Null);
            let pairs = present.map(|(attribute, value)| {
                tsv_field(&format!("{}={}", attribute.name, value_text(value)))
            });
            lines.push(
                [tsv_field(text), printed].into_iter().chain(pairs).collect::<Vec<_>>().join("\t"),
            );
        }
        terminal::print(&lines.join("\n"))
    }
}
