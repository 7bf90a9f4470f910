use std::path::{Path, PathBuf};

use clap::ArgGroup;
use clap::builder::BoolishValueParser;

use super::args::{self, Merging, Wait};
use super::status_bar::StatusBar;
use super::targets::{self, Targets};
use crate::input::{ChangeTable, ReadOptions, counted, parse_assigned};
use crate::{Error, Result, Value, Writer, did_you_mean};

/// The rows of a table between two checks for Ctrl-C: a few milliseconds of work.
const ROWS_PER_TICK: u64 = 4096;

/// Change attributes without rebuilding anything; if there is an error, nothing is changed
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx update idx/ 17 42 --assign year=2025
  permidx update idx/ --where \"lang = 'de'\" --assign public=true
  permidx update idx/ --attributes changes.csv")]
#[command(group = ArgGroup::new("objects").args(["listed", "ids", "where"]).multiple(true).requires("assign"))]
#[command(group = ArgGroup::new("values").args(["assign", "attributes"]).required(true))]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    #[command(flatten)]
    targets: Targets,
    /// A new value for the chosen objects; may be repeated
    ///
    /// The value is read like a cell of a table. With nothing after the =, the objects lose their
    /// value. A new name becomes an attribute of the index. To set its type, append the type to the
    /// name, as in zip:text=02139.
    #[arg(long, value_name = "NAME[:TYPE]=VALUE", value_parser = assignment, requires = "objects")]
    assign: Vec<(String, String)>,
    /// A table with an id column and a column for each attribute to change. An empty cell removes
    /// the object's value
    #[arg(long, value_name = "FILE", conflicts_with = "objects")]
    attributes: Option<PathBuf>,
    /// The id column of the --attributes table [default: the column "id"]
    #[arg(long, value_name = "COLUMN", conflicts_with = "assign")]
    attributes_id: Option<String>,
    /// Use only this column of the table; may be repeated. With a type, as in zip:text, it sets the
    /// column's type instead, and all columns are used
    #[arg(long, value_name = "COLUMN[:TYPE]", conflicts_with = "assign", hide_short_help = true)]
    attribute: Vec<String>,
    /// The strptime format of times that are not in ISO 8601, such as %d/%m/%Y
    #[arg(long, value_name = "FORMAT", hide_short_help = true)]
    time_format: Option<String>,
    /// The table's text encoding, if it is not UTF-8 or UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME", conflicts_with = "assign", hide_short_help = true)]
    encoding: Option<String>,
    /// Whether the comma is the table's decimal mark, so that 1,234 means 1.234
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(conflicts_with = "assign", hide_short_help = true, hide_possible_values = true)]
    decimal_comma: Option<bool>,
    /// Whether double quotes enclose the table's cells, or are ordinary characters
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(conflicts_with = "assign", hide_short_help = true, hide_possible_values = true)]
    quotes: Option<bool>,
    #[command(flatten)]
    wait: Wait,
    #[command(flatten)]
    merging: Merging,
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let parts = text.split_once('=').filter(|(name, _)| !name.trim().is_empty());
    let (name, value) = parts.ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

impl Args {
    fn reading(&self, writer: &Writer) -> ReadOptions {
        let mut options = ReadOptions::new().for_writer(writer);
        options.attribute_id_column.clone_from(&self.attributes_id);
        options.time_format.clone_from(&self.time_format);
        options.encoding.clone_from(&self.encoding);
        (options.decimal_comma, options.quotes) = (self.decimal_comma, self.quotes);
        let named = self.attribute.iter().map(|flag| args::typed_name(flag));
        named.fold(options, |options, (name, value_type)| options.attribute(name, value_type))
    }

    fn assigned(&self, writer: &mut Writer) -> Result<Vec<(String, Value)>> {
        let options = self.reading(writer);
        let each = self.assign.iter().map(|(name, text)| {
            let typed = args::typed_name(name);
            let (name, value) = parse_assigned(typed, text, &options)?;
            writer.declare_attribute(&name, typed.1).map(|()| (name, value))
        });
        each.collect()
    }

    fn apply_table(&self, path: &Path, writer: &mut Writer, status: &StatusBar) -> Result<u64> {
        let mut table = ChangeTable::open(path, self.reading(writer))?;
        for (name, value_type) in table.attributes() {
            writer.declare_attribute(&name, value_type)?;
        }
        let (mut read, mut updated) = (0u64, 0);
        while let Some((id, values)) = table.next_row()? {
            read += 1;
            if read.is_multiple_of(ROWS_PER_TICK) {
                status.tick("reading", 0, 0)?;
            }
            match writer.update(id, values) {
                Ok(()) => updated += 1,
                Err(Error::UnknownId(_)) if self.targets.ignore_missing => {}
                Err(Error::UnknownId(id)) => {
                    return Err(table.error(targets::missing(&id, "updated")));
                }
                Err(Error::Object { problem, .. }) => return Err(table.error(problem)),
                Err(other) => return Err(other),
            }
        }
        status.note(&table.summary());
        table.warnings().iter().for_each(|warning| status.warn(warning));
        Ok(updated)
    }

    pub fn run(self) -> Result<()> {
        let before = args::inspect(&self.index).ok();
        let list = self.targets.read_list(before.as_ref())?;
        let condition = self.targets.condition.condition()?;
        let status = StatusBar::cancellable();
        let options = self.wait.options(&status);
        let mut writer = self.merging.writer(&self.index, &options)?;
        let known = writer.schema().to_vec();
        let values = self.assigned(&mut writer)?;
        let count = if let Some(path) = &self.attributes {
            self.apply_table(path, &mut writer, &status)?
        } else if let Some(condition) = condition {
            writer.update_matching(&condition, values)?
        } else {
            let index = (&*self.index, before.as_ref());
            let ids = self.targets.named(list, index, &|id| writer.contains(id), "updated")?;
            let updated = ids.iter().try_for_each(|id| writer.update(id, values.iter().cloned()));
            updated.map_err(|error| match error {
                Error::Object { problem, .. } => Error::Input { place: "--assign".into(), problem },
                other => other,
            })?;
            ids.len() as u64
        };
        drop(before);
        for new in &writer.schema()[known.len()..] {
            let hint = did_you_mean(&new.name, known.iter().map(|it| it.name.as_str()));
            status.note(&format!("note: {:?} is a new attribute{hint}", new.name));
        }
        let done = format!("updated {}", counted(count, "object"));
        self.merging.commit(writer, (&self.index, &options), &status, &done)
    }
}
