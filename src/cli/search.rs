//! `permidx search`.

use std::path::PathBuf;

use super::data::{open_queries, placed, tell, with_objects};
use super::input_args::InputArgs;
use super::wanted::{ScanWarning, Wanted};
use super::watch::Watch;
use super::{ids, terminal};

use crate::output::ResultWriter;
use crate::{Index, OpenOptions, Result, SearchOptions};

/// Find the nearest objects to each query
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("source").required(true).args(["queries", "query", "id"]))]
#[command(
    after_help = "Prints the columns query, rank, id and distance. Queries count from 0 and ranks from 1.

Examples:
  permidx search idx/ queries.bin
  permidx search idx/ queries.npy -k 100 --recall 0.99 -o found.npy
  permidx search words/ --query recieve --objects
  permidx search idx/ --id 42 --radius 0.1 --deny seen.txt
  permidx search idx/ queries.npy --where 'year >= 2020 AND lang = ?' --param en --show year"
)]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// The queries: files in any format that permidx reads, a folder, or - for standard input
    queries: Vec<PathBuf>,
    /// One query, typed as a line of a text file
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    query: Option<String>,
    /// Take the stored object with this id as the query, and leave it out of the results
    #[arg(long, allow_hyphen_values = true)]
    id: Option<String>,
    #[command(flatten)]
    wanted: Wanted,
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

impl Args {
    /// Called once there is something to write, so that an error is not preceded by a header.
    fn create_results<'a>(&self, index: &'a Index) -> Result<ResultWriter<'a>> {
        self.wanted.create_results(index, self.wanted.k(), false)
    }

    /// With a query for every thread, however large k is.
    fn batch_size(&self) -> usize {
        let threads = rayon::current_num_threads();
        let queries = BATCH_NEIGHBOURS / self.wanted.k().unwrap_or(NEIGHBOURS_IN_RADIUS);
        queries.max(threads).min(MAX_BATCH_QUERIES)
    }

    pub fn run(self) -> Result<()> {
        let index = Index::open_with(&self.index, &OpenOptions::new().preload(self.preload))?;
        let options = self.wanted.options(&index, &self.queries)?;
        if self.queries.is_empty() {
            self.search_one(&index, &options)
        } else {
            self.search_files(&index, &options)
        }
    }

    /// For `--query` or `--id`.
    fn search_one(&self, index: &Index, options: &SearchOptions) -> Result<()> {
        let flag = if self.query.is_some() { "--query" } else { "--id" };
        self.input.check_fits(flag)?;
        let found = match (&self.query, &self.id) {
            (Some(text), _) => index.search(
                self.input.options().for_index(index).parse_line(text, index.kind())?,
                options,
            ),
            (None, id) => {
                let text = id.as_deref().unwrap_or("");
                index.search_id(ids::from_text(text, "--id", &|id| index.contains(id))?, options)
            }
        };
        let found = found.map_err(|error| placed(error, || flag.to_owned()))?;
        ScanWarning::default().heed(&found);
        let mut results = self.create_results(index)?;
        results.write(None, &found)?;
        results.finish()
    }

    fn search_files(&self, index: &Index, options: &SearchOptions) -> Result<()> {
        let read = self.input.options().for_index(index);
        let mut reader = open_queries(&self.queries, index.kind(), index.feature_names(), read)?;
        // A bar would be drawn across results that go to the terminal.
        let watch = self.wanted.writes_a_file().then(Watch::new);
        let batch_size = self.batch_size();
        let mut created = None;
        let mut warning = ScanWarning::default();
        loop {
            let records = reader.by_ref().take(batch_size).collect::<Result<Vec<_>>>()?;
            let found =
                with_objects(&reader, &records, |queries| index.search_batch(queries, options))?;
            found.iter().for_each(|found| warning.heed(found));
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
                drop(watch);
                results.finish()?;
                tell(&reader, terminal::note);
                return Ok(());
            }
            created = Some(results);
        }
    }
}
