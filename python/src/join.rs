//! The neighbours of every stored object, a batch at a time.

use std::iter::Peekable;

use permidx::Error;
use pyo3::prelude::*;

use crate::objects::id_to_python;
use crate::results::{Found, Table};
use crate::work::Control;

/// The limit on neighbours in a batch, including padding, which keeps a batch to tens of megabytes.
/// A single row with more neighbours becomes a batch of its own.
const BATCH_NEIGHBOURS: usize = 1 << 20;

#[pyclass(module = "permidx._native")]
pub struct Join {
    pub inner: Peekable<permidx::Join>,
    pub k: Option<usize>,
    pub small_ids: bool,
    pub control: Control,
}

#[pymethods]
impl Join {
    /// The ids of up to `count` more objects, and their neighbours.
    fn take<'py>(
        &mut self,
        py: Python<'py>,
        count: usize,
        threads: Option<usize>,
    ) -> PyResult<(Vec<Py<PyAny>>, Found<'py>)> {
        let control = &self.control;
        let (ids, table) = control.run(py, threads, None, || {
            let unless_stopped =
                |one| if control.is_stopped() { Err(Error::Cancelled) } else { one };
            let mut longest = 0;
            let answers = (1..=count).map_while(|rows| {
                self.inner.next_if(|answer| {
                    longest = longest.max(answer.as_ref().map_or(0, |(_, found)| found.len()));
                    rows == 1 || rows * longest <= BATCH_NEIGHBOURS
                })
            });
            let answers = answers.map(unless_stopped);
            let (ids, rows): (Vec<_>, Vec<_>) = answers.collect::<Result<_, _>>()?;
            Ok((ids, Table::new(rows, self.k, self.small_ids)))
        })?;
        let ids = ids.iter().map(|id| id_to_python(py, id)).collect::<PyResult<_>>()?;
        Ok((ids, table?.arrays(py, false)?))
    }
}
