//! `permidx merge`.

use std::path::PathBuf;

use super::args::Building;
use super::terminal::summary;
use super::watch::Watch;
use crate::{Clash, Error, Index, Result};

/// Join other indexes of the same space to one, by copying their segments; they stay as they are
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx merge idx/ monday/ tuesday/
  permidx merge idx/ other/ --renumber")]
pub(super) struct Args {
    /// The folder of the index that grows
    index: PathBuf,
    /// The folders of the indexes to take in
    #[arg(value_name = "OTHER", required = true)]
    others: Vec<PathBuf>,
    /// Where both have an id, keep the other's object
    #[arg(long)]
    replace: bool,
    /// Shift the others' numeric ids past those in use, as if their rows had been added
    #[arg(long, conflicts_with = "replace")]
    renumber: bool,
    #[command(flatten)]
    building: Building,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let clash = match (self.replace, self.renumber) {
            (true, _) => Clash::Replace,
            (_, true) => Clash::Renumber,
            _ => Clash::Refuse,
        };
        let watch = Watch::new();
        let mut writer = self.building.writer(&self.index, &watch)?;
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
        let index = writer.commit()?;
        watch.finish(&format!("merged: {}", summary(&self.index, &index)));
        Ok(())
    }
}
