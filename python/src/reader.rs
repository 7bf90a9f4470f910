//! Exposes the command's file readers to Python.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard};

use permidx::Kind;
use permidx::input::{ReadOptions, Record};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::attributes;
use crate::errors::raise;
use crate::index::Index;
use crate::objects::{id_to_python, kind_named, to_python};
use crate::work::lock;

#[pyclass(frozen, module = "permidx._native")]
pub struct Reader {
    inner: Mutex<permidx::input::Reader>,
    /// The arguments that opened the reader. `None` once the reader can no longer be reopened.
    opening: Mutex<Option<(Vec<PathBuf>, Kind, ReadOptions)>>,
}

/// Objects, their ids if the file has any, and a column for each attribute.
type Taken<'py> = (Bound<'py, PyAny>, Vec<Py<PyAny>>, Bound<'py, PyDict>);

fn set(options: ReadOptions, name: &str, value: &Bound<PyAny>) -> PyResult<ReadOptions> {
    Ok(match name {
        "format" => options.format(value.extract::<&str>()?.parse().map_err(raise)?),
        "encoding" => options.encoding(value.extract()?),
        "ids" => options.ids(value.extract::<PathBuf>()?),
        "skip_lines" => options.skip_lines(value.extract()?),
        "header" => options.header(value.extract()?),
        "delimiter" => options.delimiter(value.extract()?),
        "decimal_comma" => options.decimal_comma(value.extract()?),
        "id_column" => options.id_column(&value.to_string()),
        "column" => match value.extract::<Vec<Bound<PyAny>>>() {
            Ok(columns) => options.columns(columns.iter().map(ToString::to_string)),
            Err(_) => options.column(&value.to_string()),
        },
        "bit_order" => options.bit_order(value.extract::<&str>()?.parse().map_err(raise)?),
        "word_separator" => options.word_separator(value.extract()?),
        "time_format" => options.time_format(value.extract()?),
        "input_defaults" => options.input_defaults(value.extract()?),
        "ignore_columns" => {
            let columns: Vec<Bound<PyAny>> = value.extract()?;
            columns
                .iter()
                .fold(options, |options, column| options.ignore_column(&column.to_string()))
        }
        "attribute_columns" => {
            let columns: Vec<(String, Option<String>)> = value.extract()?;
            columns.iter().try_fold(options, |options, (column, type_name)| {
                PyResult::Ok(
                    options.attribute(column, attributes::type_named(type_name.as_deref())?),
                )
            })?
        }
        "attributes" => options.attributes(value.extract::<PathBuf>()?),
        "attributes_id" => options.attributes_id(&value.to_string()),
        "keep_empty_lines" => options.keep_empty_lines(value.extract()?),
        "packed_bits" => options.packed_bits(value.extract()?),
        "quotes" => options.quotes(value.extract()?),
        "by_position" => options.by_position(value.extract()?),
        "queries" => options.queries(value.extract()?),
        "seed" => options.seed(value.extract()?),
        _ => return Err(PyTypeError::new_err(format!("read() has no option {name:?}"))),
    })
}

impl Reader {
    fn with<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut permidx::input::Reader) -> T + Send,
    ) -> T {
        py.detach(|| work(&mut lock(&self.inner)))
    }

    pub fn lock(&self) -> MutexGuard<'_, permidx::input::Reader> {
        lock(&self.inner)
    }

    /// Reopens the files with the options that `change` returns. This does nothing if a record has
    /// already been read, or if the input is a pipe.
    pub fn adapt(&self, change: impl FnOnce(ReadOptions) -> ReadOptions) -> permidx::Result<()> {
        let opening = lock(&self.opening).take();
        if let Some((paths, kind, options)) = opening {
            // Reopen only if the options matter, because opening is slow for formats that need
            // sorting.
            let (options, mut reader) = (change(options), self.lock());
            if reader.depends_on(&options) {
                *reader = permidx::input::Reader::open_all(paths, kind, &options)?;
            }
        }
        Ok(())
    }
}

/// Converts words, or hashes written as digits, to set members exactly as the file readers do.
#[pyfunction]
pub fn members(words: Vec<String>) -> PyResult<Vec<u32>> {
    match permidx::input::set_of_words(words).map_err(raise)? {
        permidx::Object::Set(members) => Ok(members.into_owned()),
        _ => Err(PyTypeError::new_err("the words do not form a set")),
    }
}

#[pymethods]
impl Reader {
    #[new]
    fn new(
        paths: Vec<PathBuf>,
        kind: &str,
        given: &Bound<PyDict>,
        index: Option<&Index>,
    ) -> PyResult<Self> {
        let kind = kind_named(kind)?;
        let mut options = ReadOptions::new();
        for (name, value) in given {
            options = set(options, name.extract()?, &value)?;
        }
        let first =
            index.iter().fold(options.clone(), |options, index| options.for_index(&index.inner));
        let reader = given.py().detach(|| permidx::input::Reader::open_all(&paths, kind, &first));
        let are_files = paths.iter().all(|path| path.is_file() || path.is_dir());
        let opening = Mutex::new(are_files.then_some((paths, kind, options)));
        Ok(Self { inner: Mutex::new(reader.map_err(raise)?), opening })
    }

    fn summary(&self, py: Python) -> String {
        self.with(py, |reader| reader.summary())
    }

    fn warnings(&self, py: Python) -> Vec<String> {
        self.with(py, |reader| reader.warnings())
    }

    fn feature_names(&self, py: Python) -> Vec<String> {
        self.with(py, |reader| reader.feature_names().to_vec())
    }

    fn match_features(&self, py: Python, names: Vec<String>) -> PyResult<()> {
        self.with(py, |reader| reader.match_features(&names)).map_err(raise)
    }

    /// Makes the reader read the remaining records as queries for this index.
    fn prepare_for(&self, py: Python, index: &Index) -> PyResult<()> {
        py.detach(|| self.adapt(|options| options.for_index(&index.inner))).map_err(raise)?;
        self.match_features(py, index.inner.feature_names().to_vec())
    }

    /// Reads up to `count` more objects.
    fn take<'py>(&self, py: Python<'py>, count: usize) -> PyResult<Taken<'py>> {
        lock(&self.opening).take();
        let records =
            self.with(py, |reader| reader.take(count).collect::<permidx::Result<Vec<Record>>>());
        let mut records = records.map_err(raise)?;
        let named = records.iter_mut().map(|record| std::mem::take(&mut record.attributes));
        let columns = attributes::to_columns(py, named)?;
        let objects: Vec<_> = records.iter().map(|record| record.object.borrowed()).collect();
        let ids = records.iter().flat_map(|record| &record.id).map(|id| id_to_python(py, id));
        Ok((to_python(py, &objects)?, ids.collect::<PyResult<_>>()?, columns))
    }
}
