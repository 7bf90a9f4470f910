use std::path::PathBuf;

use super::args::{self, BuildArgs, Merging};
use super::data::Data;
use super::status_bar::StatusBar;
use crate::Result;
use crate::input::counted;

/// Add objects to an index; if there is an error, nothing is added
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx add idx/ more.bin
  permidx add idx/ changed.npy --ids changed-ids.txt --replace")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// Replace objects whose ids are already in the index, instead of failing
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    building: BuildArgs,
    #[command(flatten)]
    merging: Merging,
    #[command(flatten)]
    data: Data,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let status = StatusBar::cancellable();
        let options = self.building.options(&status);
        let mut writer = self.merging.writer(&self.index, &options)?;
        self.building.note_lowered_budget(&writer, &status);
        let replaced = self.replace.then(|| args::inspect(&self.index)).transpose()?;
        let count = self.data.feed(&mut writer, replaced.as_ref(), &status)?;
        let done = format!("added {}", counted(count, "object"));
        self.merging.commit(writer, (&self.index, &options), &status, &done)
    }
}
