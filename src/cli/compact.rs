use std::path::PathBuf;

use super::args::BuildArgs;
use super::status_bar::StatusBar;
use super::terminal;
use crate::{Result, Writer};

/// Remove deleted rows, and merge the segments into as few as the memory budget allows
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  permidx compact idx/\n  permidx compact idx/ --memory 8G")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    #[command(flatten)]
    building: BuildArgs,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let status = StatusBar::cancellable();
        let mut writer = Writer::open_with(&self.index, &self.building.options(&status))?;
        self.building.note_lowered_budget(&writer, &status);
        writer.compact()?;
        let summary = terminal::summary(&self.index, &writer.commit()?);
        status.finish(&format!("compacted: {summary}"));
        Ok(())
    }
}
