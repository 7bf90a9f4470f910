//! Flags and value parsers that several commands share.

use std::path::Path;
use std::time::Duration;

use super::status_bar::StatusBar;
pub(super) use crate::index::{DEFAULT_K, DEFAULT_RECALL};
use crate::{Error, Index, OpenOptions, Result, Writer, parse_memory};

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

    /// Opens an index for writing. The writer shows its progress and stops at Ctrl-C.
    pub fn writer(&self, path: &Path, status: &StatusBar) -> Result<Writer> {
        let options = OpenOptions::new().timeout(self.timeout()).progress(status.callback());
        Writer::open_with(path, &options)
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
    /// Opens an index for writing, with the memory budget from `--memory`.
    pub fn writer(&self, path: &Path, status: &StatusBar) -> Result<Writer> {
        let mut writer = self.wait.writer(path, status)?;
        if let Some(bytes) = self.memory {
            writer.set_memory(bytes);
        }
        self.note_lowered_budget(&writer, status);
        Ok(writer)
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
