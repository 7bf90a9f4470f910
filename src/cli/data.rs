//! The arguments that name a file of objects or of queries, and errors placed in that file.

use std::path::{Path, PathBuf};

use super::input_args::InputArgs;
use super::{ids, overwrite};

use super::watch::Watch;
use crate::input::{ReadOptions, Reader, Record};
use crate::{Error, Feed, Id, Index, Kind, Object, Result, ValueType, Writer};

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
    /// are integer, float, boolean, text, time and tags. '*' stores every column that has no other
    /// role.
    #[arg(long, value_name = "COLUMN[:TYPE]")]
    attribute: Vec<String>,
    /// A table of attributes, whose rows go with the objects by its id column, or else by position
    #[arg(long, value_name = "FILE")]
    attributes: Option<PathBuf>,
    /// That table's id column, or "none" to go by position
    #[arg(long, value_name = "COLUMN", requires = "attributes", hide_short_help = true)]
    attributes_id: Option<String>,
    /// How attributes spell their times if not in ISO 8601, as for strptime: %d/%m/%Y
    #[arg(long, value_name = "FORMAT", hide_short_help = true)]
    time_format: Option<String>,

    #[command(flatten)]
    input: InputArgs,
}

/// Restates an error about one object as one about its place in a file.
pub(super) fn placed(error: Error, place: impl FnOnce() -> String) -> Error {
    match error {
        Error::Object { problem, .. } | Error::Query { problem, .. } => {
            Error::Input { place: place(), problem }
        }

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
        let mut options = self.input.options().for_writer(writer);
        options.time_format.clone_from(&self.time_format);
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
        let mut feed = Feed::new(writer, replaced.is_some());
        let mut count = 0u64;
        let fed = feed.read_with(writer, &mut reader, |reader, record| {
            if count.is_multiple_of(RECORDS_PER_TICK) {
                watch.reading(reader.progress())?;
            }
            count += 1;
            if let (Some(id), Some(index)) = (&mut record.id, replaced) {
                *id = self.id_to_replace(id, index)?;
            }
            Ok(())
        });
        // A wrong guess at a column may be the cause of a refusal.
        if fed.is_ok() || count > feed.count() {
            watch.note(&reader.summary());
        }
        fed?;
        reader.warnings().iter().chain(&feed.warnings()).for_each(|warning| watch.warn(warning));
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

/// Opens queries for an index of this kind, whose features have these names.
pub(super) fn open_queries(
    paths: &[PathBuf],
    kind: Kind,
    names: &[String],
    options: ReadOptions,
) -> Result<Reader> {
    let mut reader = Reader::open_all(paths, kind, &options.queries(true))?;
    reader.match_features(names).map(|()| reader)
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
    /// Fails if writing `output` would replace the queries.
    pub fn check_output(&self, output: &Path) -> Result<()> {
        overwrite::check(output, [&self.path])
    }

    /// Runs `work` on at least one query for `index`.
    pub fn with<T>(&self, index: &Index, work: impl FnOnce(&[Object]) -> Result<T>) -> Result<T> {
        let (paths, options) =
            (std::slice::from_ref(&self.path), self.input.options().for_index(index));
        let mut reader = open_queries(paths, index.kind(), index.feature_names(), options)?;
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
