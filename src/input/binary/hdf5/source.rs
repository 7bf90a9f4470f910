//! Opens files and data sets with the library, and limits what the library keeps in memory.

use std::sync::Arc;

use hdf5_reader::error::Error;
use hdf5_reader::{Dataset, FilterRegistry, Hdf5File, OpenOptions, RangeRequestStorage};

use crate::input::fault::{Fault, Parsed, guarded};
use crate::input::window::Window;

/// The largest chunk and the largest read. h5py's automatic chunks are far smaller, under 1 MiB.
const MAX_CHUNK_BYTES: usize = 128 << 20;
/// The library's caches are emptied at about this size. Less would reopen the file too often.
const CACHE_BYTES: u64 = 4 << 20;
/// The registered number of the LZF filter, which h5py includes.
const LZF: u16 = 32_000;
/// Room for what the filters before LZF add to a chunk: a checksum of 4 bytes, or a header of 21.
const FILTER_SLACK_BYTES: usize = 64;

fn cause_of(error: Error) -> Error {
    if let Error::Context { source, .. } = error { cause_of(*source) } else { error }
}

pub(super) fn is_absent(error: Error) -> bool {
    matches!(cause_of(error), Error::DatasetNotFound(_) | Error::GroupNotFound(_))
}

pub(super) fn damaged(error: Error) -> Fault {
    match cause_of(error) {
        Error::Io(error) => error.into(),
        Error::UnsupportedFilter(filter) => {
            format!("its compression ({filter}) is not read; save it with gzip, lzf or none").into()
        }
        Error::UnsupportedLayoutClass(3) => {
            "a virtual data set is not read; read its sources, or copy it with h5py".into()
        }
        error => format!("the file is damaged, cut short or beyond the limits ({error})").into(),
    }
}

/// `chunk_bytes` is the size of the chunks that will be read, which LZF does not store.
pub(super) fn open_file(window: &Window, chunk_bytes: u64) -> Parsed<Hdf5File> {
    let window = window.clone();
    let storage =
        RangeRequestStorage::new(window.len(), move |at, len| Ok(window.read_at(at, len)?));
    let room = chunk_bytes.min(MAX_CHUNK_BYTES as u64) as usize + FILTER_SLACK_BYTES;
    let flaw = |error| Error::DecompressionError(format!("LZF: {error}"));
    let mut filters = FilterRegistry::new();
    filters.register(LZF, Box::new(move |_, chunk, _| lzf::decompress(chunk, room).map_err(flaw)));
    // The last chunk is cached, so that a large one is decompressed once and copied out in slices.
    let limits = OpenOptions::default()
        .with_filter_registry(filters)
        .with_chunk_cache_slots(1)
        .with_chunk_cache_bytes(MAX_CHUNK_BYTES)
        .with_max_chunk_bytes(MAX_CHUNK_BYTES)
        .with_max_read_bytes(MAX_CHUNK_BYTES);
    Hdf5File::from_storage_with_options(Arc::new(storage), limits).map_err(damaged)
}

/// An open data set. The library caches its chunk locations and up to 64 MiB of its strings and
/// sequences, and only reopening the file empties those caches.
pub(super) struct Source {
    window: Window,
    path: String,
    chunk_bytes: u64,
    dataset: Dataset,
    /// An estimate of the bytes in the caches.
    cached: u64,
}

impl Source {
    pub fn open(window: &Window, path: &str, chunk_bytes: u64) -> Parsed<Self> {
        let dataset = guarded(|| open_file(window, chunk_bytes)?.dataset(path).map_err(damaged))?;
        Ok(Self { window: window.clone(), path: path.to_owned(), chunk_bytes, dataset, cached: 0 })
    }

    /// The data set, for a read that will add about `cached` bytes to the caches.
    pub fn dataset(&mut self, cached: u64) -> Parsed<&Dataset> {
        if self.cached > CACHE_BYTES {
            *self = Self::open(&self.window, &self.path, self.chunk_bytes)?;
        }
        self.cached = self.cached.saturating_add(cached);
        Ok(&self.dataset)
    }
}
