//! The values of the flags that several commands share, and the ways in which they open an index.

use std::path::Path;
use std::time::Duration;

use super::watch::Watch;
use crate::{Index, OpenOptions, Result, Writer, parse_memory};

/// The recall that `search` asks for unless told otherwise, and that `tune` reports on.
pub(super) const DEFAULT_RECALL: f32 = 0.95;
/// The first page of results, as is customary in the field's benchmarks.
pub(super) const DEFAULT_K: usize = 10;

/// Opens an index to look at or to copy from, which a user's own space is not needed for.
pub(super) fn inspect(path: &Path) -> Result<Index> {
    let mut options = OpenOptions::new();
    options.inspect = true;
    Index::open_with(path, &options)
}

pub(super) fn setting(text: &str) -> Result<(String, String), String> {
    let (name, value) = text
        .split_once('=')
        .ok_or("a setting is written KEY=VALUE; `permidx list` has them all")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

pub(super) fn count(text: &str) -> Result<usize, String> {
    text.parse()
        .ok()
        .filter(|&count| count > 0)
        .ok_or_else(|| "it must be a whole number from 1 on".to_owned())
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

/// The flag of every command that writes.
#[derive(clap::Args)]
pub(super) struct Wait {
    /// Wait for another writer of the index to finish, rather than fail: for at most SECONDS, or
    /// with no number for as long as it takes
    #[arg(long = "wait", value_name = "SECONDS", value_parser = seconds)]
    #[arg(num_args = 0..=1, default_missing_value = "inf")]
    limit: Option<Duration>,
}

impl Wait {
    pub fn timeout(&self) -> Duration {
        self.limit.unwrap_or_default()
    }

    /// Opens an index for changing, with progress shown and Ctrl-C heeded.
    pub fn writer(&self, path: &Path, watch: &Watch) -> Result<Writer> {
        let options = OpenOptions::new().timeout(self.timeout()).progress(watch.callback());
        Writer::open_with(path, &options)
    }
}

/// The flags of the commands that write and may build segments.
#[derive(clap::Args)]
pub(super) struct Building {
    /// The most heap to build with, such as 512M or 2G; larger inputs are streamed through the disk
    /// [default: what the index was built with, or 4G, or half of the available memory if that is less]
    #[arg(long, value_name = "SIZE", value_parser = parse_memory)]
    pub memory: Option<u64>,
    #[command(flatten)]
    pub wait: Wait,
}

impl Building {
    /// [`Wait::writer`] with this budget.
    pub fn writer(&self, path: &Path, watch: &Watch) -> Result<Writer> {
        let mut writer = self.wait.writer(path, watch)?;
        if let Some(bytes) = self.memory {
            writer.set_memory(bytes);
        }
        self.note_lowered_budget(&writer, watch);
        Ok(writer)
    }

    /// Tells the user if the writer has lowered its budget to fit the memory that it may use.
    pub fn note_lowered_budget(&self, writer: &Writer, watch: &Watch) {
        if self.memory.is_none() && writer.memory() < writer.stored_memory() {
            let [used, stored] = [writer.memory(), writer.stored_memory()].map(|bytes| bytes >> 20);
            watch.note(&format!(
                "note: the memory budget is lowered from {stored}M to {used}M, half of what \
                 this process may use; pass --memory to choose another"
            ));
        }
    }
}
