//! Tells which segments may have an id, where there are many segments.
//!
//! An id is found by a binary search in each segment. A build beyond memory and a merge of many
//! indexes both add segments as they go, so their look-ups would take quadratic time. Once those
//! searches have cost as much as hashing every id would, the ids are hashed into scratch files.

use super::pending::PendingSegment;
use super::stage::REPORT_EVERY;
use crate::progress::Monitor;
use crate::segment::IdRuns;
use crate::store::Workspace;
use crate::{Id, Result};

/// Searching this many segments is about as fast as searching the runs of hashes.
const FEW_SEGMENTS: usize = 4;
/// The stage may fill the budget while ids are hashed. With this part of the budget, the hashes
/// take about a hundredth of it.
const HEAP_ONE_IN: usize = 16;

/// It holds for as long as segments are only appended, and rows only deleted.
#[derive(Default)]
pub(super) struct IdLocator {
    /// The place of a segment for each id that it had when it was hashed.
    runs: Option<IdRuns>,
    /// How many segments, from the first, are hashed.
    hashed: usize,
    /// The binary searches in the other segments since the last one was hashed.
    searches: usize,
}

impl IdLocator {
    /// The places, among `count` segments, of all that may have this id.
    pub fn places<'a>(&'a self, id: &Id, count: usize) -> impl Iterator<Item = usize> + use<'a> {
        let hints = self.runs.as_ref().map(|runs| runs.hints(id));
        hints.into_iter().flatten().chain(self.hashed..count)
    }

    /// Counts `lookups` coming look-ups, and returns whether hashing would now pay for itself.
    pub fn is_worth_extending(&mut self, segments: &[PendingSegment], lookups: usize) -> bool {
        if segments.len() <= FEW_SEGMENTS {
            return false;
        }
        let unhashed = &segments[self.hashed..];
        self.searches = self.searches.saturating_add(lookups.saturating_mul(unhashed.len()));
        self.searches > unhashed.iter().map(PendingSegment::live).sum()
    }

    /// Hashes the ids of the segments that are not hashed yet.
    pub fn extend(
        &mut self,
        segments: &[PendingSegment],
        workspace: &Workspace,
        monitor: &Monitor,
    ) -> Result<()> {
        let runs = self.runs.get_or_insert_with(|| IdRuns::new(&workspace.share(HEAP_ONE_IN)));
        for (place, pending) in segments.iter().enumerate().skip(self.hashed) {
            for (done, id) in pending.live_ids().enumerate() {
                if done.is_multiple_of(REPORT_EVERY) {
                    monitor.tick("hashing ids", 0, 0)?;
                }
                runs.push(&id, place)?;
            }
        }
        runs.flush()?;
        self.hashed = segments.len();
        self.searches = 0;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::super::transaction::Transaction;
    use crate::random::Random;
    use crate::{BuildOptions, Clash, Error, Id, Index, Writer};

    const PARTS: usize = 32;
    const ROWS: usize = 100;

    fn part(folder: &std::path::Path, ids: &[Id]) -> Index {
        let mut writer = Writer::create(folder, &BuildOptions::new("l2").force(true)).unwrap();
        ids.iter().for_each(|id| writer.insert(id, [0.0]).unwrap());
        writer.commit().unwrap()
    }

    /// The mean number of segments that are searched for one of `ids`.
    fn searches(writer: &Writer, ids: &[Id]) -> f64 {
        let Transaction { locator, segments, .. } = &writer.transaction;
        let searches: usize = ids.iter().map(|id| locator.places(id, segments.len()).count()).sum();
        searches as f64 / ids.len() as f64
    }

    /// Merges parts whose ids interleave, and returns the [`searches`] after that.
    fn merge_parts(id_of: fn(u64) -> Id, memory: u64) -> f64 {
        let root = tempfile::tempdir().unwrap();
        let there = root.path().join("part");
        let mut random = Random::new(1, 0);
        let ids: Vec<Id> = (0..PARTS * ROWS).map(|_| id_of(random.bits() >> 1)).collect();
        let options = BuildOptions::new("l2").memory(memory);
        let mut writer = Writer::create(root.path().join("all"), &options).unwrap();
        for ids in ids.chunks(ROWS) {
            writer.merge(&part(&there, ids), Clash::Refuse).unwrap();
        }
        let measured = searches(&writer, &ids);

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

    const FORMS: [fn(u64) -> Id; 2] = [Id::Number, |number| Id::Text(format!("doc {number}"))];

    #[test]
    fn an_id_is_sought_in_few_of_many_parts_whatever_the_budget() {
        for memory in [10_000, 1 << 30] {
            let searches = FORMS.map(|id_of| merge_parts(id_of, memory));
            assert!(searches.iter().all(|&searches| searches < 4.0), "{searches:?}");
        }
    }

    #[test]
    fn an_id_is_sought_in_few_of_the_segments_that_a_build_has_made() {
        for id_of in FORMS {
            let folder = tempfile::tempdir().unwrap();
            let options = BuildOptions::new("l2").method("scan").memory(1 << 20);
            let mut writer = Writer::create(&folder, &options).unwrap();
            let mut random = Random::new(1, 0);
            let ids: Vec<Id> = (0..12_000).map(|_| id_of(random.bits() >> 1)).collect();
            ids.iter().for_each(|id| writer.insert(id, [0.0; 32]).unwrap());
            assert!(writer.transaction.segments.len() > 10);
            assert!(searches(&writer, &ids) < 4.0, "{}", searches(&writer, &ids));

            for id in ids.iter().step_by(97) {
                assert!(matches!(writer.insert(id, [1.0; 32]), Err(Error::DuplicateId(_))));
                assert!(writer.replace(id, [1.0; 32]).unwrap());
            }
            // Tuning joins the last segments, which changes their places.
            writer.tune([[0.0; 32]]).unwrap();
            assert!(ids.iter().all(|id| writer.delete(id).unwrap() && !writer.contains(id)));
        }
    }
}
