//! Passes Arrow, Polars and pandas data to the file readers, which parse it.

use std::sync::Arc;

use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{LargeStringArray, RecordBatch, RecordBatchIterator, RecordBatchReader};
use permidx::input::{ReadOptions, Reader};
use permidx::{Kind, Object};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::errors::{raise, warn};

type Batches = Box<dyn RecordBatchReader + Send>;

/// Rows of a table that has `__arrow_c_stream__`, or a list of strings with one object in each.
#[pyclass(frozen, module = "permidx._native")]
pub struct Table {
    rows: Py<PyAny>,
    /// Errors number the rows from here.
    first: u64,
}

#[pymethods]
impl Table {
    #[new]
    fn new(rows: Py<PyAny>, first: u64) -> Self {
        Self { rows, first }
    }
}

#[allow(unsafe_code)]
fn import(table: &Bound<PyAny>) -> PyResult<Batches> {
    let capsule = table.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
    let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
    // SAFETY: By Arrow's PyCapsule interface, a capsule of this name holds an initialised
    // `ArrowArrayStream`, and the capsule is alive here. `from_raw` moves the stream out and marks
    // the original as released, so that the capsule's destructor leaves it alone.
    let reader = unsafe { RecordBatchStreamReader::from_raw(stream.as_ptr().cast()) };
    Ok(Box::new(
        reader
            .map_err(|error| PyTypeError::new_err(format!("the table cannot be read: {error}")))?,
    ))
}

impl Table {
    fn batches(&self, py: Python) -> PyResult<Batches> {
        let rows = self.rows.bind(py);
        if rows.hasattr("__arrow_c_stream__")? {
            return import(rows);
        }
        let cells = LargeStringArray::from(rows.extract::<Vec<Option<String>>>()?);
        let batch = RecordBatch::try_from_iter([("object", Arc::new(cells) as _)]);
        let batch = batch.map_err(|error| PyValueError::new_err(error.to_string()))?;
        Ok(Box::new(RecordBatchIterator::new([Ok(batch.clone())], batch.schema())))
    }

    /// Parses the objects, and also returns the reader. Only the first batch issues warnings.
    pub fn objects(
        &self,
        py: Python,
        kind: Kind,
        options: &ReadOptions,
    ) -> PyResult<(Vec<Object<'static>>, Reader)> {
        let batches = self.batches(py)?;
        let read = py.detach(|| {
            let mut reader = Reader::from_arrow(batches, self.first, kind, options)?;
            let objects = reader
                .by_ref()
                .map(|record| record.map(|it| it.object))
                .collect::<permidx::Result<_>>()?;
            Ok((objects, reader))
        });
        let (objects, reader) = read.map_err(raise)?;
        for warning in reader.warnings().into_iter().filter(|_| self.first == 0) {
            warn(py, &warning)?;
        }
        Ok((objects, reader))
    }

    /// Reads a one-column table as the values of the attribute `name`.
    pub fn attributes(&self, py: Python, name: &str) -> PyResult<Vec<permidx::Value>> {
        permidx::input::arrow_attributes(self.batches(py)?, name, self.first).map_err(raise)
    }
}
