//! `permidx tune`.

use std::path::PathBuf;

use super::args::{self, DEFAULT_K, DEFAULT_RECALL, Wait};
use super::data::Queries;
use super::watch::Watch;
use crate::Result;

/// Measure what effort each recall takes on your own queries, where they differ from the data
#[derive(clap::Args)]
#[command(after_help = "Example:\n  permidx tune idx/ queries.bin")]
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
        let watch = Watch::new();
        let mut writer = self.wait.writer(&self.index, &watch)?;
        self.queries.with(&args::inspect(&self.index)?, |queries| writer.tune(queries))?;
        let effort = writer
            .commit()?
            .effort(DEFAULT_K, DEFAULT_RECALL)
            .map_or("an exact search".to_owned(), |effort| format!("effort {effort}"));
        watch.finish(&format!(
            "tuned {}: recall {DEFAULT_RECALL} at k = {DEFAULT_K} takes {effort}",
            self.index.display()
        ));
        Ok(())
    }
}
