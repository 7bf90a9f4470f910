//! `permidx search`.

use std::path::PathBuf;

use super::args::{self, placed, with_objects};
use super::input_args::InputArgs;
use super::watch::Watch;
use crate::input::{Reader, parse_line, read_ids};
use crate::output::ResultWriter;
use crate::{Filter, Id, Index, OpenOptions, Result, SearchOptions};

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
    #[arg(long, value_name = "R", default_value_t = 0.95, value_parser = args::recall)]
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
    /// Find only the ids in this file, one a line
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

/// Neighbours that are held before they are written, at most.
const BATCH_NEIGHBOURS: usize = 100_000;

impl Args {
    fn options(&self, k: Option<usize>) -> Result<SearchOptions> {
        let options = SearchOptions::new(k.unwrap_or(usize::MAX));
        let options = if self.exact { options.exact() } else { options.recall(self.recall) };
        let options =
            self.set.iter().fold(options, |options, (name, value)| options.set(name, value));
        let allow = self.allow.as_ref().map(read_ids).transpose()?.map(Filter::allow);
        let deny = self.deny.as_ref().map(read_ids).transpose()?.map(Filter::deny);
        let options = allow.or(deny).into_iter().fold(options, SearchOptions::filter);
        Ok(self.radius.into_iter().fold(options, SearchOptions::radius))
    }

    pub fn run(self) -> Result<()> {
        let index = Index::open_with(&self.index, &OpenOptions::new().preload(self.preload))?;
        let k = self.k.or(self.radius.is_none().then_some(10));
        let options = self.options(k)?;
        // Opened once there is something to write, so that an error is not preceded by a header.
        let create = || ResultWriter::create(&self.output, &index, k, self.objects);
        let Some(path) = &self.queries else {
            let found = match (&self.query, &self.id) {
                (Some(text), _) => index.search(parse_line(text, index.kind())?, &options),
                (None, id) => index.search_id(Id::parse(id.as_deref().unwrap_or("")), &options),
            };
            let found = found.map_err(|error| placed(error, || "--query".to_owned()))?;
            let mut results = create()?;
            return results.write(None, &found).and_then(|()| results.finish());
        };
        let mut reader = Reader::open(path, index.kind(), &self.input.options())?;
        let watch = (self.output.as_os_str() != "-").then(Watch::new);
        let (size, mut results) = (
            (BATCH_NEIGHBOURS / k.unwrap_or(1000))
                .clamp(rayon::current_num_threads().min(1024), 1024),
            None,
        );
        loop {
            let records = reader.by_ref().take(size).collect::<Result<Vec<_>>>()?;
            let found =
                with_objects(&reader, &records, |queries| index.search_batch(queries, &options))?;
            let mut open = results.map_or_else(create, Ok)?;
            for (record, found) in records.iter().zip(&found) {
                open.write(record.id.as_ref().filter(|_| self.query_ids), found)?;
            }
            let (done, total) = reader.progress();
            watch.iter().try_for_each(|watch| watch.tick("searching", done, total.unwrap_or(0)))?;
            if records.len() < size {
                return open.finish();
            }
            results = Some(open);
        }
    }
}
