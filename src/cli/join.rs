use std::path::PathBuf;

use super::data::with_place;
use super::search_args::{ScanWarning, SearchArgs};
use crate::{Index, Result};

/// Find the nearest neighbours of every stored object (a k-NN self-join)
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx join idx/ -k 15 -o graph.npy
  permidx join idx/ --radius 0.05 -o near-duplicates.csv
  permidx join idx/ -k 3 --same zip --same birth_year

Prints the columns query, rank, id and distance, where query is the stored object's id. Objects \
are listed in insertion order, and no object is its own neighbour.")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    #[command(flatten)]
    search: SearchArgs,
}

/// Objects between updates of the progress bar: rare enough to cost little beside the searches.
const REPORT_EVERY: u64 = 64;

impl Args {
    pub fn run(self) -> Result<()> {
        let Self { index, search } = self;
        let index = Index::open(index)?;
        let answers = index.join(&search.options(&index, &[])?)?;
        let others = (index.len() as usize).saturating_sub(1);
        let k = search.k().map(|k| k.min(others));
        let mut results = search.create_results(&index, k, true)?;
        results.expect(index.len() as usize)?;
        let status = search.status_bar();
        let mut warning = ScanWarning::default();
        for (answer, done) in answers.zip(0..) {
            let (id, found) =
                answer.map_err(|error| with_place(error, || format!("object {done}")))?;
            warning.check(&found);
            results.write(Some(&id), &found)?;
            if let Some(status) = status.as_ref().filter(|_| done % REPORT_EVERY == 0) {
                status.tick("searching", done, index.len())?;
            }
        }
        results.finish()
    }
}
