use std::collections::HashSet;
use std::path::PathBuf;

use super::args::{self, Wait};
use super::condition::Where;
use super::ids::{self, HasId};
use super::status_bar::StatusBar;
use super::terminal;
use crate::input::{IdList, counted};
use crate::output::tsv_field;
use crate::{Error, Id, Result};

/// Delete objects by id or by a condition; if there is an error, nothing is deleted
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx delete idx/ 17 42
  permidx delete idx/ --ids gone.txt --ignore-missing
  permidx delete idx/ --where 'year < 2000' --dry-run")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// The ids to delete
    #[arg(value_name = "ID", conflicts_with = "where")]
    #[arg(required_unless_present_any = ["ids", "where"])]
    listed: Vec<String>,
    /// A file of ids to delete: one id per line, or the output of a search
    #[arg(long, value_name = "FILE", conflicts_with = "where")]
    ids: Option<PathBuf>,
    #[command(flatten)]
    condition: Where,
    /// Skip ids that are not in the index, instead of failing
    #[arg(long)]
    ignore_missing: bool,
    /// Print the ids that would be deleted, and delete nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    wait: Wait,
}

impl Args {
    /// The distinct ids from the arguments and from `list` that are in the index.
    fn named(&self, list: Option<IdList>, contains: HasId, ever_had: HasId) -> Result<Vec<Id>> {
        let in_file = list
            .zip(self.ids.as_deref())
            .map(|(list, path)| ids::from_file(list, path, contains, ever_had));
        let mut ids = in_file.transpose()?.unwrap_or_default();
        ids.extend(ids::from_arguments(&self.listed, contains)?);
        if let Some(id) = ids.iter().find(|id| !self.ignore_missing && !contains(id)) {
            let problem = format!(
                "{}, so nothing was deleted; --ignore-missing skips it",
                Error::UnknownId(id.clone())
            );
            return Err(Error::Mismatch { path: self.index.clone(), problem });
        }
        let mut seen = HashSet::new();
        ids.retain(|id| contains(id) && seen.insert(id.clone()));
        Ok(ids)
    }

    pub fn run(self) -> Result<()> {
        // Read the list before taking the lock, because a pipe may be slow. If the index does not
        // open, the error is reported below.
        let before = args::inspect(&self.index);
        let had = |id: &Id| before.as_ref().is_ok_and(|index| index.ever_had(id));
        let list = self.ids.as_deref().map(|path| IdList::read(path, &had)).transpose()?;
        let condition = self.condition.condition()?;
        if self.dry_run {
            let index = before?;
            let mut ids = self.named(list, &|id| index.contains(id), &|id| index.ever_had(id))?;
            ids.extend(
                condition.map(|it| index.ids_matching(&it)).transpose()?.into_iter().flatten(),
            );
            ids.iter().try_for_each(|id| terminal::print(&tsv_field(&id.to_string())))?;
            terminal::note(&format!("would delete {}", counted(ids.len() as u64, "object")));
            return Ok(());
        }
        let status = StatusBar::cancellable();
        let mut writer = self.wait.writer(&self.index, &status)?;
        let contains = |id: &Id| writer.contains(id);
        let ids = self.named(list, &contains, &|id| contains(id) || had(id))?;
        drop(before);
        ids.iter().try_for_each(|id| writer.delete(id).map(drop))?;
        let matched = condition.map(|condition| writer.delete_matching(&condition)).transpose()?;
        let deleted = counted(matched.unwrap_or(ids.len() as u64), "object");
        status.commit(writer, &self.index, &format!("deleted {deleted}"))
    }
}
