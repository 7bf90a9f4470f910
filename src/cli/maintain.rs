use std::path::PathBuf;

use super::args::{self, BuildArgs};
use super::status_bar::StatusBar;
use super::terminal;
use crate::input::counted;
use crate::{Index, Result};

/// Run the merges that are due, while other writers go on
#[derive(clap::Args)]
#[command(after_help = "Example:
  permidx add idx/ more.csv --maintenance manual
  permidx maintain idx/

Each merge takes the writer's lock only for a short commit at its end. It waits a minute for that
lock, or longer with --wait.")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    #[command(flatten)]
    building: BuildArgs,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let status = StatusBar::cancellable();
        let merges = Index::maintain(&self.index, &self.building.options(&status))?;
        let summary = terminal::summary(&self.index, &args::inspect(&self.index)?);
        status.finish(&format!("ran {}: {summary}", counted(merges, "merge")));
        Ok(())
    }
}
