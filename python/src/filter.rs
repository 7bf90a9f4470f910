//! Filters, including filters that call a Python predicate.

use std::sync::{Arc, Mutex, PoisonError};

use pyo3::prelude::*;

use crate::attributes;
use crate::errors::{CallbackErrors, Watch};
use crate::objects::{self, id_to_python};

#[pyclass(frozen, module = "permidx._native")]
pub struct Filter(Rule);

enum Rule {
    Fixed(permidx::Filter),
    Predicate { allows: Arc<Py<PyAny>>, cached: Mutex<(permidx::Filter, Watch)> },
}

/// A filter that calls `allows`, and a watch for its exceptions.
fn predicate_filter(allows: &Arc<Py<PyAny>>) -> (permidx::Filter, Watch) {
    let allows = allows.clone();
    let callback_errors = CallbackErrors::default();
    let watch = callback_errors.watch();
    let ask = move |id: &permidx::Id| {
        callback_errors.call(|py| allows.call1(py, (id_to_python(py, id)?,))?.is_truthy(py))
            == Some(true)
    };
    (permidx::Filter::predicate(ask), watch)
}

impl Filter {
    /// The engine's filter, and a watch for exceptions from its predicate. After an exception the
    /// filter is rebuilt, because its cached answers may be wrong.
    pub fn current(&self) -> (permidx::Filter, Option<Watch>) {
        match &self.0 {
            Rule::Fixed(filter) => (filter.clone(), None),
            Rule::Predicate { allows, cached: kept } => {
                let mut kept = kept.lock().unwrap_or_else(PoisonError::into_inner);
                if kept.1.has_failed() {
                    *kept = predicate_filter(allows);
                }
                let (filter, watch) = kept.clone();
                (filter, Some(watch))
            }
        }
    }
}

#[pymethods]
impl Filter {
    #[staticmethod]
    fn allow(ids: &Bound<PyAny>) -> PyResult<Self> {
        Ok(Self(Rule::Fixed(permidx::Filter::allow(objects::selected_ids(ids)?))))
    }

    #[staticmethod]
    fn deny(ids: &Bound<PyAny>) -> PyResult<Self> {
        Ok(Self(Rule::Fixed(permidx::Filter::deny(objects::selected_ids(ids)?))))
    }

    #[staticmethod]
    fn matching(sql: &str, params: Vec<Bound<PyAny>>) -> PyResult<Self> {
        Ok(Self(Rule::Fixed(permidx::Filter::matching(attributes::condition(sql, &params)?))))
    }

    #[staticmethod]
    fn predicate(allows: Py<PyAny>) -> Self {
        let allows = Arc::new(allows);
        Self(Rule::Predicate { cached: Mutex::new(predicate_filter(&allows)), allows })
    }
}
