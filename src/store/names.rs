//! The names of the files in an index's folder.

use std::fs;
use std::path::Path;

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

/// What file managers, file systems and version control leave in a folder that its user takes for
/// empty, in lower case. A final `*` stands for any ending.
const CLUTTER: &[&str] = &[
    // macOS.
    ".ds_store",
    "._*",
    ".appledouble",
    ".documentrevisions-v100",
    ".fseventsd",
    ".localized",
    ".spotlight-v100",
    ".temporaryitems",
    ".trashes",
    "icon\r",
    // Windows.
    "$recycle.bin",
    "desktop.ini",
    "ehthumbs.db",
    "system volume information",
    "thumbs.db",
    // Linux, and file servers.
    ".directory",
    ".fuse_hidden*",
    ".nfs*",
    ".snapshot",
    ".trash-*",
    "@eadir",
    "lost+found",
    // Git, which keeps no empty folder, and Jupyter.
    ".gitignore",
    ".gitkeep",
    ".keep",
    ".ipynb_checkpoints",
];

/// The name of the segment or deletion file of this number.
pub(super) fn file_name(number: u64) -> String {
    format!("{number:08}.pidx")
}

/// The number of a file whose name is spelled just as [`file_name`] spells it. Any other is
/// somebody else's.
pub(super) fn file_number(name: &str) -> Option<u64> {
    let number = name.strip_suffix(".pidx")?.parse().ok()?;
    (number < NUMBER_LIMIT && file_name(number) == name).then_some(number)
}

/// The name that a scratch file has until it is open.
pub(super) fn scratch_name(number: u64) -> String {
    format!("scratch-{number}.pidx")
}

/// Whether no commit ever needs a file of this name, which is one of ours.
pub(super) fn is_temporary(name: &str) -> bool {
    let number = name.strip_prefix("scratch-").and_then(|rest| rest.strip_suffix(".pidx"));
    let number = number.and_then(|digits| digits.parse().ok());
    name == NEXT_MANIFEST || number.is_some_and(|number| scratch_name(number) == name)
}

/// Whether a file of this name shows that the folder is in use for something else.
pub(super) fn is_foreign(name: &str) -> bool {
    let is_ours =
        [MANIFEST, LOCK].contains(&name) || is_temporary(name) || file_number(name).is_some();
    let name = name.to_ascii_lowercase();
    let is_clutter = CLUTTER.iter().any(|pattern| match pattern.strip_suffix('*') {
        Some(start) => name.starts_with(start),
        None => name == *pattern,
    });
    !is_ours && !is_clutter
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
