//! Finds the data sets of a file, and opens those that are chosen.

use std::collections::HashSet;
use std::sync::Arc;

use hdf5_reader::error::Error;
use hdf5_reader::{FilterRegistry, Hdf5File, OpenOptions, RangeRequestStorage};

use super::lzf;
use super::ragged::{self, Rows, item_of};
use super::values::{MAX_BLOCK_BYTES, Values, damaged, element_of};
use crate::Kind;
use crate::input::binary::arrays::{self, Arrays, Entry, Items};
use crate::input::binary::npy::{self, FlatArray, Header};
use crate::input::fault::{Parsed, guarded, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::Parser;
use crate::input::roles::Content;
use crate::input::stream::Stream;

/// A file with more groups and data sets is not searched further; a flag can still name any.
const MAX_LISTED: usize = 1024;

pub(crate) fn open(stream: Stream, kind: Kind, options: &ReadOptions) -> Parsed<Box<dyn Parser>> {
    let window = stream.into_window(u64::MAX)?;
    let bytes = window.len();
    let storage = RangeRequestStorage::new(bytes, move |at, len| Ok(window.read_at(at, len)?));
    let mut filters = FilterRegistry::new();
    filters.register(
        lzf::FILTER,
        Box::new(|_, chunk, _| {
            let flaw = || Error::InvalidData("a chunk of LZF does not decompress".into());
            lzf::decompress(chunk, MAX_BLOCK_BYTES).ok_or_else(flaw)
        }),
    );
    let limits = OpenOptions::default()
        .with_filter_registry(filters)
        .with_chunk_cache_bytes(0)
        .with_max_chunk_bytes(MAX_BLOCK_BYTES)
        .with_max_read_bytes(MAX_BLOCK_BYTES);
    guarded(|| {
        let file =
            Hdf5File::from_storage_with_options(Arc::new(storage), limits).map_err(damaged)?;
        if file.superblock().eof_address > bytes {
            refuse!("the file is cut short; copy or download it again");
        }
        let mut file = File { file, bytes };
        let entries = file.entries(options)?;
        arrays::open(&mut file, &entries, kind, options)
    })
}

struct File {
    file: Hdf5File,
    bytes: u64,
}

impl File {
    fn entry(&self, name: String) -> Entry {
        let Ok(dataset) = self.file.dataset(&name) else { return Entry::new(name, &[], None) };
        let item = item_of(dataset.dtype());
        let entry = Entry::new(name, dataset.shape(), element_of(dataset.dtype()).or(item));
        match item {
            Some(item) if !item.is_text() => Entry { content: Content::Lists, ..entry },
            _ => entry,
        }
    }

    fn entries(&self, options: &ReadOptions) -> Parsed<Vec<Entry>> {
        let mut names = Vec::new();
        // Links can form a loop.
        let mut seen = HashSet::new();
        let mut waiting = vec![(String::new(), self.file.root_group().map_err(damaged)?)];
        while let Some((prefix, group)) = waiting.pop() {
            if !seen.insert(group.address()) || seen.len() + names.len() > MAX_LISTED {
                continue;
            }
            if options.column.is_none() && group.attribute("pandas_type").is_ok() {
                refuse!(
                    "this is a frame of pandas, whose data sets each hold only some columns; \
                     pandas.read_hdf(path).to_parquet(\"data.parquet\") converts it"
                );
            }
            let (groups, datasets) = group.member_names().map_err(damaged)?;
            names.extend(datasets.iter().take(MAX_LISTED).map(|name| format!("{prefix}{name}")));
            for name in groups.iter().take(MAX_LISTED) {
                waiting.push((format!("{prefix}{name}/"), group.group(name).map_err(damaged)?));
            }
        }
        let asked = [&options.column, &options.id_column].into_iter().flatten();
        let asked = asked.map(|name| name.trim_start_matches('/').to_owned());
        names.extend(asked.filter(|name| self.file.dataset(name).is_ok()));
        names.sort();
        names.dedup();
        Ok(names.into_iter().map(|name| self.entry(name)).collect())
    }

    fn values(&self, name: &str) -> Parsed<Values> {
        Values::new(self.file.dataset(name).map_err(damaged)?, self.bytes)
    }

    fn flat_array(&self, name: &str) -> Parsed<FlatArray> {
        let values = self.values(name)?;
        let header = header_of(&values)?;
        FlatArray::flat(Stream::new(values)?, &header)
    }
}

fn header_of(values: &Values) -> Parsed<Header> {
    let dataset = values.dataset();
    let Some(element) = element_of(dataset.dtype()) else {
        refuse!("the data set holds neither numbers nor strings; save one field of its records")
    };
    Ok(Header { element, shape: dataset.shape().to_vec(), fortran_order: false })
}

fn flat_length(values: &Values) -> Parsed<u64> {
    match values.dataset().shape() {
        [rows, rest @ ..] if rest.iter().all(|&axis| axis == 1) => Ok(*rows),
        shape => refuse!("the data set has the shape {shape:?}, but must be flat"),
    }
}

impl Arrays for File {
    fn objects(
        &mut self,
        name: &str,
        kind: Kind,
        options: &ReadOptions,
    ) -> Parsed<Box<dyn Parser>> {
        let values = self.values(name)?;
        if let Some(item) = item_of(values.dataset().dtype()) {
            let rows = flat_length(&values)?;
            return ragged::open(Rows::Referred(values), rows, item, kind, options);
        }
        let header = header_of(&values)?;
        let lengths = format!("size_{name}");
        if header.shape.len() == 1 && self.file.dataset(&lengths).is_ok() {
            let lengths = Box::new(self.flat_array(&lengths)?);
            let rows = lengths.remaining();
            let source = Rows::Joined { items: values, lengths };
            return ragged::open(source, rows, header.element, kind, options);
        }
        npy::open_values(Stream::new(values)?, header, kind, options)
    }

    fn items(&mut self, name: &str) -> Parsed<Items> {
        let values = self.values(name)?;
        let Some(item) = item_of(values.dataset().dtype()).filter(|item| item.is_text()) else {
            return self.flat_array(name).map(Items::from);
        };
        flat_length(&values)?;
        let mut strings = Rows::Referred(values);
        Ok(Items::Strings(Box::new(move || item.text(&strings.next(item)?))))
    }
}
