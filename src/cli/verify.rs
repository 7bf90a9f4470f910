//! `permidx verify`.

use std::path::PathBuf;

use super::watch::Watch;
use super::{args, terminal};
use crate::Result;
use crate::output::printable;

/// Read every byte of an index, and check its checksums and structure
#[derive(clap::Args)]
#[command(after_help = "Example:\n  permidx verify idx/")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let index = args::inspect(&self.index)?;
        let watch = Watch::passive();
        watch.tick("verifying", 0, 0)?;
        index.verify()?;
        drop(watch);
        terminal::print(&printable(&format!("ok: {}", terminal::summary(&self.index, &index))))
    }
}
