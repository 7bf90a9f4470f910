//! Tells which segments may have an id, while many indexes are being merged.
//!
//! An id is found by a binary search in each segment, which for the ids of many parts takes time
//! with the square of their number. So once those searches have cost as much as hashing every id
//! would, the ids are hashed. The table holds only places of segments, and no ids: what it says
//! is a hint, which the segment's own search confirms.

use std::hash::{BuildHasher, RandomState};

use hashbrown::HashTable;

use super::pending::PendingSegment;
use crate::Id;

/// The most heap for each id that a table has room for: five bytes a slot, an eighth of the slots
/// free, and their number rounded up to a power of two.
const ENTRY_BYTES: u64 = 12;
/// A new table has room for so many times its ids, which keeps the total cost of growing linear.
const GROWTH: usize = 2;

/// It holds for as long as segments are only appended, and rows only deleted.
#[derive(Default)]
pub(super) struct IdLocator {
    /// The place of a segment for each id that it had when it was hashed.
    table: HashTable<u32>,
    hasher: RandomState,
    /// How many segments, from the first, are in the table.
    hashed: usize,
    /// Binary searches in the others since the table was last extended.
    searches: usize,
}

impl IdLocator {
    /// The places, among `count` segments, of all that may have this id.
    pub fn places<'a>(&'a self, id: &Id, count: usize) -> impl Iterator<Item = usize> + use<'a> {
        let hints = (self.hashed > 0).then(|| self.table.iter_hash(self.hasher.hash_one(id)));
        hints.into_iter().flatten().map(|&place| place as usize).chain(self.hashed..count)
    }

    /// Gets ready to look up so many ids, within `memory` bytes.
    pub fn prepare(&mut self, segments: &[PendingSegment], lookups: usize, memory: u64) {
        let live = |segments: &[PendingSegment]| segments.iter().map(PendingSegment::live).sum();
        let unhashed = &segments[self.hashed..];
        let unhashed_rows: usize = live(unhashed);
        self.searches = self.searches.saturating_add(lookups.saturating_mul(unhashed.len()));
        if self.searches <= unhashed_rows {
            return;
        }
        self.searches = 0;
        if unhashed_rows > self.room() {
            let wanted = GROWTH * live(segments);
            let most = (memory / ENTRY_BYTES) as usize;
            // A table that is as large as it may be, and full of live ids, stays as it is.
            if wanted <= most || self.table.capacity() < most {
                // The old table is freed before the new one is allocated.
                *self = Self::default();
                self.table = HashTable::with_capacity(wanted.min(most));
            }
        }
        while let Some(next) = segments.get(self.hashed).filter(|next| next.live() <= self.room()) {
            for id in next.live_ids().take(next.live()) {
                let rehash = |_: &u32| unreachable!("the table has room");
                self.table.insert_unique(self.hasher.hash_one(id), self.hashed as u32, rehash);
            }
            self.hashed += 1;
        }
    }

    fn room(&self) -> usize {
        self.table.capacity() - self.table.len()
    }
}

#[cfg(test)]
mod tests {
    use crate::random::Random;
    use crate::{BuildOptions, Clash, Error, Id, Index, Writer};

    const PARTS: usize = 32;
    const ROWS: usize = 100;

    fn part(folder: &std::path::Path, ids: &[Id]) -> Index {
        let mut writer = Writer::create(folder, &BuildOptions::new("l2").force(true)).unwrap();
        ids.iter().for_each(|id| writer.insert(id, [0.0]).unwrap());
        writer.commit().unwrap()
    }

    /// Merges parts whose ids interleave, and returns the mean number of segments that are then
    /// searched for an id, and the table's bytes.
    fn merge_parts(id_of: fn(u64) -> Id, memory: u64) -> (f64, usize) {
        let root = tempfile::tempdir().unwrap();
        let there = root.path().join("part");
        let mut random = Random::new(1, 0);
        let ids: Vec<Id> = (0..PARTS * ROWS).map(|_| id_of(random.bits() >> 1)).collect();
        let options = BuildOptions::new("l2").memory(memory);
        let mut writer = Writer::create(root.path().join("all"), &options).unwrap();
        for ids in ids.chunks(ROWS) {
            writer.merge(&part(&there, ids), Clash::Refuse).unwrap();
        }
        let locator = &writer.transaction.locator;
        let searches: usize = ids.iter().map(|id| locator.places(id, PARTS).count()).sum();
        let measured = (searches as f64 / ids.len() as f64, locator.table.allocation_size());

        assert!(ids.iter().all(|id| writer.contains(id)));
        let taken: Vec<Id> = ids.iter().step_by(ROWS + 1).cloned().collect();
        let again = part(&there, &taken);
        assert!(matches!(writer.merge(&again, Clash::Refuse), Err(Error::DuplicateId(_))));
        writer.merge(&again, Clash::Replace).unwrap();
        writer.merge(&again, Clash::Replace).unwrap();
        let index = writer.commit().unwrap();
        index.verify().unwrap();
        assert_eq!(index.len(), ids.len() as u64);
        measured
    }

    #[test]
    fn an_id_is_sought_in_few_of_many_parts() {
        for id_of in [Id::Number, |number| Id::Text(format!("doc {number}"))] {
            let (searches, _) = merge_parts(id_of, 1 << 30);
            assert!(searches < 4.0, "{searches}");
        }
    }

    #[test]
    fn ids_beyond_the_budget_are_searched_for() {
        let memory = 10_000;
        let (searches, bytes) = merge_parts(Id::Number, memory);
        assert!(searches > 4.0 && (1..=memory).contains(&(bytes as u64)), "{searches}, {bytes}");
    }
}
