//! The arguments that several commands share, and how they turn into objects and options.

use std::path::{Path, PathBuf};

use super::input_args::InputArgs;
use super::watch::Watch;
use crate::input::{Reader, Record};
use crate::{Error, Index, Kind, Object, OpenOptions, Result, Writer};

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

fn size(text: &str) -> Result<u64, String> {
    let upper = text.trim().to_ascii_uppercase();
    let (number, unit) =
        upper.split_at(upper.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(upper.len()));
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|&known| known == unit.trim_end_matches('B').trim_end_matches('I'));
    let bytes = number
        .trim()
        .parse::<f64>()
        .ok()
        .zip(power)
        .map(|(number, power)| number * 1024f64.powi(power as i32));
    bytes
        .filter(|&bytes| bytes >= 1048576.0)
        .map(|bytes| bytes as u64)
        .ok_or_else(|| "it must be a size of at least 1M, such as 512M or 2G".to_owned())
}

#[derive(clap::Args)]
pub(super) struct Memory {
    /// The most heap to build with, such as 512M or 2G; larger inputs become several segments
    /// [default: 4G, or what the index was built with]
    #[arg(long = "memory", value_name = "SIZE", value_parser = size)]
    pub bytes: Option<u64>,
}

impl Memory {
    /// Opens an index for changing, with progress shown and Ctrl-C heeded.
    pub fn writer(&self, path: &Path, watch: &Watch) -> Result<Writer> {
        let mut writer = Writer::open(path)?;
        writer.set_progress(watch.callback());
        self.bytes.inspect(|&bytes| writer.set_memory(bytes));
        Ok(writer)
    }
}

/// Objects to store.
#[derive(clap::Args)]
pub(super) struct Data {
    /// The objects: a file in any format that permidx reads, or - for standard input
    #[arg(value_name = "DATA")]
    pub path: PathBuf,
    /// The objects' ids, one a line [default: those in DATA, or else numbers that count up]
    #[arg(long, value_name = "FILE")]
    ids: Option<PathBuf>,
    #[command(flatten)]
    input: InputArgs,
}

/// Restates an error about one object as one about its place in a file.
pub(super) fn placed(error: Error, place: impl FnOnce() -> String) -> Error {
    match error {
        Error::Object { problem, .. } | Error::Query { problem, .. } => {
            Error::Input { place: place(), problem }
        }
        Error::DuplicateId(_) => Error::Input { place: place(), problem: error.to_string() },
        other => other,
    }
}

impl Data {
    /// Streams the objects into `writer`, and returns how many there were.
    pub fn feed(&self, writer: &mut Writer, replace: bool, watch: &Watch) -> Result<u64> {
        let options = self.ids.iter().fold(self.input.options(), |options, ids| options.ids(ids));
        let (mut reader, mut count) = (Reader::open(&self.path, writer.kind(), &options)?, 0u64);
        while let Some(record) = reader.next().transpose()? {
            if count.is_multiple_of(256) {
                watch.reading(reader.progress())?;
            }
            let added = match &record.id {
                Some(id) if replace => writer.replace(id, &record.object).map(drop),
                Some(id) => writer.insert(id, &record.object),
                None if replace => {
                    let problem =
                        "the object has no id to replace by; give the ids with --ids".to_owned();
                    return Err(Error::Input { place: reader.place(&record), problem });
                }
                None => writer.add(&record.object).map(drop),
            };
            added.map_err(|error| placed(error, || reader.place(&record)))?;
            count += 1;
        }
        Ok(count)
    }
}

/// Runs `work` on the objects of `records`, and names the place of one that it refuses.
pub(super) fn with_objects<T>(
    reader: &Reader,
    records: &[Record],
    work: impl FnOnce(&[Object]) -> Result<T>,
) -> Result<T> {
    let objects: Vec<Object> = records.iter().map(|record| record.object.borrowed()).collect();
    work(&objects).map_err(|error| match error {
        Error::Query { position, .. } => {
            placed(error, || reader.place(&records[position as usize]))
        }
        other => other,
    })
}

/// A file of queries that is read whole.
#[derive(clap::Args)]
pub(super) struct Queries {
    /// The queries: a file in any format that permidx reads, or - for standard input
    #[arg(value_name = "QUERIES")]
    path: PathBuf,
    #[command(flatten)]
    input: InputArgs,
}

impl Queries {
    /// Runs `work` on at least one query.
    pub fn with<T>(&self, kind: Kind, work: impl FnOnce(&[Object]) -> Result<T>) -> Result<T> {
        let mut reader = Reader::open(&self.path, kind, &self.input.options())?;
        let records = reader.by_ref().collect::<Result<Vec<_>>>()?;
        if records.is_empty() {
            return Err(Error::Input {
                place: self.path.display().to_string(),
                problem: "there are no queries".to_owned(),
            });
        }
        with_objects(&reader, &records, work)
    }
}
