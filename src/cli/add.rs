//! `permidx add`.

use std::path::PathBuf;

use super::args::{self, Building};
use super::data::Data;
use super::terminal::summary;
use super::watch::Watch;
use crate::Result;
use crate::input::counted;

/// Add objects to an index: all of them, or after an error none
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx add idx/ more.bin
  permidx add idx/ changed.npy --ids changed-ids.txt --replace")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// Replace objects whose ids are in the index already, rather than fail
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    building: Building,
    #[command(flatten)]
    data: Data,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let watch = Watch::new();
        let mut writer = self.building.writer(&self.index, &watch)?;
        let replaced = self.replace.then(|| args::inspect(&self.index)).transpose()?;
        let count = self.data.feed(&mut writer, replaced.as_ref(), &watch)?;
        let index = writer.commit()?;
        watch.finish(&format!(
            "added {}: {}",
            counted(count, "object"),
            summary(&self.index, &index)
        ));
        Ok(())
    }
}
