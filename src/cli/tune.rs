use std::path::PathBuf;

use super::args::{self, DEFAULT_K, DEFAULT_RECALL, Wait};
use super::data::Queries;
use super::status_bar::StatusBar;
use crate::Result;

/// Calibrate an index on a sample of your queries
#[derive(clap::Args)]
#[command(after_help = "Example:\n  permidx tune idx/ queries.npy

If your queries differ from the indexed data, searches take longer. Run this command on a few \
hundred of them, so that permidx knows how much effort each recall needs.")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    #[command(flatten)]
    wait: Wait,
    #[command(flatten)]
    queries: Queries,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let status = StatusBar::cancellable();
        let mut writer = self.wait.writer(&self.index, &status)?;
        self.queries.with(&args::inspect(&self.index)?, |queries| writer.tune(queries))?;
        let effort = writer
            .commit()?
            .effort(DEFAULT_K, DEFAULT_RECALL)
            .map_or("an exact search".to_owned(), |effort| format!("effort {effort}"));
        status.finish(&format!(
            "tuned {}: recall {DEFAULT_RECALL} at k = {DEFAULT_K} needs {effort}",
            self.index.display()
        ));
        Ok(())
    }
}
