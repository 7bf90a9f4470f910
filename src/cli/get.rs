use std::path::PathBuf;

use super::condition::Where;
use super::{args, ids, terminal};
use crate::output::{
    RECORD_FIELDS, Shown, object_text, printable, record_json, tsv_field, value_text,
};
use crate::{Error, Id, Kind, Result, Value};

/// Print stored objects by id, or by a condition
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx get idx/ 17 42
  permidx get idx/ --where 'year > 2020' --json

Prints one tab-separated line per object: the id, the object in the form that `search --query` \
accepts, and name=value for each attribute that the object has.")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// The objects' ids
    #[arg(value_name = "ID", required_unless_present = "where", conflicts_with = "where")]
    ids: Vec<String>,
    #[command(flatten)]
    condition: Where,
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
        let line_of = |id: Id| {
            let text = &id.to_string();
            let id = if text_ids { Id::from(text.as_str()) } else { id };
            let object = index.get(&id).ok_or_else(|| Error::UnknownId(id.clone()))?;
            let values = shown.values(&id);
            if self.json {
                return Ok(record_json(&id, Some(&object), &headings, &values));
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
            Ok([tsv_field(text), printed].into_iter().chain(pairs).collect::<Vec<_>>().join("\t"))
        };
        if let Some(condition) = self.condition.condition()? {
            return terminal::print_all(index.ids_matching(&condition)?.map(line_of));
        }
        // Nothing is printed unless every id is found.
        let ids = ids::from_arguments(&self.ids, &|id| index.contains(id))?;
        terminal::print_all(
            ids.into_iter().map(line_of).collect::<Result<Vec<_>>>()?.into_iter().map(Ok),
        )
    }
}
