use std::path::PathBuf;

use super::args::{self, Merging, Wait};
use super::status_bar::StatusBar;
use super::targets::Targets;
use super::terminal;
use crate::Result;
use crate::input::counted;
use crate::output::tsv_field;

/// Delete objects by id or by a condition; if there is an error, nothing is deleted
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx delete idx/ 17 42
  permidx delete idx/ --ids gone.txt --ignore-missing
  permidx delete idx/ --where 'year < 2000' --dry-run")]
#[command(group = clap::ArgGroup::new("objects").args(["listed", "ids", "where"]).required(true).multiple(true))]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    #[command(flatten)]
    targets: Targets,
    /// Print the ids that would be deleted, and delete nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    wait: Wait,
    #[command(flatten)]
    merging: Merging,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let before = args::inspect(&self.index);
        let list = self.targets.read_list(before.as_ref().ok())?;
        let condition = self.targets.condition.condition()?;
        if self.dry_run {
            let index = before?;
            let contains = |id: &_| index.contains(id);
            let mut ids =
                self.targets.named(list, (&self.index, Some(&index)), &contains, "deleted")?;
            ids.extend(
                condition.map(|it| index.ids_matching(&it)).transpose()?.into_iter().flatten(),
            );
            ids.iter().try_for_each(|id| terminal::print(&tsv_field(&id.to_string())))?;
            terminal::note(&format!("would delete {}", counted(ids.len() as u64, "object")));
            return Ok(());
        }
        let status = StatusBar::cancellable();
        let options = self.wait.options(&status);
        let mut writer = self.merging.writer(&self.index, &options)?;
        let index = (&*self.index, before.as_ref().ok());
        let ids = self.targets.named(list, index, &|id| writer.contains(id), "deleted")?;
        drop(before);
        ids.iter().try_for_each(|id| writer.delete(id).map(drop))?;
        let matched = condition.map(|condition| writer.delete_matching(&condition)).transpose()?;
        let done = format!("deleted {}", counted(matched.unwrap_or(ids.len() as u64), "object"));
        self.merging.commit(writer, (&self.index, &options), &status, &done)
    }
}
