//! The neighbours of every stored object, a batch at a time.

use permidx::Error;
use pyo3::prelude::*;

use crate::objects::id_to_python;
use crate::results::{Found, Table};
use crate::work::Control;

#[pyclass(module = "permidx._native")]
pub struct Join {
    pub inner: permidx::Join,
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
            let answers = self.inner.by_ref().take(count).map(unless_stopped);
            let (ids, rows): (Vec<_>, Vec<_>) = answers.collect::<Result<_, _>>()?;
            Ok((ids, Table::new(rows, self.k, self.small_ids)))
        })?;
        let ids = ids.iter().map(|id| id_to_python(py, id)).collect::<PyResult<_>>()?;
        Ok((ids, table?.arrays(py, false)?))
    }
}
