use std::path::PathBuf;

use super::args::BuildArgs;
use super::status_bar::StatusBar;
use crate::Result;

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
        let mut writer = self.building.writer(&self.index, &status)?;
        writer.compact()?;
        status.commit(writer, &self.index, "compacted")
    }
}
