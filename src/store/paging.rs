//! Tells whether searches are waiting for the disk.
//!
//! Asking for pages in batches makes a cold search several times faster, and a warm one several
//! times slower. So an index starts out cold, turns warm after a run of searches that read
//! nothing, and from then on looks at one search in many to see whether it has cooled.

use std::cell::Cell;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// Searches in a row that must read nothing before the pages count as warm. One could be
/// luck; each one more is a warm search that runs at the speed of batched requests.
const QUIET_RUN: u32 = 4;
/// One warm search in this many is watched. Watching takes two system calls, which this spreads
/// thin, at the price of as many slow searches before an index is seen to have cooled.
const WATCH_EVERY: u32 = 64;

/// One for each segment. Threads share it without order: a lost update changes speed alone.
#[derive(Default)]
pub(crate) struct ColdDetector {
    /// Watched searches since the last one that read from the disk.
    quiet: AtomicU32,
}

impl ColdDetector {
    /// Runs `search`, telling it whether it should ask for its pages ahead of time.
    #[inline]
    pub fn watch<T>(&self, search: impl FnOnce(bool) -> T) -> T {
        thread_local!(static SEARCHES: Cell<u32> = const { Cell::new(0) });
        let cold = self.quiet.load(Relaxed) < QUIET_RUN;
        let count = SEARCHES.replace(SEARCHES.get().wrapping_add(1));
        let before = (cold || count.is_multiple_of(WATCH_EVERY)).then(disk_reads);
        let found = search(cold);
        if let Some(before) = before {
            if before != disk_reads() {
                self.quiet.store(0, Relaxed);
            } else if cold {
                self.quiet.fetch_add(1, Relaxed);
            }
        }
        found
    }
}

/// A number that grows whenever this thread (or, off Linux, this process) reads from a disk.
#[cfg(unix)]
#[allow(unsafe_code)]
fn disk_reads() -> libc::c_long {
    #[cfg(target_os = "linux")]
    let who = libc::RUSAGE_THREAD;
    #[cfg(not(target_os = "linux"))]
    let who = libc::RUSAGE_SELF;
    // SAFETY: `rusage` is plain integers, so zeros are a value of it, and `getrusage` writes to
    // nothing but the one that it is given.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(who, &raw mut usage);
        usage
    };
    usage.ru_inblock.wrapping_add(usage.ru_majflt)
}

#[cfg(not(unix))]
fn disk_reads() -> u64 {
    0
}
