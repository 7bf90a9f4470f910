//! The library's threads.
//!
//! rayon's global pool is never used. It cannot be started again after it has failed once, and a
//! forked child would inherit it without its threads.

use std::sync::OnceLock;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::status::{Outcome, no_threads};

/// The pool of one process. It is never dropped, because a child could not end its parent's pool.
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

/// Runs a call that may have parallel work.
pub fn on_threads<T: Send>(work: impl FnOnce() -> permidx::Result<T> + Send) -> Outcome<T> {
    Ok(pool()?.install(work)?)
}
