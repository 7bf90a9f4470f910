//! `permidx join`.

use std::path::PathBuf;

use super::data::placed;
use super::wanted::{ScanWarning, Wanted};
use super::watch::Watch;
use crate::{Index, Result};

/// Find the nearest others of every stored object
#[derive(clap::Args)]
#[command(after_help = "Prints the columns query, rank, id and distance, where query is the \
object's own id. Objects come in the order of insertion.

Examples:
  permidx join idx/ -k 15 -o graph.npy
  permidx join idx/ --radius 0.05 -o near-duplicates.csv")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    #[command(flatten)]
    wanted: Wanted,
}

/// Objects between two reports.
const REPORT_EVERY: u64 = 64;

impl Args {
    pub fn run(self) -> Result<()> {
        let Self { index, wanted } = self;
        let index = Index::open(index)?;
        let joined = index.join(&wanted.options(&index, &[])?)?;
        let others = (index.len() as usize).saturating_sub(1);
        let k = wanted.k().map(|k| k.min(others));
        let mut results = wanted.create_results(&index, k, true)?;
        results.expect(index.len() as usize)?;
        // A bar would be drawn across results that go to the terminal.
        let watch = wanted.writes_a_file().then(Watch::new);
        let mut warning = ScanWarning::default();
        for (answer, done) in joined.zip(0..) {
            let (id, found) = answer.map_err(|error| placed(error, || format!("object {done}")))?;
            warning.heed(&found);
            results.write(Some(&id), &found)?;
            if let Some(watch) = watch.as_ref().filter(|_| done % REPORT_EVERY == 0) {
                watch.tick("searching", done, index.len())?;
            }
        }
        results.finish()
    }
}
