//! The library's threads, which a forked child does not inherit.

use std::sync::OnceLock;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::status::{Outcome, no_threads};

/// A process that has had parallel work, and the one that was forked from it to have some next.
struct Generation {
    process: u32,
    /// The first uses rayon's global pool, to which a call need not hand itself over.
    pool: Option<ThreadPool>,
    child: OnceLock<Box<Generation>>,
}

/// Runs a call that may have parallel work. On its parent's pool a child would wait for ever.
pub fn on_threads<T: Send>(work: impl FnOnce() -> permidx::Result<T> + Send) -> Outcome<T> {
    static FIRST: OnceLock<Generation> = OnceLock::new();
    let process = std::process::id();
    let mut last = FIRST.get_or_init(|| Generation { process, pool: None, child: OnceLock::new() });
    while let Some(child) = last.child.get() {
        last = child;
    }
    if last.process != process {
        let pool = Some(ThreadPoolBuilder::new().build().map_err(no_threads)?);
        last =
            last.child.get_or_init(|| Generation { process, pool, child: OnceLock::new() }.into());
    }
    Ok(match &last.pool {
        Some(pool) => pool.install(work),
        None => work(),
    }?)
}
