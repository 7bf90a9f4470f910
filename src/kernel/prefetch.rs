//! Prefetching of memory into the cache.

use zerocopy::IntoBytes;

use crate::format::Plain;

pub(crate) const CACHE_LINE: usize = 64;
/// Only this much of a record is prefetched. By then the hardware prefetcher has taken over.
const MAX_PREFETCH_BYTES: usize = 2048;

/// Prefetches the cache line at the start of `items`.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch_line<T>(items: &[T]) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch cannot fault and changes nothing that a program can read.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(items.as_ptr().cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: `prfm` cannot fault and changes nothing that a program can read.
    unsafe {
        std::arch::asm!(
            "prfm pldl1keep, [{}]",
            in(reg) items.as_ptr(),
            options(nostack, readonly, preserves_flags),
        );
    }
    let _ = items;
}

/// Prefetches the cache lines of `items`.
#[inline(always)]
pub(crate) fn prefetch<T: Plain>(items: &[T]) {
    let bytes = items.as_bytes();
    let bytes = &bytes[..bytes.len().min(MAX_PREFETCH_BYTES)];
    prefetch_line(bytes);
    let mut at = CACHE_LINE - bytes.as_ptr().addr() % CACHE_LINE;
    while at < bytes.len() {
        prefetch_line(&bytes[at..]);
        at += CACHE_LINE;
    }
}

/// Prefetches the first and the last line of a record, which also loads their page table entries. A
/// TLB miss takes as long as reading a kilobyte, and a CPU can resolve several at once.
#[inline(always)]
pub(crate) fn prefetch_ends(record: &[u8]) {
    prefetch_line(record);
    prefetch_line(&record[record.len().saturating_sub(1)..]);
}
