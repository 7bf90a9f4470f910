//! Turns errors and panics into a status code and a message. No panic unwinds into C.

use std::cell::{Cell, RefCell};
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use permidx::Error;

/// PERMIDX_OK, or the code of an error.
pub type permidx_status = i32;

/// The call succeeded.
pub const PERMIDX_OK: permidx_status = 0;
/// A pointer, length, object, id, attribute, condition or option is invalid. Nothing has changed.
pub const PERMIDX_INVALID: permidx_status = 1;
/// There is no index at the path, or no object with the id.
pub const PERMIDX_NOT_FOUND: permidx_status = 2;
/// The folder is not empty, or the id is already in the index. Nothing has changed.
pub const PERMIDX_EXISTS: permidx_status = 3;
/// Another writer has the index open.
pub const PERMIDX_LOCKED: permidx_status = 4;
/// A file of the index is truncated or corrupt.
pub const PERMIDX_DAMAGED: permidx_status = 5;
/// The index was written by a newer release, in a format that this release cannot read.
pub const PERMIDX_TOO_NEW: permidx_status = 6;
/// A file operation failed, a thread could not start, or the writer's folder was moved or replaced.
pub const PERMIDX_IO: permidx_status = 7;
/// The commit is visible, but a power loss may still undo it.
pub const PERMIDX_NOT_DURABLE: permidx_status = 8;
/// The writer is unusable: it cannot build its objects with the options given, it failed earlier,
/// or it was opened by the parent of this forked process.
pub const PERMIDX_WRITER_ENDED: permidx_status = 9;
/// A bug in permidx. Please report it.
pub const PERMIDX_INTERNAL: permidx_status = 10;

/// The progress callback has cancelled the call. If the call was a writer's, the writer has ended.
pub const PERMIDX_CANCELLED: permidx_status = 11;

pub struct Failure(permidx_status, String);

pub type Outcome<T = ()> = Result<T, Failure>;

pub fn invalid(problem: impl Into<String>) -> Failure {
    Failure(PERMIDX_INVALID, problem.into())
}

pub fn no_threads(cause: rayon::ThreadPoolBuildError) -> Failure {
    Failure(PERMIDX_IO, format!("cannot start threads: {cause}"))
}

impl Failure {
    /// Prefixes the message with the argument that caused the error.
    pub fn at(self, place: impl std::fmt::Display) -> Self {
        Self(self.0, format!("{place}: {}", self.1))
    }

    /// Adjusts an error that has ended a writer: its code must not promise that nothing changed.
    pub fn into_fatal(self) -> Self {
        match self.0 {
            PERMIDX_INVALID | PERMIDX_EXISTS => Self(PERMIDX_WRITER_ENDED, self.1),
            _ => self,
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::NoIndex { .. } | Error::UnknownId(_) => PERMIDX_NOT_FOUND,
            Error::Occupied { .. } | Error::DuplicateId(_) => PERMIDX_EXISTS,
            Error::Locked { .. } => PERMIDX_LOCKED,
            Error::Damaged { .. } => PERMIDX_DAMAGED,
            Error::TooNew { .. } => PERMIDX_TOO_NEW,
            Error::Io { .. } | Error::Displaced { .. } => PERMIDX_IO,
            Error::NotDurable(_) => PERMIDX_NOT_DURABLE,
            Error::WriterFailed | Error::Forked { .. } => PERMIDX_WRITER_ENDED,
            Error::Cancelled => PERMIDX_CANCELLED,
            _ => PERMIDX_INVALID,
        };
        Self(status, error.to_string())
    }
}

thread_local!(static MESSAGE: RefCell<CString> = RefCell::default());

/// Enough for a path and a cause. It is kept small because every thread of the program reserves it.
const LATE_BYTES: usize = 512;

thread_local! {
    /// Holds the message for calls from an `atexit` handler or a thread's destructor, which may run
    /// after `MESSAGE` is destroyed. This buffer has no destructor, so it lasts as long as the
    /// thread.
    static LATE_MESSAGE: Cell<[u8; LATE_BYTES]> = const { Cell::new([0; LATE_BYTES]) };
}

fn remember(message: &str) {
    let message = message.replace('\0', "\\0");
    if MESSAGE.try_with(|last| last.replace(CString::new(&*message).unwrap_or_default())).is_err() {
        let len = (0..LATE_BYTES).rfind(|&len| message.is_char_boundary(len)).unwrap_or(0);
        let mut late = [0; LATE_BYTES];
        late[..len].copy_from_slice(&message.as_bytes()[..len]);
        LATE_MESSAGE.set(late);
    }
}

/// Runs the body of an exported function, catching panics and storing the message of any error.
pub fn guard(work: impl FnOnce() -> Outcome) -> permidx_status {
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let owned = panic.downcast_ref::<String>().map(String::as_str);
        let cause = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
        Err(Failure(PERMIDX_INTERNAL, format!("internal error in permidx: {cause}")))
    });
    let Err(Failure(status, message)) = outcome else { return PERMIDX_OK };
    remember(&message);
    status
}

/// Drops a handle that C gives back.
pub fn free<T>(handle: Option<Box<T>>) {
    guard(|| {
        drop(handle);
        Ok(())
    });
}

/// Returns the message of the calling thread's last error, or "" if there was none. Do not free it.
/// It is valid until the thread's next error, or until the thread ends.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_error() -> *const c_char {
    let message = MESSAGE.try_with(|last| last.borrow().as_ptr());
    message.unwrap_or_else(|_| LATE_MESSAGE.with(|late| late.as_ptr().cast()))
}

#[cfg(test)]
mod tests {
    use std::ffi::CStr;

    use super::*;

    #[test]
    fn a_panic_becomes_a_code_and_a_message() {
        assert_eq!(guard(|| panic!("at\0{}", 7)), PERMIDX_INTERNAL);
        // SAFETY: the header promises a string.
        let message = unsafe { CStr::from_ptr(permidx_error()) };
        assert_eq!(message, c"internal error in permidx: at\\07");
    }
}
