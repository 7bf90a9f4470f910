//! Flags and value parsers that several commands share.

use std::path::Path;
use std::time::Duration;

use super::status_bar::StatusBar;
use super::terminal;
pub(super) use crate::index::{DEFAULT_K, DEFAULT_RECALL};
use crate::{Error, Index, Maintenance, OpenOptions, Result, ValueType, Writer, parse_memory};

/// Opens an index for reading its contents. This works even if the index has a custom space.
pub(super) fn inspect(path: &Path) -> Result<Index> {
    let mut options = OpenOptions::new();
    options.inspect = true;
    Index::open_with(path, &options)
}

pub(super) fn temporary_folder(prefix: &str) -> Result<tempfile::TempDir> {
    tempfile::TempDir::with_prefix(prefix).map_err(Error::io("create", &std::env::temp_dir()))
}

/// Converts through the decimal digits, so that 0.9 does not become 0.8999999761581421.
pub(super) fn recall_as_f64(recall: f32) -> f64 {
    recall.to_string().parse().unwrap_or(recall.into())
}

pub(super) fn setting(text: &str) -> Result<(String, String), String> {
    let (name, value) = text
        .split_once('=')
        .ok_or("write a setting as KEY=VALUE; `permidx list` shows all settings")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

/// Splits `NAME[:TYPE]`. A name may contain a colon itself.
pub(super) fn typed_name(text: &str) -> (&str, Option<ValueType>) {
    let typed = text.rsplit_once(':').and_then(|(name, end)| Some((name, Some(end.parse().ok()?))));
    typed.unwrap_or((text, None))
}

pub(super) fn count(text: &str) -> Result<usize, String> {
    text.parse()
        .ok()
        .filter(|&count| count > 0)
        .ok_or_else(|| "it must be a whole number, at least 1".to_owned())
}

pub(super) fn recall(text: &str) -> Result<f32, String> {
    text.parse()
        .ok()
        .filter(|&recall| recall > 0.0 && recall <= 1.0)
        .ok_or_else(|| "it must be above 0 and at most 1".to_owned())
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().filter(|&seconds: &f64| seconds >= 0.0);
    let seconds = seconds.ok_or("it must be a number of seconds; for no limit, put --wait last")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

/// The flag of every command that changes an index.
#[derive(clap::Args)]
pub(super) struct Wait {
    /// If another writer has the index open, wait up to SECONDS instead of failing. To wait without
    /// a limit, put --wait last with no number
    #[arg(long = "wait", value_name = "SECONDS", value_parser = seconds)]
    #[arg(num_args = 0..=1, default_missing_value = "inf")]
    limit: Option<Duration>,
}

impl Wait {
    pub fn timeout(&self) -> Duration {
        self.limit.unwrap_or_default()
    }

    /// The options of a writer that shows its progress and stops at Ctrl-C.
    pub fn options(&self, status: &StatusBar) -> OpenOptions {
        OpenOptions::new().timeout(self.timeout()).progress(status.callback())
    }
}

/// The flags of the commands that write and may build segments.
#[derive(clap::Args)]
pub(super) struct BuildArgs {
    /// The heap limit for building, such as 512M or 2G. Larger inputs are built in parts, using the
    /// disk [default: the index's own budget, or 4G; lower if the machine has little memory]
    #[arg(long, value_name = "SIZE", value_parser = parse_memory)]
    pub memory: Option<u64>,
    #[command(flatten)]
    pub wait: Wait,
}

impl BuildArgs {
    /// Like [`Wait::options`], with the memory budget from `--memory`.
    pub fn options(&self, status: &StatusBar) -> OpenOptions {
        self.memory.into_iter().fold(self.wait.options(status), OpenOptions::memory)
    }

    /// Prints a note if the writer lowered its budget to fit the available memory.
    pub fn note_lowered_budget(&self, writer: &Writer, status: &StatusBar) {
        if self.memory.is_none() && writer.memory() < writer.stored_memory() {
            let [used, stored] = [writer.memory(), writer.stored_memory()].map(|bytes| bytes >> 20);
            status.note(&format!(
                "note: the memory budget is lowered from {stored}M to {used}M, half of what \
                 this process may use; pass --memory to choose another"
            ));
        }
    }
}

/// The flag of the commands whose commit can make merges due.
#[derive(clap::Args)]
pub(super) struct Merging {
    /// When to merge segments: inline (in the commit), background (after the commit, while other
    /// writers can go on) or manual (only by `permidx maintain`)
    #[arg(long, value_name = "MODE", default_value_t = Maintenance::Inline)]
    maintenance: Maintenance,
}

impl Merging {
    pub fn writer(&self, path: &Path, options: &OpenOptions) -> Result<Writer> {
        // A command has nothing to do beside a merge, so it needs no thread for one.
        let is_inline = self.maintenance == Maintenance::Inline;
        let mode = if is_inline { Maintenance::Inline } else { Maintenance::Manual };
        Writer::open_with(path, &options.clone().maintenance(mode))
    }

    /// Commits, prints what was `done`, and then runs any background merges.
    pub fn commit(
        &self,
        mut writer: Writer,
        (path, options): (&Path, &OpenOptions),
        status: &StatusBar,
        done: &str,
    ) -> Result<()> {
        let index = writer.commit()?;
        drop(writer);
        status.note(&format!("{done}: {}", terminal::summary(path, &index)));
        drop(index);
        if self.maintenance == Maintenance::Background {
            match Index::maintain(path, &options.clone().timeout(Duration::ZERO)) {
                // Another process is at work, and the merges stay due.
                Ok(_) | Err(Error::Locked { .. }) => {}
                Err(error) => status.warn(&format!(
                    "the change is committed, but a merge after it stopped: {error}"
                )),
            }
        }
        Ok(())
    }
}
