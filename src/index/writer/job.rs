//! A merge as a job. It is built from a snapshot, without the writer's lock, and then installed by a
//! short commit.
//!
//! Rows may be deleted or updated while the job runs, and a writer may have uncommitted changes to
//! the segments that an install replaces. Both kinds of change are *carried over* by id.

use std::sync::Arc;

use super::budget::Budget;
use super::metadata::Metadata;
use super::pending::{PendingSegment, Writing};
use super::policy::{Merge, Policy, Runner};
use super::segment_list::SegmentList;
use super::transaction::Transaction;
use super::update_buffer::UpdateBuffer;
use crate::index::snapshot::Index;
use crate::progress::Monitor;
use crate::segment::Segment;
use crate::store::Folder;
use crate::store::fs::Transfer;
use crate::{Result, bitset};

/// A merge that is due, and the commit in which it is due.
pub(super) struct Job {
    snapshot: Index,
    merge: Merge,
    memory: u64,
}

/// The result of a job. Its files are in the staging folder, which goes when this is dropped.
pub(super) struct Staged {
    job: Job,
    outputs: Transaction,
}

impl Job {
    /// The next merge that is due, if there is one. The newest segments come first, because their
    /// merges are the quickest.
    pub fn next(snapshot: &Index, memory: u64) -> Option<Self> {
        let segments = SegmentList::of(&snapshot.0.segments);
        let budget =
            Budget::new(&Metadata::of(snapshot), memory, &segments.first()?.first_object());
        let merge = Policy::new(&segments, budget, Runner::Job).due(&segments).pop()?;
        Some(Self { snapshot: snapshot.clone(), merge, memory })
    }

    pub fn inputs(&self) -> &[Arc<Segment>] {
        &self.snapshot.0.segments[self.merge.segments.clone()]
    }

    pub fn build(self, staging: Folder, monitor: &Monitor) -> Result<Staged> {
        // No output may get the number of an input, which the merge discards.
        staging.skip_to(self.snapshot.0.manifest.next_file);
        let (metadata, inputs) = (Metadata::of(&self.snapshot), self.inputs());
        let mut outputs =
            Transaction::new(staging, metadata, inputs, Some(self.memory), monitor.clone());
        outputs.merge(Merge { segments: 0..inputs.len(), ..self.merge })?;
        monitor.tick("installing a merge", 0, 0)?;
        Ok(Staged { job: self, outputs })
    }
}

fn is_same(a: &Segment, b: &Segment) -> bool {
    (a.meta.file, a.meta.id_shift) == (b.meta.file, b.meta.id_shift)
}

impl Staged {
    /// Commits the merge on top of `newest`, the newest commit of `folder`. Returns `None` if the
    /// index has changed so much that the merge is of no use.
    ///
    /// An input may be missing, because all its rows were deleted or another writer has rebuilt it.
    /// In both cases its rows must not appear in the outputs, so they count as deleted.
    pub fn install(&self, folder: Folder, newest: &Index) -> Result<Option<Index>> {
        let Self { job, outputs } = self;
        let Some(first) = self.place_in(newest) else { return Ok(None) };
        let (metadata, monitor) = (Metadata::of(newest), outputs.monitor.clone());
        let mut next =
            Transaction::new(folder, metadata, &newest.0.segments, Some(job.memory), monitor);
        let mut later = next.segments.split_off(first);
        let adopted = outputs.segments.iter();
        let adopted = adopted.map(|it| next.adopt_segment(&it.segment, 0, Transfer::Move));
        let mut adopted: SegmentList = adopted.collect::<Result<_>>()?;
        for input in job.inputs() {
            let now = later.iter().find(|now| is_same(&now.segment, input));
            next.writing(|writing| carry_over(input, now, &mut adopted, writing))?;
        }
        later.retain(|now| job.inputs().iter().all(|input| !is_same(&now.segment, input)));
        adopted.take_live().into_iter().chain(later).for_each(|pending| next.append(pending));
        next.commit(newest.0.options.clone()).map(Some)
    }

    /// The position of the first input in `newest`, if the outputs can take the inputs' place.
    fn place_in(&self, newest: &Index) -> Option<usize> {
        let (then, now) = (&self.job.snapshot.0.manifest, &newest.0.manifest);
        let mut places = Vec::new();
        for (place, segment) in newest.0.segments.iter().enumerate() {
            let Some(input) = self.job.inputs().iter().find(|it| is_same(it, segment)) else {
                continue;
            };
            // Restoring a backup can bring back rows that the merge has dropped.
            let mut restored = input.deleted.to_vec();
            bitset::remove_all(&mut restored, &segment.deleted);
            if bitset::count(&restored) > 0 {
                return None;
            }
            places.push(place);
        }
        let (&first, &last) = places.first().zip(places.last())?;
        let mut outputs = self.outputs.segments.iter();
        let agrees = outputs.all(|it| it.segment.check_against(&now.attributes).is_ok())
            && (then.tuning, &then.space, &then.space_settings)
                == (now.tuning, &now.space, &now.space_settings);
        (agrees && last - first + 1 == places.len()).then_some(first)
    }
}

impl Transaction {
    /// Moves the uncommitted changes onto `newest`, which differs from the last commit only by the
    /// merges that this writer has installed.
    pub fn rebase(&mut self, newest: &Index) -> Result<()> {
        let merged = &newest.0.segments;
        if self.base.iter().map(Arc::as_ptr).eq(merged.iter().map(Arc::as_ptr)) {
            return Ok(());
        }
        let base = std::mem::replace(&mut self.base, merged.clone());
        let is_in = |all: &[Arc<Segment>], one: &Segment| all.iter().any(|it| is_same(it, one));
        let added = self.segments.split_off(base.len());
        let outputs = merged.iter().filter(|segment| !is_in(&base, segment));
        let mut outputs: SegmentList = outputs.cloned().map(PendingSegment::new).collect();
        let mut kept = Vec::new();
        for (then, now) in base.iter().zip(self.segments.split_off(0)) {
            if is_in(merged, then) {
                kept.push(now);
            } else {
                self.writing(|writing| carry_over(then, Some(&now), &mut outputs, writing))?;
            }
        }
        let (mut kept, mut outputs) = (kept.into_iter(), outputs.split_off(0).into_iter());
        let next = |it: &Arc<Segment>| if is_in(&base, it) { kept.next() } else { outputs.next() };
        self.segments = merged.iter().filter_map(next).chain(added).collect();
        Ok(())
    }
}

/// Makes in `outputs` the changes that lead from the segment `then` to its state `now`. A state of
/// `None` means that all its rows are deleted.
fn carry_over(
    then: &Segment,
    now: Option<&PendingSegment>,
    outputs: &mut SegmentList,
    writing: &mut Writing,
) -> Result<()> {
    let id_of = |row| then.id(then.reader.ordinal(row), false);
    let Some(now) = now else {
        return then.ids(false).try_for_each(|id| outputs.delete(&id).map(drop));
    };
    // Damage must not be copied into a file with a fresh checksum.
    now.segment.deletions.iter().try_for_each(|file| file.check_sections(|_| true))?;
    let mut deleted = now.deleted().to_vec();
    bitset::remove_all(&mut deleted, &then.deleted);
    bitset::members(&deleted).try_for_each(|row| outputs.delete(&id_of(row)).map(drop))?;

    let mut updates = UpdateBuffer::default();
    for (one, other) in [(&*now.segment, then), (then, &*now.segment)] {
        let differing = one.update_files().filter(|it| !other.meta.updates.contains(&it.0.name()));
        for (file, patches) in differing {
            one.verify_patches(file, patches)?;
            for patch in patches {
                let attributes = writing.attributes;
                let Some(at) = attributes.iter().position(|it| it.name == patch.name) else {
                    continue;
                };
                for &row in patch.rows.iter().filter(|&&row| now.is_live(row)) {
                    let value = now.segment.attributes().value(&attributes[at], row);
                    if value != then.attributes().value(&attributes[at], row) {
                        updates.push(id_of(row), vec![(at, value)]);
                    }
                    if updates.is_full(writing.workspace) {
                        updates.write(outputs, writing)?;
                    }
                }
            }
        }
    }
    updates.write(outputs, writing)
}
