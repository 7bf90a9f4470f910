//! The files of a folder that make one table.

use std::fs;
use std::path::{Path, PathBuf};

use super::fault::{Parsed, refuse};
use super::format::extension;
use crate::export_notes::EXPORT_NOTES;

/// What Hugging Face keeps beside the data.
const DESCRIPTIONS: [&str; 4] =
    ["dataset_info.json", "dataset_infos.json", "dataset_dict.json", "state.json"];

/// Every file under `folder`, with its path below it, which has `/` on every system.
///
/// Hidden files are left out, and links to folders, which may form a loop, are not followed.
pub(super) fn files_under(folder: &Path) -> Parsed<Vec<(String, PathBuf)>> {
    let mut files = Vec::new();
    let mut waiting = vec![(String::new(), folder.to_owned())];
    while let Some((prefix, folder)) = waiting.pop() {
        let unreadable = |error| format!("cannot list {}: {error}", folder.display());
        for entry in fs::read_dir(&folder).map_err(unreadable)? {
            let entry = entry.map_err(unreadable)?;
            let name = entry.file_name();
            let below = format!("{prefix}{}", name.to_string_lossy());
            if name.as_encoded_bytes().starts_with(b".") {
                continue;
            } else if entry.file_type().map_err(unreadable)?.is_dir() {
                waiting.push((below + "/", entry.path()));
            } else {
                files.push((below, entry.path()));
            }
        }
    }
    Ok(files)
}

fn is_data(below: &str) -> bool {
    let name = below.rsplit('/').next().unwrap_or(below).to_lowercase();
    // Spark and Hadoop mark what is no data with an underscore, unless it names a partition.
    let is_marked = below.split('/').any(|step| step.starts_with('_') && !step.contains('='));
    let is_notice = matches!(name.split('.').next(), Some("readme" | "license" | "licence"));
    !(is_marked
        || is_notice
        || name.ends_with(".crc")
        || extension(name.as_ref()) == EXPORT_NOTES
        || DESCRIPTIONS.contains(&name.as_str()))
}

/// Whether this is a file that Hugging Face has left beside a data set: one that `state.json` does
/// not list or, in its cache, the result of a `map` or a `filter`.
fn is_left_over(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let state = fs::read(path.with_file_name("state.json")).unwrap_or_default();
    let state: serde_json::Value = serde_json::from_slice(&state).unwrap_or_default();
    match state["_data_files"].as_array() {
        Some(listed) => listed.iter().all(|file| file["filename"] != *name),
        None => name.starts_with("cache-") && path.with_file_name("dataset_info.json").exists(),
    }
}

/// The parts among `files`, with `part-9` before `part-10`.
pub(super) fn parts_among(mut files: Vec<(String, PathBuf)>) -> Parsed<Vec<PathBuf>> {
    if files.iter().any(|(below, _)| below.starts_with("_delta_log/")) {
        refuse!(
            "this is a Delta table, whose files may hold rows that it has deleted; write its \
             current rows as plain Parquet"
        );
    }
    files.retain(|(below, path)| {
        is_data(below) && !(extension(path) == "arrow" && is_left_over(path))
    });
    files.sort_by(|(a, _), (b, _)| natord::compare(a, b).then_with(|| a.cmp(b)));
    let Some((first, first_path)) = files.first() else {
        refuse!("this folder holds no files of data; name a file, or another folder")
    };
    // `split` numbers its parts by their extensions.
    let sort_of = |path: &Path| extension(path).trim_matches(char::is_numeric).to_owned();
    if let Some((other, _)) = files.iter().find(|(_, path)| sort_of(path) != sort_of(first_path)) {
        refuse!(
            "this folder holds files of several sorts, as {first:?} and {other:?}; name those to \
             read"
        );
    }
    Ok(files.into_iter().map(|(_, path)| path).collect())
}
