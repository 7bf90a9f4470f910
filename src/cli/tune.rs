use std::path::PathBuf;

use super::args::{self, DEFAULT_K, DEFAULT_RECALL, Wait};
use super::data::Queries;
use super::status_bar::StatusBar;
use super::terminal;
use crate::limits::TUNING_QUERIES;
use crate::{Result, Writer};

/// Calibrate an index on a sample of your queries
#[derive(clap::Args)]
#[command(mut_arg("path", |path| path.required(false).required_unless_present("reset")))]
#[command(after_help = "Examples:
  permidx tune idx/ queries.npy
  permidx tune idx/ --reset

If your queries differ from the indexed data, run this command on a few hundred of them. permidx \
then measures how much effort each recall needs for such queries. It needs at least 50 different \
queries, and changes nothing if there are fewer.")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// Remove the tuning queries, and calibrate on the indexed data alone
    #[arg(long, conflicts_with = "path")]
    reset: bool,
    #[command(flatten)]
    wait: Wait,
    #[command(flatten)]
    queries: Queries,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let status = StatusBar::cancellable();
        let mut writer = Writer::open_with(&self.index, &self.wait.options(&status))?;
        let is_done = match self.reset {
            true => writer.reset_tuning().map(|()| true)?,
            false => self.queries.with(&args::inspect(&self.index)?, |all| writer.try_tune(all))?,
        };
        let index = writer.commit()?;
        if !is_done {
            drop(status);
            terminal::warn(&format!(
                "{} was not tuned: tuning needs at least {TUNING_QUERIES} different queries",
                self.index.display()
            ));
            return Ok(());
        }
        let effort = index
            .effort(DEFAULT_K, DEFAULT_RECALL)
            .map_or("an exact search".to_owned(), |effort| format!("effort {effort}"));
        status.finish(&format!(
            "{} {}: recall {DEFAULT_RECALL} at k = {DEFAULT_K} needs {effort}",
            if self.reset { "reset the tuning of" } else { "tuned" },
            self.index.display()
        ));
        Ok(())
    }
}
