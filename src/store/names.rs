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

/// The folder in which a merge builds its segments. Writers remove the numbered files that no
/// manifest lists, so those segments cannot be built beside the index's own files.
pub(super) const STAGING: &str = "merging.pidx";

/// A writer continues from the highest file number in the folder. This limit is half of what a
/// manifest allows, so that no unrelated file name can push the counter out of range.
const NUMBER_LIMIT: u64 = 1 << 61;

/// Files that file managers, file systems and version control leave in a folder that the user
/// considers empty. The names are in lower case, and a final `*` matches any ending.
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

/// The name of the segment, deletion, update or tuning file with this number.
pub(super) fn file_name(number: u64) -> String {
    format!("{number:08}.pidx")
}

/// The inverse of [`file_name`]. A name in any other form does not belong to permidx.
pub(super) fn file_number(name: &str) -> Option<u64> {
    let number = name.strip_suffix(".pidx")?.parse().ok()?;
    (number < NUMBER_LIMIT && file_name(number) == name).then_some(number)
}

/// The name of a temporary file, between creating it and unlinking it.
pub(super) fn temp_name(number: u64) -> String {
    format!("scratch-{number}.pidx")
}

/// Whether permidx writes files of this name, but no commit ever needs them.
pub(super) fn is_temporary(name: &str) -> bool {
    let number = name.strip_prefix("scratch-").and_then(|rest| rest.strip_suffix(".pidx"));
    let number = number.and_then(|digits| digits.parse().ok());
    name == NEXT_MANIFEST || number.is_some_and(|number| temp_name(number) == name)
}

/// Whether a file of this name shows that the folder is in use for something else.
pub(super) fn is_foreign(name: &str) -> bool {
    let is_ours = [MANIFEST, LOCK, STAGING].contains(&name)
        || is_temporary(name)
        || file_number(name).is_some();
    let name = name.to_ascii_lowercase();
    let is_clutter = CLUTTER.iter().any(|pattern| match pattern.strip_suffix('*') {
        Some(start) => name.starts_with(start),
        None => name == *pattern,
    });
    !is_ours && !is_clutter
}

/// The names of everything in the folder, sorted.
pub(super) fn list_names(folder: &Path) -> Result<Vec<String>> {
    let names = fs::read_dir(folder).and_then(|entries| {
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    });
    let mut names: Vec<String> = names.map_err(Error::io("list", folder))?;
    names.sort_unstable();
    Ok(names)
}
