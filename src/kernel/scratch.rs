//! Scratch space that each thread keeps, so that searches need not allocate.

/// Calls the closure with this thread's value of the type, as the last call at this place left it.
/// The value is removed from the thread's storage meanwhile, because a custom distance may search
/// too.
///
/// A search from an `atexit` handler or a thread's destructor finds the thread's storage gone. It
/// gets a new value, which is dropped afterwards.
macro_rules! with_scratch {
    ($type:ty, $work:expr) => {{
        #[inline(always)]
        fn lend<R>(work: impl FnOnce(&mut $type) -> R) -> R {
            use std::cell::Cell;
            thread_local!(static KEPT: Cell<Option<Box<$type>>> = const { Cell::new(None) });
            let mut scratch = KEPT.try_with(Cell::take).ok().flatten().unwrap_or_default();
            let result = work(&mut scratch);
            let _ = KEPT.try_with(|kept| kept.set(Some(scratch)));
            result
        }
        lend($work)
    }};
}
pub(crate) use with_scratch;
