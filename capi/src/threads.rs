//! The library's threads.
//!
//! The library never uses rayon's global pool. That pool cannot be started again after one failure,
//! and a forked child would inherit it without its threads.

use std::sync::OnceLock;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::status::{Outcome, no_threads};

/// The pool of one process. It is never dropped, because a forked child cannot stop the threads of
/// its parent's pool.
struct Generation {
    process: u32,
    pool: ThreadPool,
    /// The pool of a child that was forked from this process.
    child: OnceLock<Box<Generation>>,
}

/// This process's pool. If its threads cannot be started, the next call tries again.
pub fn pool() -> Outcome<&'static ThreadPool> {
    static FIRST: OnceLock<Box<Generation>> = OnceLock::new();
    let process = std::process::id();
    let mut next = &FIRST;
    while let Some(generation) = next.get() {
        if generation.process == process && generation.child.get().is_none() {
            return Ok(&generation.pool);
        }
        next = &generation.child;
    }
    let pool = ThreadPoolBuilder::new().build().map_err(no_threads)?;
    Ok(&next.get_or_init(|| Generation { process, pool, child: OnceLock::new() }.into()).pool)
}

/// Runs `work` in this process's pool, so that its parallel steps use the library's threads.
pub fn on_threads<T: Send>(work: impl FnOnce() -> permidx::Result<T> + Send) -> Outcome<T> {
    Ok(pool()?.install(work)?)
}
