//! The memory budget: its syntax, its default, and how a process's memory limit lowers it.

use crate::store::memory_limit;
use crate::{Error, Result};

/// The default budget. It is enough to build a graph of about two million rows of 128 dimensions.
pub(super) const DEFAULT_MEMORY: u64 = 4 << 30;
/// The minimum budget. A smaller value probably lacks its unit, as in `512`, and would produce a
/// segment for every few rows.
pub(super) const LEAST_MEMORY: u64 = 1 << 20;

/// Parses a memory budget, in the syntax of the command, Python and C, into a number of bytes.
///
/// The units `K`, `M`, `G` and `T` are powers of 1,024. `1.5G`, `1.5 gb` and `1.5GiB` are the same.
///
/// # Errors
///
/// [`Error::Setting`] if the text is not a size, or is less than 1 MiB.
///
/// ```
/// assert_eq!(permidx::parse_memory("512M")?, 512 << 20);
/// assert!(permidx::parse_memory("512").is_err());
/// # Ok::<(), permidx::Error>(())
/// ```
pub fn parse_memory(text: &str) -> Result<u64> {
    // The parser requires a leading digit, which `.5G` and `+2G` lack.
    let padded = format!("0{}", text.trim().trim_start_matches('+'));
    let bytes = parse_size::Config::new().with_binary().parse_size(padded);
    bytes.ok().filter(|&bytes| bytes >= LEAST_MEMORY).ok_or_else(|| {
        Error::Setting(format!(
            "memory is {text:?}, but must be a size of at least 1M, such as 512M or 2G"
        ))
    })
}

/// Returns the budget of a writer that was not given one, if the index stores the budget `stored`.
///
/// The default is capped at half of the process's memory limit, which leaves the other half for the
/// page cache and the caller. A user's budget is lowered only if it reaches the whole limit.
pub(super) fn usable_memory(stored: u64) -> u64 {
    let limit = memory_limit().filter(|&limit| stored == DEFAULT_MEMORY || stored >= limit);
    limit.map_or(stored, |limit| stored.min(limit / 2)).max(LEAST_MEMORY)
}
