//! Converts the engine's errors to Python exceptions, and carries exceptions out of user callbacks.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, PoisonError};

use permidx::Error;
use pyo3::exceptions::{
    PyBlockingIOError, PyFileExistsError, PyFileNotFoundError, PyKeyError, PyOSError,
    PyRuntimeError, PyValueError,
};
use pyo3::prelude::*;

pyo3::create_exception!(permidx, DamagedError, PyOSError, "An index file is truncated or corrupt.");

pub fn raise(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        // Given an errno, `OSError` becomes the matching subclass.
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

/// Stores an exception from a user's callback, because the engine's distances and filters cannot
/// fail.
///
/// The engine gets a placeholder value instead. Concurrent searches may share one callback, so
/// every search that was running when it failed raises the exception. No result depends on a
/// placeholder.
#[derive(Clone, Default)]
pub struct CallbackErrors(Arc<Failures>);

#[derive(Default)]
struct Failures {
    count: AtomicU64,
    /// Set after a failure. The callback is then skipped, so that the failed search ends quickly.
    skipping: AtomicBool,
    last: Mutex<Option<PyErr>>,
}

impl CallbackErrors {
    /// Runs a callback. Returns `None` if it raises, or if it is skipped after an earlier failure.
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
        self.0.count.fetch_add(1, SeqCst);
        None
    }

    pub fn watch(&self) -> Watch {
        Watch { callback_errors: self.clone(), before: self.0.count.load(SeqCst) }
    }
}

/// Detects the failures that a [`CallbackErrors`] records during one search or write.
#[derive(Clone)]
pub struct Watch {
    callback_errors: CallbackErrors,
    before: u64,
}

impl Watch {
    pub fn has_failed(&self) -> bool {
        self.callback_errors.0.count.load(SeqCst) != self.before
    }

    /// Raises the stored exception if the callback failed during this watch, and re-enables it.
    pub fn finish(&self, py: Python) -> PyResult<()> {
        if !self.has_failed() {
            return Ok(());
        }
        self.callback_errors.0.skipping.store(false, SeqCst);
        let last = self.callback_errors.0.last.lock().unwrap_or_else(PoisonError::into_inner);
        last.as_ref().map_or(Ok(()), |error| Err(error.clone_ref(py)))
    }
}

/// Issues a Python warning that points at the user's line.
pub fn warn(py: Python, message: &str) -> PyResult<()> {
    py.import("permidx._warn")?.call_method1("warn", (message,)).map(drop)
}
