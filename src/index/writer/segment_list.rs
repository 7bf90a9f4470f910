//! A transaction's segments, and the look-up of ids in them.
//!
//! An id is found by a binary search in each segment. A build that exceeds memory and a merge of
//! many indexes both keep adding segments, so their look-ups would take quadratic time. Once the
//! searches have cost as much as hashing every id would, the ids are hashed into temporary files.
//!
//! Invariant: the hashes refer to segments by position. Appending a segment or deleting a row keeps
//! them valid, and removing a segment discards them.

use std::ops::Deref;
use std::sync::Arc;

use super::buffer::REPORT_EVERY;
use super::pending::PendingSegment;
use crate::progress::Monitor;
use crate::row::Row;
use crate::segment::{IdRuns, Segment};
use crate::store::Workspace;
use crate::{Id, Result};

/// Up to this many segments are never hashed. Searching them is about as fast as the hashes are.
const FEW_SEGMENTS: usize = 4;
/// The hashes get this fraction of the workspace, and so use about 1% of the budget. They cannot
/// have more, because the write buffer may fill the budget at the same time.
const HEAP_ONE_IN: usize = 16;

#[derive(Default)]
pub(super) struct SegmentList {
    segments: Vec<PendingSegment>,
    /// Maps the hash of each id in the first `hashed` segments to the position of its segment.
    hashes: Option<IdRuns>,
    hashed: usize,
    /// The binary searches in the remaining segments since ids were last hashed.
    searches: usize,
}

impl Deref for SegmentList {
    type Target = [PendingSegment];

    fn deref(&self) -> &[PendingSegment] {
        &self.segments
    }
}

impl FromIterator<PendingSegment> for SegmentList {
    fn from_iter<I: IntoIterator<Item = PendingSegment>>(segments: I) -> Self {
        Self { segments: segments.into_iter().collect(), ..Self::default() }
    }
}

impl SegmentList {
    pub fn of(segments: &[Arc<Segment>]) -> Self {
        segments.iter().cloned().map(PendingSegment::new).collect()
    }

    pub fn push(&mut self, segment: PendingSegment) {
        self.segments.push(segment);
    }

    /// Gives access to each segment, to change its rows or to calibrate it.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut PendingSegment> {
        self.segments.iter_mut()
    }

    /// Removes and returns the segments from this position on.
    pub fn split_off(&mut self, first: usize) -> Vec<PendingSegment> {
        self.segments = std::mem::take(self).segments;
        self.segments.split_off(first)
    }

    /// Removes all segments, and returns those that have live rows.
    pub fn take_live(&mut self) -> Vec<PendingSegment> {
        std::mem::take(self).segments.into_iter().filter(|pending| pending.live() > 0).collect()
    }

    /// Returns the positions of the segments that may have this id.
    fn candidates(&self, id: &Id) -> impl Iterator<Item = usize> + use<'_> {
        let hints = self.hashes.as_ref().map(|hashes| hashes.hints(id));
        hints.into_iter().flatten().chain(self.hashed..self.len())
    }

    /// Returns the position of the segment in which this id is live, and the row in that segment.
    pub fn find(&self, id: &Id) -> Option<(usize, Row)> {
        self.candidates(id).find_map(|at| {
            self[at].segment.find(id).filter(|&row| self[at].is_live(row)).map(|row| (at, row))
        })
    }

    pub fn delete(&mut self, id: &Id) -> Result<bool> {
        self.find(id).map_or(Ok(false), |(at, row)| self.segments[at].delete(row))
    }

    /// Announces `count` look-ups, and hashes the remaining segments if that now pays off.
    pub fn prepare(
        &mut self,
        count: usize,
        workspace: &Workspace,
        monitor: &Monitor,
    ) -> Result<()> {
        if self.len() <= FEW_SEGMENTS {
            return Ok(());
        }
        let unhashed = &self.segments[self.hashed..];
        self.searches = self.searches.saturating_add(count.saturating_mul(unhashed.len()));
        if self.searches <= unhashed.iter().map(PendingSegment::live).sum() {
            return Ok(());
        }
        let hashes = self.hashes.get_or_insert_with(|| IdRuns::new(&workspace.share(HEAP_ONE_IN)));
        for (pending, position) in unhashed.iter().zip(self.hashed..) {
            for (done, id) in pending.live_ids().enumerate() {
                if done.is_multiple_of(REPORT_EVERY) {
                    monitor.tick("hashing ids", 0, 0)?;
                }
                hashes.push(&id, position)?;
            }
        }
        hashes.flush()?;
        (self.hashed, self.searches) = (self.len(), 0);
        Ok(())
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

    /// The mean number of segments that are searched for one of `ids`.
    fn searches(writer: &Writer, ids: &[Id]) -> f64 {
        let segments = &writer.transaction.segments;
        let searches: usize = ids.iter().map(|id| segments.candidates(id).count()).sum();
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
    fn an_id_is_looked_up_in_few_of_many_parts_whatever_the_budget() {
        for memory in [10_000, 1 << 30] {
            let searches = FORMS.map(|id_of| merge_parts(id_of, memory));
            assert!(searches.iter().all(|&searches| searches < 4.0), "{searches:?}");
        }
    }

    #[test]
    fn an_id_is_looked_up_in_few_of_the_segments_that_a_build_has_made() {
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
            // Compacting changes the positions of the segments.
            writer.compact().unwrap();
            assert!(ids.iter().all(|id| writer.delete(id).unwrap() && !writer.contains(id)));
        }
    }
}
