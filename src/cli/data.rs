//! The arguments that name a file of objects or of queries, and errors placed in that file.

use std::path::PathBuf;

use super::ids;
use super::input_args::InputArgs;
use super::precision::Sample;
use super::watch::Watch;
use crate::input::{ReadOptions, Reader, Record};
use crate::{Attribute, Error, Id, Index, Kind, Object, Result, ValueType, Writer};

/// Records between looks at the progress bar and at Ctrl-C. A look may cost more than a short
/// record does, but pictures are slow to come.
const RECORDS_PER_TICK: u64 = 256;

/// Objects to store.
#[derive(clap::Args)]
pub(super) struct Data {
    /// The objects: files in any format that permidx reads, a folder, or - for standard input
    #[arg(value_name = "DATA", required = true)]
    paths: Vec<PathBuf>,
    /// The objects' ids, one a line [default: those in DATA, or else numbers that count up]
    #[arg(long, value_name = "FILE")]
    ids: Option<PathBuf>,
    /// Store a column as an attribute, for --where and --show; may be repeated
    ///
    /// Its type is the index's or else the file's, unless one follows its name: zip:text. The types
    /// are integer, float, boolean, text, time and tags.
    #[arg(long, value_name = "COLUMN[:TYPE]")]
    attribute: Vec<String>,
    /// A table of attributes, whose rows go with the objects by its id column, or else by position
    #[arg(long, value_name = "FILE")]
    attributes: Option<PathBuf>,
    /// That table's id column, or "none" to go by position
    #[arg(long, value_name = "COLUMN", requires = "attributes", hide_short_help = true)]
    attributes_id: Option<String>,
    #[command(flatten)]
    input: InputArgs,
}

/// Restates an error about one object as one about its place in a file.
pub(super) fn placed(error: Error, place: impl FnOnce() -> String) -> Error {
    match error {
        Error::Object { problem, .. } | Error::Query { problem, .. } => {
            Error::Input { place: place(), problem }
        }
        Error::DuplicateId(_) => Error::Input { place: place(), problem: error.to_string() },
        other => other,
    }
}

/// Says how a file was read, and warns of what is seldom meant.
pub(super) fn tell(reader: &Reader, note: impl Fn(&str)) {
    note(&reader.summary());
    reader.warnings().iter().for_each(|warning| note(&format!("warning: {warning}")));
}

impl Data {
    fn options(&self, writer: &Writer) -> ReadOptions {
        let mut options =
            self.input.options().schema(writer.schema()).first_id(writer.next_id().unwrap_or(0));
        options.ids.clone_from(&self.ids);
        options.attributes.clone_from(&self.attributes);
        options.attribute_id_column.clone_from(&self.attributes_id);
        self.attribute.iter().fold(options, |options, flag| {
            let typed = flag
                .rsplit_once(':')
                .and_then(|(name, end)| Some((name, end.parse::<ValueType>().ok()?)));
            options.attribute(
                typed.map_or(flag, |(name, _)| name),
                typed.map(|(_, value_type)| value_type),
            )
        })
    }

    /// Streams the objects into `writer`, and returns how many there were. They replace those
    /// with the same ids if `replaced`, the index as it was before, is given.
    pub fn feed(
        &self,
        writer: &mut Writer,
        replaced: Option<&Index>,
        watch: &Watch,
    ) -> Result<u64> {
        let mut reader = Reader::open_all(&self.paths, writer.kind(), &self.options(writer))?;
        // Those that the new objects may have been meant to have.
        let mut unseen: Vec<_> = writer.schema().iter().map(|known| known.name.clone()).collect();
        for (name, value_type) in reader.attributes() {
            writer.declare_attribute(&name, value_type)?;
        }
        reader.match_features(writer.feature_names())?;
        let takes_names = writer.is_empty() && writer.feature_names().is_empty();
        let mut sample = Sample::default();
        let mut count = 0u64;
        while let Some(mut record) = reader.next().transpose()? {
            if count.is_multiple_of(RECORDS_PER_TICK) {
                watch.reading(reader.progress())?;
            }
            let values = std::mem::take(&mut record.attributes);
            unseen.retain(|known| !values.iter().any(|(name, _)| **name == **known));
            let added = match (&record.id, replaced) {
                (Some(id), Some(index)) => writer
                    .replace_with(self.id_to_replace(id, index)?, &record.object, values)
                    .map(drop),
                (Some(id), None) => writer.insert_with(id, &record.object, values),
                (None, Some(_)) => {
                    let problem =
                        "the object has no id to replace by; give the ids with --ids".to_owned();
                    return Err(Error::Input { place: reader.place(&record), problem });
                }
                (None, None) => writer.add_with(&record.object, values).map(drop),
            };
            added.map_err(|error| {
                // A wrong guess at a column may be the cause.
                watch.note(&reader.summary());
                placed(error, || reader.place(&record))
            })?;
            sample.offer(&record.object);
            count += 1;
        }
        tell(&reader, |line| watch.note(line));
        if let Some(loss) = sample.rounding_loss() {
            watch.warn(&format!("{}: {loss}", self.paths[0].display()));
        }
        if !unseen.is_empty() && count > 0 {
            let names: Vec<_> = unseen.iter().map(|name| format!("{name:?}")).collect();
            watch.warn(&format!(
                "the new objects lack {}, which the index has; see --attributes",
                names.join(", ")
            ));
        }
        if takes_names && count > 0 {
            writer.set_feature_names(reader.feature_names())?;
        }
        Ok(count)
    }

    /// A line of `--ids` may name a stored object as `search` prints it.
    fn id_to_replace(&self, id: &Id, index: &Index) -> Result<Id> {
        let (Some(path), Id::Text(text)) = (&self.ids, id) else { return Ok(id.clone()) };
        let stored = ids::from_text(text, &path.display().to_string(), &|id| index.contains(id))?;
        Ok(if stored == *id { id.clone() } else { stored })
    }
}

/// Runs `work` on the objects of `records`, and names the place of one that it refuses.
pub(super) fn with_objects<T>(
    reader: &Reader,
    records: &[Record],
    work: impl FnOnce(&[Object]) -> Result<T>,
) -> Result<T> {
    let objects: Vec<Object> = records.iter().map(|record| record.object.borrowed()).collect();
    work(&objects).map_err(|error| match error {
        Error::Query { position, .. } => {
            placed(error, || reader.place(&records[position as usize]))
        }
        other => other,
    })
}

/// A file of queries that is read whole.
#[derive(clap::Args)]
pub(super) struct Queries {
    /// The queries: a file in any format that permidx reads, or - for standard input
    #[arg(value_name = "QUERIES")]
    path: PathBuf,
    #[command(flatten)]
    input: InputArgs,
}

impl Queries {
    /// Runs `work` on at least one query, for an index whose features have these names, and which has
    /// these attributes.
    pub fn with<T>(
        &self,
        kind: Kind,
        names: &[String],
        schema: &[Attribute],
        work: impl FnOnce(&[Object]) -> Result<T>,
    ) -> Result<T> {
        let mut reader =
            self.input.open_queries_of(std::slice::from_ref(&self.path), kind, names, schema)?;
        let records = reader.by_ref().collect::<Result<Vec<_>>>()?;
        if records.is_empty() {
            return Err(Error::Input {
                place: self.path.display().to_string(),
                problem: "there are no queries".to_owned(),
            });
        }
        tell(&reader, super::terminal::note);
        with_objects(&reader, &records, work)
    }
}
