//! The names of the files in an index's folder.

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// The newest commit.
pub(crate) const MANIFEST: &str = "manifest.pidx";
/// A commit that is being written.
pub(super) const NEXT_MANIFEST: &str = "manifest-next.pidx";
/// An empty file, which the writer holds a lock on.
pub(super) const LOCK: &str = "lock.pidx";

/// A writer counts on from the highest number in the folder. This is half of what a manifest may
/// hold, so that no stray name can push it out of range.
const NUMBER_LIMIT: u64 = 1 << 61;

/// Where the segment or deletion file of this number lies.
pub(super) fn file_path(folder: &Path, number: u64) -> PathBuf {
    folder.join(format!("{number:08}.pidx"))
}

/// The number of a file whose name is spelled just as [`file_path`] spells it. Any other is
/// somebody else's.
pub(super) fn file_number(name: &str) -> Option<u64> {
    let number = name.strip_suffix(".pidx")?.parse().ok()?;
    (number < NUMBER_LIMIT && file_path(Path::new(""), number) == Path::new(name)).then_some(number)
}

/// Everything in the folder, sorted.
pub(super) fn list_names(folder: &Path) -> Result<Vec<String>> {
    let names = fs::read_dir(folder).and_then(|entries| {
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    });
    let mut names: Vec<String> = names.map_err(Error::io("list", folder))?;
    names.sort_unstable();
    Ok(names)
}
