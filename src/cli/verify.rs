use std::path::PathBuf;

use super::status_bar::StatusBar;
use super::{args, terminal};
use crate::Result;
use crate::output::printable;

/// Check an index for damage, by reading every byte and testing its checksums and structure
#[derive(clap::Args)]
#[command(after_help = "Example:\n  permidx verify idx/")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let index = args::inspect(&self.index)?;
        let status = StatusBar::new();
        status.tick("verifying", 0, 0)?;
        index.verify()?;
        drop(status);
        terminal::print(&printable(&format!("ok: {}", terminal::summary(&self.index, &index))))
    }
}
