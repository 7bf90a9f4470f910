//! A distance that is written in Python.

use std::sync::Arc;

use numpy::PyReadonlyArray1;
use permidx::{Kind, Object, OpenOptions};
use pyo3::prelude::*;

use crate::compiled::Compiled;
use crate::errors::CallbackErrors;
use crate::objects::{kind_named, one_to_python, to_python};

#[pyclass(frozen, module = "permidx._native")]
#[derive(Clone)]
pub struct Space {
    name: String,
    kind: Kind,
    /// Returns a `float32` vector of the right length. `proxy` also returns a `float32` vector.
    distances: Arc<Py<PyAny>>,
    /// If this is set, `distances` only keeps the C function alive.
    compiled: Option<Compiled>,
    proxy: Option<Arc<Py<PyAny>>>,
    pub callback_errors: CallbackErrors,
}

#[pymethods]
impl Space {
    #[new]
    fn new(
        name: String,
        kind: &str,
        distances: Py<PyAny>,
        compiled: Option<Compiled>,
        proxy: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let distances = Arc::new(distances);
        let proxy = proxy.map(Arc::new);
        Ok(Self {
            name,
            kind: kind_named(kind)?,
            distances,
            compiled,
            proxy,
            callback_errors: CallbackErrors::default(),
        })
    }
}

impl Space {
    pub fn opening(space: Option<&Self>) -> OpenOptions {
        space.into_iter().cloned().fold(OpenOptions::new(), OpenOptions::space)
    }
}

fn floats(vector: Bound<PyAny>) -> PyResult<Vec<f32>> {
    Ok(vector.extract::<PyReadonlyArray1<f32>>()?.as_array().to_vec())
}

impl permidx::Space for Space {
    fn name(&self) -> &str {
        &self.name
    }

    fn kind(&self) -> Kind {
        self.kind
    }

    fn distance(&self, stored: &Object, query: &Object) -> f32 {
        let mut distance = [0.0];
        self.distances(&[stored.borrowed()], query, &mut distance);
        distance[0]
    }

    fn distances(&self, stored: &[Object], query: &Object, out: &mut [f32]) {
        if let Some(compiled) = self.compiled {
            return compiled.distances(stored, query, out);
        }
        let found = self.callback_errors.call(|py| {
            floats(
                self.distances
                    .bind(py)
                    .call1((to_python(py, stored)?, one_to_python(py, query)?))?,
            )
        });
        out.fill(f32::INFINITY);
        out.iter_mut().zip(found.into_iter().flatten()).for_each(|(out, found)| *out = found);
    }

    fn prefers_batches(&self) -> bool {
        self.compiled.is_none()
    }

    fn proxy(&self, object: &Object) -> Option<Vec<f32>> {
        let proxy = self.proxy.as_ref()?;
        self.callback_errors.call(|py| floats(proxy.bind(py).call1((one_to_python(py, object)?,))?))
    }
}
