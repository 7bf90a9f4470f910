use std::path::PathBuf;

use super::status_bar::StatusBar;
use super::{args, terminal};
use crate::{Backup, Result};

/// Copy an index's newest commit into a folder and verify the copy, while writers go on
#[derive(clap::Args)]
#[command(after_help = "Example:
  permidx backup idx/ copy/

The copy is an ordinary index. A later backup into the same folder copies only the new files.")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// The folder for the copy: new, empty, or holding an earlier backup of this index
    target: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let index = args::inspect(&self.index)?;
        let status = StatusBar::cancellable();
        let Backup { copied_bytes, kept_bytes } =
            index.backup_with(&self.target, status.callback())?;
        let [copied, kept] = [copied_bytes, kept_bytes].map(terminal::size);
        let summary = terminal::summary(&self.target, &index);
        status.finish(&format!("copied {copied}, kept {kept}: {summary}"));
        Ok(())
    }
}
