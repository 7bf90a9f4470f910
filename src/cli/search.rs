//! `permidx search`.

use std::path::{Path, PathBuf};

use super::args::{self, DEFAULT_K, DEFAULT_RECALL};
use super::data::{placed, with_objects};
use super::input_args::InputArgs;
use super::watch::Watch;
use super::{ids, terminal};
use crate::input::{IdList, Reader, parse_line};
use crate::output::ResultWriter;
use crate::{Filter, Id, Index, Neighbors, OpenOptions, Result, SearchOptions};

/// Find the nearest objects to each query
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("source").required(true).args(["queries", "query", "id"]))]
#[command(
    after_help = "Prints the columns query, rank, id and distance. Queries count from 0 and ranks from 1.

Examples:
  permidx search idx/ queries.bin
  permidx search idx/ queries.npy -k 100 --recall 0.99 -o found.npy
  permidx search words/ --query recieve --objects
  permidx search idx/ --id 42 --radius 0.1 --deny seen.txt"
)]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// The queries: a file in any format that permidx reads, or - for standard input
    queries: Option<PathBuf>,
    /// One query, typed as a line of a text file
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    query: Option<String>,
    /// Take the stored object with this id as the query, and leave it out of the results
    #[arg(long, allow_hyphen_values = true)]
    id: Option<String>,
    /// How many neighbours to find [default: 10, or all within --radius]
    #[arg(short, value_parser = args::count)]
    k: Option<usize>,
    /// The share of the true neighbours to find, on average
    #[arg(long, value_name = "R", default_value_t = DEFAULT_RECALL, value_parser = args::recall)]
    recall: f32,
    /// Find exactly the nearest
    #[arg(long, conflicts_with_all = ["recall", "set"])]
    exact: bool,
    /// effort=N in place of a recall, or a search setting of the method
    #[arg(long, value_name = "KEY=VALUE", value_parser = args::setting)]
    set: Vec<(String, String)>,
    /// Leave out objects that are further than this
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    radius: Option<f32>,
    /// Find only the ids in this file: one a line, or the results of a search
    #[arg(long, value_name = "FILE")]
    allow: Option<PathBuf>,
    /// Never find the ids in this file
    #[arg(long, value_name = "FILE", conflicts_with = "allow")]
    deny: Option<PathBuf>,
    /// Write .tsv, .csv, .jsonl, .ivecs or .npy, rather than TSV to standard output
    #[arg(short, long, value_name = "FILE", default_value = "-", hide_default_value = true)]
    output: PathBuf,
    /// Add a column with each neighbour itself
    #[arg(long)]
    objects: bool,
    /// Name the queries by their ids, where their file has any, rather than by number
    #[arg(long)]
    query_ids: bool,
    /// Read the whole index into the page cache first, which pays for many queries
    #[arg(long)]
    preload: bool,
    #[command(flatten)]
    input: InputArgs,
}

/// Neighbours that are held before they are written. More cost memory, and fewer leave threads
/// idle at the end of each batch.
const BATCH_NEIGHBOURS: usize = 100_000;
/// However small k is, so that the first results and the progress bar do not wait long.
const MAX_BATCH_QUERIES: usize = 1024;
/// A guess at how many neighbours a radius admits, which only sizes the batches.
const NEIGHBOURS_IN_RADIUS: usize = 1000;

const SCANNED: &str = "to keep the recall, a query had to read all of a segment that is larger than \
    the memory budget; if that is too slow, lower --recall, widen the filter, or run permidx tune";

impl Args {
    /// None where a radius alone limits the neighbours.
    fn k(&self) -> Option<usize> {
        self.k.or(self.radius.is_none().then_some(DEFAULT_K))
    }

    fn filter(&self, index: &Index) -> Result<Option<Filter>> {
        let Some(path) = self.allow.as_ref().or(self.deny.as_ref()) else { return Ok(None) };
        let allows = self.allow.is_some();
        let holds = |id: &Id| index.contains(id);
        let ids = ids::from_file(IdList::read(path)?, path, &holds)?;
        let name = path.display();
        let effect = if allows { "found" } else { "left out" };
        match ids.first() {
            Some(first) if !ids.iter().any(holds) => terminal::warn(&format!(
                "none of the ids in {name}, such as {:?}, is in the index, so nothing is {effect}",
                first.to_string()
            )),
            // To deny nothing is the usual start of a list of what has been seen.
            None if allows => terminal::warn(&format!("{name} has no ids, so nothing is found")),
            _ => {}
        }
        Ok(Some(if allows { Filter::allow(ids) } else { Filter::deny(ids) }))
    }

    fn options(&self, index: &Index) -> Result<SearchOptions> {
        let mut options = SearchOptions::new(self.k().unwrap_or(usize::MAX));
        options = if self.exact { options.exact() } else { options.recall(self.recall) };
        for (name, value) in &self.set {
            options = options.set(name, value);
        }
        if let Some(filter) = self.filter(index)? {
            options = options.filter(filter);
        }
        if let Some(radius) = self.radius {
            options = options.radius(radius);
        }
        Ok(options)
    }

    /// Called once there is something to write, so that an error is not preceded by a header.
    fn create_results<'a>(&self, index: &'a Index) -> Result<ResultWriter<'a>> {
        ResultWriter::create(&self.output, index, self.k(), self.objects)
    }

    /// With a query for every thread, however large k is.
    fn batch_size(&self) -> usize {
        let threads = rayon::current_num_threads();
        let queries = BATCH_NEIGHBOURS / self.k().unwrap_or(NEIGHBOURS_IN_RADIUS);
        queries.max(threads).min(MAX_BATCH_QUERIES)
    }

    pub fn run(self) -> Result<()> {
        let index = Index::open_with(&self.index, &OpenOptions::new().preload(self.preload))?;
        let options = self.options(&index)?;
        match &self.queries {
            Some(path) => self.search_file(&index, path, &options),
            None => self.search_one(&index, &options),
        }
    }

    /// For `--query` or `--id`.
    fn search_one(&self, index: &Index, options: &SearchOptions) -> Result<()> {
        let found = match (&self.query, &self.id) {
            (Some(text), _) => index.search(parse_line(text, index.kind())?, options),
            (None, id) => {
                let text = id.as_deref().unwrap_or("");
                index.search_id(ids::from_text(text, "--id", &|id| index.contains(id))?, options)
            }
        };
        let flag = if self.query.is_some() { "--query" } else { "--id" };
        let found = found.map_err(|error| placed(error, || flag.to_owned()))?;
        if found.scanned_beyond_memory() {
            terminal::warn(SCANNED);
        }
        let mut results = self.create_results(index)?;
        results.write(None, &found)?;
        results.finish()
    }

    fn search_file(&self, index: &Index, path: &Path, options: &SearchOptions) -> Result<()> {
        let mut reader = Reader::open(path, index.kind(), &self.input.options())?;
        // A bar would be drawn across results that go to the terminal.
        let watch = (self.output.as_os_str() != "-").then(Watch::new);
        let batch_size = self.batch_size();
        let mut created = None;
        let mut has_warned = false;
        loop {
            let records = reader.by_ref().take(batch_size).collect::<Result<Vec<_>>>()?;
            let found =
                with_objects(&reader, &records, |queries| index.search_batch(queries, options))?;
            if !has_warned && found.iter().any(Neighbors::scanned_beyond_memory) {
                has_warned = true;
                terminal::warn(SCANNED);
            }
            let mut results = match created {
                Some(results) => results,
                None => self.create_results(index)?,
            };
            for (record, found) in records.iter().zip(&found) {
                results.write(record.id.as_ref().filter(|_| self.query_ids), found)?;
            }
            if let Some(watch) = &watch {
                let (done, total) = reader.progress();
                watch.tick("searching", done, total.unwrap_or(0))?;
            }
            if records.len() < batch_size {
                return results.finish();
            }
            created = Some(results);
        }
    }
}
