use std::path::PathBuf;

use super::args::{BuildArgs, Merging};
use super::status_bar::StatusBar;
use crate::{Clash, Error, Index, Result};

/// Copy other indexes of the same space into an index; the others are not changed
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx merge idx/ monday/ tuesday/
  permidx merge idx/ other/ --renumber")]
pub(super) struct Args {
    /// The folder of the index to merge into
    index: PathBuf,
    /// The folders of the indexes to copy
    #[arg(value_name = "OTHER", required = true)]
    others: Vec<PathBuf>,
    /// If an id is in both indexes, keep the object from OTHER
    #[arg(long)]
    replace: bool,
    /// Shift the numeric ids from OTHER past the ids already in use, so that none collide
    #[arg(long, conflicts_with = "replace")]
    renumber: bool,
    #[command(flatten)]
    building: BuildArgs,
    #[command(flatten)]
    merging: Merging,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let clash = match (self.replace, self.renumber) {
            (true, _) => Clash::Replace,
            (_, true) => Clash::Renumber,
            _ => Clash::Refuse,
        };
        let status = StatusBar::cancellable();
        let options = self.building.options(&status);
        let mut writer = self.merging.writer(&self.index, &options)?;
        self.building.note_lowered_budget(&writer, &status);
        for path in self.others {
            writer.merge(&Index::open(&path)?, clash).map_err(|error| match error {
                Error::DuplicateId(id) => {
                    let problem = format!(
                        "id {:?} is in both indexes; merge with --renumber or --replace",
                        id.to_string()
                    );
                    Error::Mismatch { path, problem }
                }
                other => other,
            })?;
        }
        self.merging.commit(writer, (&self.index, &options), &status, "merged")
    }
}
