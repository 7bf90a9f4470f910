//! The command's file readers.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use permidx::input::{ReadOptions, Record};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::raise;
use crate::objects::{id_to_python, kind_named, to_python};

#[pyclass(frozen, module = "permidx._native")]
pub struct Reader(Mutex<permidx::input::Reader>);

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
        "column" => options.column(&value.to_string()),
        "ignore_columns" => {
            let columns: Vec<Bound<PyAny>> = value.extract()?;
            columns
                .iter()
                .fold(options, |options, column| options.ignore_column(&column.to_string()))
        }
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
        py.detach(|| work(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}

/// The members that readers make of these words, or of the digits of hashes.
#[pyfunction]
pub fn members(words: Vec<String>) -> PyResult<Vec<u32>> {
    match permidx::input::set_of_words(words).map_err(raise)? {
        permidx::Object::Set(members) => Ok(members.into_owned()),
        _ => Err(PyTypeError::new_err("the words make no set")),
    }
}

#[pymethods]
impl Reader {
    #[new]
    fn new(paths: Vec<PathBuf>, kind: &str, given: &Bound<PyDict>) -> PyResult<Self> {
        let kind = kind_named(kind)?;
        let mut options = ReadOptions::new();
        for (name, value) in given {
            options = set(options, name.extract()?, &value)?;
        }
        let reader = given.py().detach(|| permidx::input::Reader::open_all(paths, kind, &options));
        Ok(Self(Mutex::new(reader.map_err(raise)?)))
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

    /// Up to `count` objects, and their ids if the file has any.
    fn take<'py>(
        &self,
        py: Python<'py>,
        count: usize,
    ) -> PyResult<(Bound<'py, PyAny>, Vec<Py<PyAny>>)> {
        let records =
            self.with(py, |reader| reader.take(count).collect::<permidx::Result<Vec<Record>>>());
        let records = records.map_err(raise)?;
        let objects: Vec<_> = records.iter().map(|record| record.object.borrowed()).collect();
        let ids = records.iter().flat_map(|record| &record.id).map(|id| id_to_python(py, id));
        Ok((to_python(py, &objects)?, ids.collect::<PyResult<_>>()?))
    }
}
