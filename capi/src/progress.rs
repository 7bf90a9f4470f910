//! A C function that watches long work, and can cancel it.

use std::ffi::{CString, c_char, c_void};
use std::ops::ControlFlow;

use permidx::Progress;

/// Is told that `done` of `total` steps of the work called `stage` are done. `total` is 0 if it is
/// unknown. Return true to go on, or false to cancel the work. The library calls this every few
/// milliseconds, from several threads at once. It must not call the library.
pub type permidx_progress = Option<
    unsafe extern "C" fn(context: *mut c_void, stage: *const c_char, done: u64, total: u64) -> bool,
>;

#[derive(Clone, Copy)]
pub struct Watcher {
    pub progress: permidx_progress,
    pub context: *mut c_void,
}

// SAFETY: the header says that any thread may call the function with its context.
unsafe impl Send for Watcher {}
// SAFETY: the header says that several threads call it at once.
unsafe impl Sync for Watcher {}

impl Watcher {
    pub const NONE: Self = Self { progress: None, context: std::ptr::null_mut() };

    pub fn callback(self) -> Option<impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static> {
        self.progress.map(|_| move |at| self.report(at))
    }

    fn report(&self, at: Progress) -> ControlFlow<()> {
        let stage = CString::new(at.stage).unwrap_or_default();
        // SAFETY: the header requires the function and its context to outlive the handles.
        let goes_on = self
            .progress
            .is_none_or(|it| unsafe { it(self.context, stage.as_ptr(), at.done, at.total) });
        if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

impl Default for Watcher {
    fn default() -> Self {
        Self::NONE
    }
}
