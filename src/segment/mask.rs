//! The rows of one segment that a filter admits, and a cache of them for recent conditions.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, RwLock};

use super::reader::SegmentReader;
use crate::attribute::CompiledCondition;
use crate::bitset;
use crate::search::ListMask;

/// A segment keeps the masks of this many conditions. They take about four bytes for each row.
const MOST_MASKS: usize = 32;
/// A large segment keeps fewer masks, so that they stay within this many bytes. It always keeps
/// one.
const MOST_BYTES: usize = 64 << 20;

/// A bitmap of admitted rows, with all that planning a search needs to know about it.
pub(crate) struct Mask {
    pub bits: Vec<u64>,
    pub count: usize,
    /// `None` if the segment has no lists.
    pub lists: Option<ListMask>,
}

impl Mask {
    pub fn new(reader: &SegmentReader, bits: Vec<u64>) -> Self {
        let lists = reader.method.lists().map(|lists| lists.mask(&bits, reader.rows));
        Self { count: bitset::count(&bits), bits, lists }
    }

    fn heap_bytes(&self) -> usize {
        size_of_val(&self.bits[..]) + self.lists.as_ref().map_or(0, ListMask::heap_bytes)
    }
}

struct Entry {
    condition: Arc<CompiledCondition>,
    mask: Arc<Mask>,
    bytes: usize,
    last_used: AtomicU64,
}

/// The masks of the conditions that were used last.
///
/// Nobody waits for the lock: a thread that cannot have it at once does without the cache. So a
/// child process cannot hang on a lock that another thread held when the process was forked.
#[derive(Default)]
pub(super) struct RecentMasks {
    entries: RwLock<Vec<Entry>>,
    clock: AtomicU64,
}

impl RecentMasks {
    pub fn get(
        &self,
        condition: &Arc<CompiledCondition>,
        make: impl FnOnce() -> Mask,
    ) -> Arc<Mask> {
        let now = self.clock.fetch_add(1, Relaxed);
        let is_same = |entry: &Entry| entry.condition == *condition;
        if let Ok(entries) = self.entries.try_read()
            && let Some(entry) = entries.iter().find(|entry| is_same(entry))
        {
            entry.last_used.store(now, Relaxed);
            return entry.mask.clone();
        }
        let mask = Arc::new(make());
        let bytes = mask.heap_bytes() + condition.heap_bytes();
        if let Ok(mut entries) = self.entries.try_write() {
            entries.sort_by_key(|entry| u64::MAX - entry.last_used.load(Relaxed));
            let mut total = bytes;
            entries.retain(|entry| {
                total += entry.bytes;
                total <= MOST_BYTES && !is_same(entry)
            });
            entries.truncate(MOST_MASKS - 1);
            let (condition, mask) = (condition.clone(), mask.clone());
            entries.push(Entry { condition, mask, bytes, last_used: now.into() });
        }
        mask
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Attribute, Condition, ValueType};

    /// Whether the cache had to make the mask of `n = number`, which has `words` words.
    fn misses(cache: &RecentMasks, number: usize, words: usize) -> bool {
        let schema = [Attribute { name: "n".into(), value_type: Some(ValueType::Integer) }];
        let condition = CompiledCondition::new(&Condition::equal("n", number as i64), &schema);
        let mut was_made = false;
        let mask = cache.get(&condition.unwrap().into(), || {
            was_made = true;
            Mask { bits: vec![0; words], count: number, lists: None }
        });
        assert_eq!(mask.count, number);
        was_made
    }

    #[test]
    fn the_least_recently_used_masks_make_room() {
        let cache = &RecentMasks::default();
        assert!((0..MOST_MASKS).all(|number| misses(cache, number, 1)));
        assert!(!misses(cache, 0, 1) && misses(cache, 100, 1));
        assert!(!misses(cache, 0, 1) && !misses(cache, 2, 1) && misses(cache, 1, 1));
        assert!(misses(cache, 200, MOST_BYTES / 8) && !misses(cache, 200, 0));
        assert!(misses(cache, 0, 1) && misses(cache, 200, 0));
    }

    #[test]
    fn a_lock_that_is_never_released_stops_no_search() {
        let cache = &RecentMasks::default();
        std::mem::forget(cache.entries.write());
        assert!(misses(cache, 1, 1) && misses(cache, 1, 1));
    }
}
