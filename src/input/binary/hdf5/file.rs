//! Finds the data sets of a file, and opens those that are chosen.

use std::collections::HashSet;

use hdf5_reader::Hdf5File;
use hdf5_reader::group::Group;

use super::layouts::{check_storage, checked_element, element_of, is_ragged};
use super::ragged::{self, NextRow};
use super::source::{Source, damaged, is_absent, open_file};
use super::values;
use crate::Kind;
use crate::input::binary::arrays::{self, Arrays, Entry, Items, stated_array};
use crate::input::binary::matrix::Array;
use crate::input::fault::{Parsed, guarded, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::Parser;
use crate::input::roles::Content;
use crate::input::stream::Stream;
use crate::input::window::Window;

/// A file with more groups and data sets is not searched further; a flag can still name any.
const MAX_LISTED: usize = 1024;

pub(crate) fn open(stream: Stream, kind: Kind, options: &ReadOptions) -> Parsed<Box<dyn Parser>> {
    let window = stream.into_window(u64::MAX)?;
    guarded(|| {
        let file = open_file(&window, 0)?;
        if file.superblock().eof_address > window.len() {
            refuse!("the file is cut short; copy or download it again");
        }
        let mut file = File { file, window, warnings: Vec::new() };
        let entries = file.entries(options)?;
        arrays::open(&mut file, &entries, kind, options)
    })
}

struct File {
    file: Hdf5File,
    window: Window,
    warnings: Vec<String>,
}

impl File {
    fn entry(&self, name: String) -> Entry {
        let Ok(dataset) = self.file.dataset(&name) else { return Entry::new(name, &[], None) };
        let element = element_of(dataset.dtype());
        let entry = Entry::new(name, dataset.shape(), element);
        let has_lists = is_ragged(dataset.dtype()) && element.is_some_and(|item| !item.is_text());
        if has_lists { Entry { content: Content::Lists, ..entry } } else { entry }
    }

    /// `chosen` names the objects, if that is known before the file is listed.
    fn list(&mut self, chosen: Option<&str>) -> Parsed<Vec<String>> {
        let mut names = Vec::new();
        // Links can form a loop.
        let mut seen = HashSet::new();
        let mut waiting = vec![(String::new(), self.file.root_group().map_err(damaged)?)];
        while let Some((prefix, group)) = waiting.pop() {
            if !seen.insert(group.address()) || seen.len() + names.len() > MAX_LISTED {
                continue;
            }
            if chosen.is_none_or(|name| name == prefix.trim_end_matches('/')) {
                check_holds_arrays(&group, &prefix, self.file.dataset("X").is_ok())?;
            }
            // The library cannot list a group unless it can open every member.
            let (groups, datasets) = match (group.member_names().map_err(damaged), chosen) {
                (Ok(members), _) => members,
                (Err(fault), None) => refuse!("{fault}; or choose another with --column"),
                (Err(fault), Some(_)) => {
                    self.warnings.push(format!(
                        "the group \"/{prefix}\" cannot be listed ({fault}); if it holds the ids, \
                         name them with --id-column"
                    ));
                    continue;
                }
            };
            names.extend(datasets.iter().take(MAX_LISTED).map(|name| format!("{prefix}{name}")));
            for name in groups.iter().take(MAX_LISTED) {
                waiting.push((format!("{prefix}{name}/"), group.group(name).map_err(damaged)?));
            }
        }
        Ok(names)
    }

    fn entries(&mut self, options: &ReadOptions) -> Parsed<Vec<Entry>> {
        let chosen = stated_array(options, |name| self.file.dataset(name).is_ok());
        let mut names = self.list(chosen)?;
        let others =
            options.attribute_columns.iter().map(|(name, _)| name).chain(&options.id_column);
        for name in others.map(|name| name.trim_start_matches('/')).chain(chosen) {
            // A data set that cannot be opened is listed too, so that its error is shown.
            if self.file.dataset(name).err().is_none_or(|error| !is_absent(error)) {
                names.push(name.to_owned());
            }
        }
        names.sort();
        names.dedup();
        Ok(names.into_iter().map(|name| self.entry(name)).collect())
    }

    /// The rows of a data set of strings or sequences, whose values refer to them.
    fn referred(&self, name: &str, array: Array) -> Parsed<NextRow> {
        if array.shape.iter().skip(1).any(|&axis| axis != 1) {
            refuse!("the data set has the shape {:?}, but must be flat", array.shape);
        }
        ragged::referred(array.values, Source::open(&self.window, name, 0)?, array.element)
    }
}

/// Refuses a group whose data sets are the parts of something else, so that neither a part nor an
/// array beside the group is taken for the objects. AnnData's objects are `X`: if that is dense,
/// its sparse matrices are only layers and graphs.
fn check_holds_arrays(group: &Group, path: &str, has_dense_x: bool) -> Parsed<()> {
    if group.attribute("pandas_type").is_ok() {
        refuse!(
            "this is a frame of pandas, whose data sets each hold only some columns; \
             pandas.read_hdf(path).to_parquet(\"data.parquet\") converts it"
        );
    }
    if !has_dense_x && ["data", "indices", "indptr"].iter().all(|part| group.dataset(part).is_ok())
    {
        refuse!(
            "the group \"/{path}\" is a sparse matrix, which is not read from HDF5; save it with \
             scipy.sparse.save_npz, or choose a dense array with --column"
        );
    }
    Ok(())
}

impl Arrays for File {
    /// For a data set of strings or sequences, the values are references and the element an item.
    fn array(&mut self, name: &str) -> Parsed<Array> {
        let dataset = self.file.dataset(name).map_err(damaged)?;
        let element = checked_element(dataset.dtype(), &dataset.raw_datatype().map_err(damaged)?)?;
        check_storage(&self.file, &dataset)?;
        let values = values::open(&dataset, &self.window, name)?;
        Ok(Array { element, shape: dataset.shape().to_vec(), fortran_order: false, values })
    }

    fn objects(
        &mut self,
        name: &str,
        kind: Kind,
        options: &ReadOptions,
    ) -> Parsed<Box<dyn Parser>> {
        let array = self.array(name)?;
        let dataset = self.file.dataset(name).map_err(damaged)?;
        let (item, rows) = (array.element, array.shape[0]);
        if dataset.attribute("MATLAB_class").is_ok() {
            self.warnings.push(format!(
                "MATLAB stores a matrix column by column, so each column of {name:?} is read as an \
                 object; if the rows are the objects, save its transpose"
            ));
        }
        let lengths = format!("size_{name}");
        if is_ragged(dataset.dtype()) {
            ragged::open(self.referred(name, array)?, rows, item, kind, options)
        } else if array.shape.len() == 1 && self.file.dataset(&lengths).is_ok() {
            let lengths = self.flat_array(&lengths)?;
            let rows = lengths.remaining();
            ragged::open(ragged::joined(array.values, lengths, item), rows, item, kind, options)
        } else {
            array.objects(kind, options)
        }
    }

    fn items(&mut self, name: &str) -> Parsed<Items> {
        if !is_ragged(self.file.dataset(name).map_err(damaged)?.dtype()) {
            return Ok(Items::Fixed(Box::new(self.flat_array(name)?)));
        }
        let array = self.array(name)?;
        let item = array.element;
        if !item.is_text() {
            refuse!("the data set holds sequences, which cannot be ids or attributes");
        }
        let mut next = self.referred(name, array)?;
        Ok(Items::Strings(Box::new(move || item.text(&next()?))))
    }

    fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
