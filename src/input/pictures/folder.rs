//! A folder of pictures, or one picture, as a file of signatures.

use std::fs;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::signature::extract;
use crate::input::fault::{Parsed, refuse};
use crate::input::format::Format;
use crate::input::parser::{Item, Parser};
use crate::input::progress::ReadProgress;
use crate::input::stream::{Stream, name_of};
use crate::{Id, Object};

/// Pictures extracted side by side before any is handed on. More keep the threads busier, and
/// make progress and Ctrl-C wait longer.
const BATCH: usize = 64;

/// The pictures under the folder `path`, or the one in `stream`.
pub(crate) fn open(
    path: &Path,
    stream: Option<Stream>,
    seed: u64,
) -> Parsed<(Box<dyn Parser>, ReadProgress)> {
    let mut files = Vec::new();
    let mut ready = Vec::new();
    if let Some(stream) = stream {
        let id = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        files.push(File { id, path: name_of(path).into(), size: 0 });
        ready.push(Ok(extract(stream, seed)?));
    } else {
        list(path, "", &mut files)?;
        files.sort_unstable_by(|a, b| a.id.cmp(&b.id));
    }
    if files.is_empty() {
        refuse!("this folder holds no .png, .jpg or .jpeg files; name a file, or another folder");
    }
    let progress = ReadProgress::with_total(files.iter().map(|file| file.size).sum());
    let pictures = Pictures {
        files,
        ready: ready.into_iter(),
        next_file: 0,
        seed,
        progress: progress.clone(),
    };
    Ok((Box::new(pictures), progress))
}

struct File {
    /// The path below the folder, with `/` on every system.
    id: String,
    path: PathBuf,
    size: u64,
}

/// Hidden files are left out, and links to folders, which may form a loop, are not followed.
fn list(folder: &Path, prefix: &str, files: &mut Vec<File>) -> Parsed<()> {
    let unreadable = |error| format!("cannot list {}: {error}", folder.display());
    for entry in fs::read_dir(folder).map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        let name = entry.file_name();
        let path = entry.path();
        let id = format!("{prefix}{}", name.to_string_lossy());
        if name.as_encoded_bytes().starts_with(b".") {
            continue;
        } else if entry.file_type().map_err(unreadable)?.is_dir() {
            list(&path, &format!("{id}/"), files)?;
        } else if Format::named_by(&path) == Some(Format::Pictures) {
            files.push(File { id, size: fs::metadata(&path).map_or(0, |file| file.len()), path });
        }
    }
    Ok(())
}

struct Pictures {
    files: Vec<File>,
    /// The rest of the batch.
    ready: std::vec::IntoIter<Parsed<Object<'static>>>,
    next_file: usize,
    seed: u64,
    progress: ReadProgress,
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

    fn place(&self, name: &str, position: u64) -> String {
        let file = self.files.get(position as usize);
        file.map_or_else(|| name.to_owned(), |file| file.path.display().to_string())
    }

    fn rows(&self) -> Option<u64> {
        Some(self.files.len() as u64)
    }
}
