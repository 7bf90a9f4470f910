//! `permidx delete`.

use std::collections::HashSet;
use std::path::PathBuf;

use super::args::Wait;
use super::condition::Where;
use super::ids;
use super::terminal::summary;
use super::watch::Watch;
use crate::input::{IdList, counted};
use crate::{Error, Id, Index, Result};

/// Delete objects by id or by a condition: all of them, or after an error none
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx delete idx/ 17 42
  permidx delete idx/ --ids gone.txt --ignore-missing
  permidx delete idx/ --where 'year < 2000'")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// The ids to delete
    #[arg(value_name = "ID", required_unless_present_any = ["ids", "where"], conflicts_with = "where")]
    listed: Vec<String>,
    /// A file of ids to delete, one a line, or the results of a search
    #[arg(long, value_name = "FILE", conflicts_with = "where")]
    ids: Option<PathBuf>,
    #[command(flatten)]
    condition: Where,
    /// Pass over ids that the index lacks, rather than fail
    #[arg(long)]
    ignore_missing: bool,
    #[command(flatten)]
    wait: Wait,
}

impl Args {
    pub fn run(self) -> Result<()> {
        // Before the lock is taken, since a pipe may be slow.
        let list = self.ids.as_deref().map(|path| {
            // If the index does not open, the writer will say why.
            let before = Index::open(&self.index).ok();
            IdList::read(path, &|id| before.as_ref().is_some_and(|index| index.contains(id)))
        });
        let list = list.transpose()?;
        let condition = self.condition.condition()?;
        let watch = Watch::new();
        let mut writer = self.wait.writer(&self.index, &watch)?;
        let holds = |id: &Id| writer.contains(id);
        let in_file =
            list.zip(self.ids.as_deref()).map(|(list, path)| ids::from_file(list, path, &holds));
        let mut ids = in_file.transpose()?.unwrap_or_default();
        ids.extend(ids::from_arguments(&self.listed, &holds)?);
        // An id that is listed twice is gone the second time, but was not missing.
        let mut deleted = HashSet::new();
        for id in &ids {
            if writer.delete(id)? {
                deleted.insert(id);
            } else if !self.ignore_missing && !deleted.contains(id) {
                let problem = format!(
                    "{}, so nothing was deleted; --ignore-missing passes over it",
                    Error::UnknownId(id.clone())
                );
                return Err(Error::Mismatch { path: self.index, problem });
            }
        }
        let matched = condition.map(|condition| writer.delete_matching(&condition)).transpose()?;
        let index = writer.commit()?;
        watch.finish(&format!(
            "deleted {}: {}",
            counted(matched.unwrap_or(deleted.len() as u64), "object"),
            summary(&self.index, &index)
        ));
        Ok(())
    }
}
