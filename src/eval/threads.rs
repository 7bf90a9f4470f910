//! Thread pools for running a command or timing a search.

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Error, Result};

/// A pool with this many threads. 0 means one thread per core.
pub(crate) fn thread_pool(threads: usize) -> Result<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| Error::Setting(format!("cannot start threads ({error}); ask for fewer")))
}
