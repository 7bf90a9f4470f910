//! The steps of a build that Dask distributes. `permidx._spread` calls them in order.

use numpy::{PyArray1, PyReadonlyArray1};
use permidx::DistributedBuild as Steps;
use pyo3::prelude::*;

use crate::index::Index;
use crate::writer::{Writer, clash_named};

#[pyclass(frozen, module = "permidx._native")]
pub struct DistributedBuild {
    writer: Py<Writer>,
}

impl DistributedBuild {
    fn run<T: Send>(
        &self,
        py: Python,
        step: impl FnOnce(&mut Steps) -> permidx::Result<T> + Send,
    ) -> PyResult<T> {
        self.writer.try_borrow_mut(py)?.run(py, |writer| step(&mut Steps(writer)))
    }
}

#[pymethods]
impl DistributedBuild {
    #[new]
    fn new(writer: Py<Writer>) -> Self {
        Self { writer }
    }

    fn may_stream(&self, py: Python) -> PyResult<bool> {
        self.run(py, |steps| Ok(steps.may_stream()))
    }

    fn store_only(&self, py: Python) -> PyResult<()> {
        self.run(py, |steps| steps.store_only())
    }

    fn would_stream(&self, py: Python, parts: Vec<PyRef<Index>>) -> PyResult<bool> {
        let parts: Vec<_> = parts.iter().map(|part| part.inner.clone()).collect();
        self.run(py, |steps| Ok(steps.would_stream(&parts)))
    }

    fn merge_part(&self, py: Python, part: &Index, clash: &str) -> PyResult<()> {
        let clash = clash_named(clash)?;
        self.run(py, |steps| steps.merge_part(&part.inner, clash))
    }

    fn buffer_part(&self, py: Python, part: &Index, clash: &str) -> PyResult<()> {
        let clash = clash_named(clash)?;
        self.run(py, |steps| steps.buffer_part(&part.inner, clash))
    }

    fn train_model(&self, py: Python) -> PyResult<Option<Vec<u8>>> {
        self.run(py, |steps| steps.train_model())
    }

    #[staticmethod]
    fn assign<'py>(
        py: Python<'py>,
        part: &Index,
        model: &[u8],
        threads: Option<usize>,
    ) -> PyResult<Bound<'py, PyArray1<u32>>> {
        let assigned = part.control().run(py, threads, None, || Steps::assign(&part.inner, model));
        Ok(PyArray1::from_vec(py, assigned?))
    }

    fn add_assignments(&self, py: Python, assignments: PyReadonlyArray1<u32>) -> PyResult<()> {
        let assignments = assignments.as_slice()?;
        self.run(py, |steps| steps.add_assignments(assignments))
    }
}
