//! Scratch space that each thread keeps, so that searches need not allocate.

/// Calls the closure with this thread's value of the type, as the last call here left it. The
/// value is taken out while it is lent, because a user's distance may itself search.
macro_rules! with_scratch {
    ($type:ty, $work:expr) => {{
        #[inline(always)]
        fn lend<R>(work: impl FnOnce(&mut $type) -> R) -> R {
            use std::cell::Cell;
            thread_local!(static KEPT: Cell<Option<Box<$type>>> = const { Cell::new(None) });
            let mut scratch = KEPT.take().unwrap_or_default();
            let result = work(&mut scratch);
            KEPT.set(Some(scratch));
            result
        }
        lend($work)
    }};
}
pub(crate) use with_scratch;
