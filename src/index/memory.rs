//! The memory budget: how it is spelled, and how much of it a process uses.

use crate::store::memory_limit;
use crate::{Error, Result};

/// What an index stores if no budget was given. A graph of about two million rows of 128
/// dimensions can be built in it.
pub(super) const DEFAULT_MEMORY: u64 = 4 << 30;
/// A smaller budget is more likely a forgotten unit, as in `512`, than meant. It would make a
/// segment of every few rows.
pub(super) const LEAST_MEMORY: u64 = 1 << 20;

/// Reads a memory budget as the command, Python and C take it, and returns its bytes.
///
/// The units `K`, `M`, `G` and `T` are powers of 1,024. `1.5G`, `1.5 gb` and `1.5GiB` are the same.
///
/// # Errors
///
/// [`Error::Setting`] if the text is no size, or is less than 1 MiB.
///
/// ```
/// assert_eq!(permidx::parse_memory("512M")?, 512 << 20);
/// assert!(permidx::parse_memory("512").is_err());
/// # Ok::<(), permidx::Error>(())
/// ```
pub fn parse_memory(text: &str) -> Result<u64> {
    // The parser wants a digit first, which `.5G` and `+2G` lack.
    let padded = format!("0{}", text.trim().trim_start_matches('+'));
    let bytes = parse_size::Config::new().with_binary().parse_size(padded);
    bytes.ok().filter(|&bytes| bytes >= LEAST_MEMORY).ok_or_else(|| {
        Error::Setting(format!(
            "memory is {text:?}, but must be a size of at least 1M, such as 512M or 2G"
        ))
    })
}

/// The budget of a process that was given none, for an index that stores the budget `stored`.
///
/// The default is lowered to half of the process's limit, which leaves the other half to the page
/// cache and the caller. A budget that the user chose is lowered only if it cannot be had at all.
pub(super) fn usable_memory(stored: u64) -> u64 {
    let limit = memory_limit().filter(|&limit| stored == DEFAULT_MEMORY || stored >= limit);
    limit.map_or(stored, |limit| stored.min(limit / 2)).max(LEAST_MEMORY)
}
