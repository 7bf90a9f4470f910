//! `permidx compact`.

use std::path::PathBuf;

use super::args::Building;
use super::terminal::summary;
use super::watch::Watch;
use crate::Result;

/// Rebuild an index into as few segments as memory allows, without its deleted rows
#[derive(clap::Args)]
#[command(after_help = "Example:\n  permidx compact idx/ --memory 8G")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    #[command(flatten)]
    building: Building,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let watch = Watch::new();
        let mut writer = self.building.writer(&self.index, &watch)?;
        writer.compact()?;
        let index = writer.commit()?;
        watch.finish(&format!("compacted: {}", summary(&self.index, &index)));
        Ok(())
    }
}
