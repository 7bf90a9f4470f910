//! The engine's errors as Python's, and Python's carried through the engine.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, PoisonError};

use permidx::Error;
use pyo3::exceptions::{
    PyBlockingIOError, PyFileExistsError, PyFileNotFoundError, PyKeyError, PyOSError,
    PyRuntimeError, PyValueError,
};
use pyo3::prelude::*;

pyo3::create_exception!(permidx, DamagedError, PyOSError, "An index's file is cut or altered.");

pub fn raise(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        // Given a number, `OSError` turns into the subclass for it.
        Error::Io { source, .. } => match source.raw_os_error().filter(|_| cfg!(unix)) {
            Some(number) => PyOSError::new_err((number, message)),
            None => std::io::Error::new(source.kind(), message).into(),
        },
        Error::NoIndex { .. } => PyFileNotFoundError::new_err(message),
        Error::Occupied { .. } => PyFileExistsError::new_err(message),
        Error::Locked { .. } => PyBlockingIOError::new_err(message),
        Error::Damaged { .. } => DamagedError::new_err(message),
        Error::TooNew { .. } | Error::Displaced { .. } | Error::NotDurable(_) => {
            PyOSError::new_err(message)
        }
        Error::UnknownId(_) => PyKeyError::new_err(message),
        Error::WriterFailed | Error::Forked { .. } | Error::Cancelled => {
            PyRuntimeError::new_err(message)
        }
        _ => PyValueError::new_err(message),
    }
}

/// Catches what a user's function raises, since the engine's distances and filters cannot fail.
///
/// Several calls may share the function. Each call during which it failed raises the error, so
/// none returns an answer that rests on a stand-in value.
#[derive(Clone, Default)]
pub struct Trap(Arc<Sprung>);

#[derive(Default)]
struct Sprung {
    failures: AtomicU64,
    /// Whether the function is passed over, so that the failed call ends soon.
    skipping: AtomicBool,
    last: Mutex<Option<PyErr>>,
}

impl Trap {
    /// What `call` returns, unless it or an earlier one has failed.
    pub fn call<T>(&self, call: impl FnOnce(Python) -> PyResult<T>) -> Option<T> {
        if !self.0.skipping.load(SeqCst) {
            match Python::attach(call) {
                Ok(value) => return Some(value),
                Err(error) => {
                    *self.0.last.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
                }
            }
            self.0.skipping.store(true, SeqCst);
        }
        self.0.failures.fetch_add(1, SeqCst);
        None
    }

    pub fn watch(&self) -> Watch {
        Watch { trap: self.clone(), before: self.0.failures.load(SeqCst) }
    }
}

/// A [`Trap`], from the start of one call on.
#[derive(Clone)]
pub struct Watch {
    trap: Trap,
    before: u64,
}

impl Watch {
    pub fn is_sprung(&self) -> bool {
        self.trap.0.failures.load(SeqCst) != self.before
    }

    /// Ends the call.
    pub fn finish(&self, py: Python) -> PyResult<()> {
        if !self.is_sprung() {
            return Ok(());
        }
        self.trap.0.skipping.store(false, SeqCst);
        let last = self.trap.0.last.lock().unwrap_or_else(PoisonError::into_inner);
        last.as_ref().map_or(Ok(()), |error| Err(error.clone_ref(py)))
    }
}
