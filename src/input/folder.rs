//! A table stored as a folder of files: which files are its parts, and its partition columns.

use std::fs;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode;

use super::fault::{Parsed, refuse};
use super::format::extension;
use super::options::ReadOptions;
use super::parser::{Named, Reading};
use super::roles::AttributeRole;
use super::text::attribute_cell::{AttributeColumn, DecimalMark};
use crate::Attribute;
use crate::export_notes::EXPORT_NOTES;

/// The metadata files that Hugging Face keeps beside the data.
const DESCRIPTIONS: [&str; 4] =
    ["dataset_info.json", "dataset_infos.json", "dataset_dict.json", "state.json"];

/// Every file under `folder`, with its relative path, which uses `/` on every system.
///
/// Hidden files are skipped. Links to folders are not followed, since they may form a loop.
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
    // Spark and Hadoop start the names of non-data files with `_`. A partition's name may too.
    let is_marked = below.split('/').any(|step| step.starts_with('_') && !step.contains('='));
    let is_notice = matches!(name.split('.').next(), Some("readme" | "license" | "licence"));
    !(is_marked
        || is_notice
        || name.ends_with(".crc")
        || extension(name.as_ref()) == EXPORT_NOTES
        || DESCRIPTIONS.contains(&name.as_str()))
}

/// Whether this is a Hugging Face leftover: a file that `state.json` does not list, or the cached
/// result of a `map` or a `filter`.
fn is_left_over(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let state = fs::read(path.with_file_name("state.json")).unwrap_or_default();
    let state: serde_json::Value = serde_json::from_slice(&state).unwrap_or_default();
    match state["_data_files"].as_array() {
        Some(listed) => listed.iter().all(|file| file["filename"] != *name),
        None => name.starts_with("cache-") && path.with_file_name("dataset_info.json").exists(),
    }
}

/// The data files among `files`, in natural order: `part-9` before `part-10`.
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
        refuse!("this folder holds no data files; name a file, or another folder")
    };
    // The `split` command numbers its parts in their extensions.
    let sort_of = |path: &Path| extension(path).trim_matches(char::is_numeric).to_owned();
    if let Some((other, _)) = files.iter().find(|(_, path)| sort_of(path) != sort_of(first_path)) {
        refuse!(
            "this folder holds files of several types, such as {first:?} and {other:?}; name the \
             files to read"
        );
    }
    Ok(files.into_iter().map(|(_, path)| path).collect())
}

/// How Hive, Spark and Arrow spell a missing value.
const MISSING: &[u8] = b"__HIVE_DEFAULT_PARTITION__";

/// Attributes from the names of partition folders such as `year=2024`, and their current values.
#[derive(Default)]
pub(super) struct Partitions {
    columns: Vec<(AttributeRole, AttributeColumn)>,
    values: Named,
}

/// The name and value of each `name=value` folder above `path`, innermost first.
fn pairs(path: &Path) -> impl Iterator<Item = (String, Vec<u8>)> {
    path.iter().rev().skip(1).filter_map(|folder| {
        let (name, value) = folder.to_str()?.split_once('=')?;
        let value = percent_decode(value.as_bytes()).filter(|_| value.as_bytes() != MISSING);
        Some((percent_decode(name.as_bytes()).decode_utf8_lossy().into(), value.collect()))
    })
}

fn cell(path: &Path, name: &str) -> Vec<u8> {
    pairs(path).find(|(own, _)| own.eq_ignore_ascii_case(name)).unwrap_or_default().1
}

impl Partitions {
    /// Partition columns are optional inside the files, so this moves them from the required
    /// attributes of `options` to its schema.
    pub fn new(files: &[PathBuf], options: &mut ReadOptions) -> Self {
        let mut columns = Vec::new();
        for (name, _) in files.iter().take(1).flat_map(|path| pairs(path)) {
            let mut role = AttributeRole::new(0, &name, options);
            let asked =
                options.attribute_columns.extract_if(.., |it| it.0.eq_ignore_ascii_case(&name));
            asked.for_each(|(_, value_type)| role.declare(value_type));
            if !options.schema.iter().any(|known| known.name == role.name) {
                if !role.is_asked && !options.all_attributes {
                    continue;
                }
                let (name, value_type) = (role.name.clone(), role.value_type);
                options.schema.push(Attribute { name, value_type });
            }
            let cells: Vec<_> = files.iter().map(|path| cell(path, &name)).collect();
            let cells = cells.iter().map(Vec::as_slice);
            let column = AttributeColumn::of_cells(&role, cells, DecimalMark::Point);
            columns.push((role, column));
        }
        Self { columns, values: Named::new() }
    }

    pub fn enter(&mut self, path: &Path) -> Parsed<()> {
        let values = self.columns.iter_mut().map(|(role, column)| {
            Ok((column.name.clone(), column.parse(&cell(path, &role.name))?))
        });
        values.collect::<Parsed<_>>().map(|values| self.values = values)
    }

    /// Adds the folder's values. A row's own value wins, unless the user gave the attribute a type.
    pub fn add_to(&self, named: &mut Named) {
        for ((role, _), (name, value)) in self.columns.iter().zip(&self.values) {
            match named.iter_mut().find(|(own, _)| own == name) {
                Some((_, own)) if role.defaults.declared => *own = value.clone(),
                Some(_) => {}
                None => named.push((name.clone(), value.clone())),
            }
        }
    }

    pub fn noted_in(&self, reading: Reading) -> Reading {
        self.columns.iter().fold(reading, |mut reading, (role, column)| {
            reading.attributes.retain(|(name, _)| *name != role.name);
            reading.attributes.push((role.name.clone(), role.value_type));
            column.noted_in(reading)
        })
    }
}
