//! Reads pictures as signatures, as Naidan, Boytsov and Nyberg describe: random pixels become
//! points of colour, position and texture, which k-means summarises as a few centroids.

mod clusters;
mod features;
mod signature;

use std::fs;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use self::signature::extract;
use super::fault::Parsed;
use super::format::Format;
use super::parser::{Item, Opened, Parser, Reading, Unit, list_names};
use super::stream::{Stream, name_of};
use super::window::ReadProgress;
use crate::{Id, Object};

pub use signature::signature_of;

/// Pictures processed in parallel. More keep the threads busier, but delay progress and Ctrl-C.
const BATCH: usize = 64;

/// The one picture in `stream`.
pub(crate) fn open_one(path: &Path, stream: Stream, seed: u64) -> Opened {
    let id = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut pictures = Pictures::new(vec![File { id, path: name_of(path).into(), size: 0 }], seed);
    pictures.ready = vec![Ok(extract(stream, seed)?)].into_iter();
    Ok(Box::new(pictures))
}

/// Opens the pictures among a folder's files, which are given as (relative path, full path).
pub(crate) fn open_folder(
    mut files: Vec<(String, PathBuf)>,
    seed: u64,
) -> (Box<dyn Parser>, ReadProgress) {
    files.sort_unstable();
    let (files, others): (Vec<_>, Vec<_>) =
        files.into_iter().partition(|(_, path)| Format::named_by(path) == Some(Format::Pictures));
    let size = |path: &Path| fs::metadata(path).map_or(0, |file| file.len());
    let files = files.into_iter().map(|(id, path)| File { id, size: size(&path), path });
    let mut pictures = Pictures::new(files.collect(), seed);
    pictures.others = others.into_iter().map(|(below, _)| below).collect();
    let progress = pictures.progress.clone();
    (Box::new(pictures), progress)
}

struct File {
    id: String,
    path: PathBuf,
    size: u64,
}

struct Pictures {
    files: Vec<File>,
    /// The folder's files that are not in a supported picture format.
    others: Vec<String>,
    /// The rest of the batch.
    ready: std::vec::IntoIter<Parsed<Object<'static>>>,
    next_file: usize,
    seed: u64,
    progress: ReadProgress,
}

impl Pictures {
    fn new(files: Vec<File>, seed: u64) -> Self {
        let progress = ReadProgress::with_total(files.iter().map(|file| file.size).sum());
        let ready = Vec::new().into_iter();
        Self { files, others: Vec::new(), ready, next_file: 0, seed, progress }
    }
}

impl Parser for Pictures {
    fn next(&mut self) -> Parsed<Option<Item>> {
        let rest = &self.files[self.next_file..];
        let Some(file) = rest.first() else { return Ok(None) };
        if self.ready.len() == 0 {
            let batch = rest[..rest.len().min(BATCH)].par_iter().map(|file| {
                let unreadable = |error| format!("cannot read it: {error}");
                let (stream, _) = Stream::open(&file.path).map_err(unreadable)?;
                extract(stream, self.seed)
            });
            self.ready = batch.collect::<Vec<_>>().into_iter();
        }
        self.next_file += 1;
        self.progress.advance(file.size);
        let object = self.ready.next().transpose()?;
        Ok(object.map(|object| (Some(Id::Text(file.id.clone())), object)))
    }

    fn position(&self) -> u64 {
        self.next_file.saturating_sub(1) as u64
    }

    fn unit(&self) -> Unit {
        Unit::File(self.files.iter().map(|file| file.path.display().to_string()).collect())
    }

    fn reading(&self) -> Reading {
        let mut reading = Reading::named_by("the files' names");
        if !self.others.is_empty() {
            let others = list_names(&self.others);
            let known = "PNG, JPEG, GIF, TIFF, WebP and BMP";
            reading.warnings.push(format!("only {known} are read, which leaves out {others}"));
        }
        reading
    }

    fn rows(&self) -> Option<u64> {
        Some(self.files.len() as u64)
    }
}
