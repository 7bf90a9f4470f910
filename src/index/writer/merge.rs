//! Joins an index that was built apart, by copying its files.

use std::ops::RangeInclusive;

use super::handle::Writer;
use super::pending::PendingSegment;
use super::transaction::Transaction;
use crate::format::manifest::{Entry, Manifest};
use crate::index::snapshot::Index;
use crate::segment::Segment;
use crate::store::fs::Transfer;
use crate::{Error, Id, Result};

/// What [`Writer::merge`] does about ids that both indexes have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clash {
    /// Fails with [`Error::DuplicateId`].
    #[default]
    Refuse,
    /// Keeps the other index's object.
    Replace,
    /// Shifts all the other index's ids, which must be numbers, past those used here.
    Renumber,
}

/// A space with its settings, for comparing and for messages.
fn describe_space(manifest: &Manifest) -> String {
    let settings = manifest.space_settings.iter().map(|(name, value)| format!(" {name}={value}"));
    format!("{}{}", manifest.space, settings.collect::<String>())
}

/// The least and the greatest id, if all are numbers.
fn id_span(segment: &Segment) -> Option<RangeInclusive<u64>> {
    let shift = segment.entry.id_shift;
    let (low, high) = segment.reader.ids.span()?;
    Some(low.wrapping_add(shift)..=high.wrapping_add(shift))
}

impl Writer {
    /// Appends the objects of another index of the same space. Its segments are adopted as they
    /// are, by hard links where the file system has them, and the other index is left unchanged.
    ///
    /// It reads the other index once for its checksums, and looks its ids up here unless their
    /// ranges are apart.
    ///
    /// # Errors
    ///
    /// [`Error::Mismatch`] if the space or the dimensions differ, or if the ids cannot be
    /// renumbered; [`Error::DuplicateId`]; [`Error::Damaged`] if the other index is. After those
    /// the writer goes on. Any other ends it.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Clash, Index, Writer};
    /// # let (here, there) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    /// let options = BuildOptions::new("leven");
    /// let other = Index::build(&there, &options, ["dog"])?;
    ///
    /// let mut writer = Writer::create(&here, &options)?;
    /// writer.add("cat")?;
    /// writer.merge(&other, Clash::Renumber)?;
    /// assert_eq!(writer.commit()?.get(1), Some("dog".into()));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn merge(&mut self, other: &Index, clash: Clash) -> Result<()> {
        self.join(other, clash, Transfer::Reflink)
    }

    /// [`Writer::merge`] for a scratch index that the caller built for this and will remove, as the
    /// Python package does with Dask's parts. Its files are moved here where they can be, so it is
    /// spent whether or not a commit follows. Its segments are not rebuilt, however many there
    /// are: that is the work that was spread.
    ///
    /// # Errors
    ///
    /// Those of [`Writer::merge`].
    #[doc(hidden)]
    pub fn merge_part(&mut self, part: &Index, clash: Clash) -> Result<()> {
        self.join(part, clash, Transfer::Move)
    }

    fn join(&mut self, other: &Index, clash: Clash, how: Transfer) -> Result<()> {
        self.check_usable()?;
        let ours = &self.transaction.manifest;
        let theirs = &other.0.manifest;
        let refuse = |problem| Err(Error::Mismatch { path: other.path().to_owned(), problem });
        let our_space = describe_space(ours);
        let their_space = describe_space(theirs);
        if ours.own_space != theirs.own_space || our_space != their_space {
            return refuse(format!(
                "its space is {their_space}, but that of the index that it should join is {our_space}"
            ));
        }
        if other.is_empty() {
            return Ok(());
        }
        if ours.dimensions != 0 && ours.dimensions != theirs.dimensions {
            return refuse(format!(
                "it has {} dimensions, but the index that it should join has {}",
                theirs.dimensions, ours.dimensions
            ));
        }
        let mut shift = 0;
        let mut next_id = theirs.next_id;
        if clash == Clash::Renumber {
            shift = ours.next_id.unwrap_or(0);
            next_id = ours.next_id.and_then(|shift| next_id?.checked_add(shift));
            if theirs.text_ids || next_id.is_none() {
                let problem = "its ids are texts, or numbers too large to be shifted; \
                    merge it without renumbering";
                return refuse(problem.to_owned());
            }
        }
        for file in other.0.segments.iter().flat_map(|segment| segment.files()) {
            file.check_sections(|_| true)?;
        }
        let replaced = match clash {
            Clash::Renumber => Vec::new(),
            Clash::Replace => self.transaction.shared_ids(other).collect(),
            Clash::Refuse => match self.transaction.shared_ids(other).next() {
                Some(id) => return Err(Error::DuplicateId(id)),
                None => Vec::new(),
            },
        };

        self.all_or_nothing(|transaction| {
            for id in &replaced {
                transaction.delete(id)?;
            }
            transaction.manifest.dimensions = theirs.dimensions;
            transaction.manifest.text_ids |= theirs.text_ids;
            transaction.reserve_ids(next_id);
            transaction.flush_and_merge()?;
            other.0.segments.iter().try_for_each(|segment| transaction.adopt(segment, shift, how))
        })
    }
}

impl Transaction {
    /// The ids of `other` that are here too.
    fn shared_ids(&self, other: &Index) -> impl Iterator<Item = Id> {
        let overlapping = other.0.segments.iter().filter(|segment| self.may_share_ids(segment));
        overlapping.flat_map(|segment| segment.ids(false)).filter(|id| self.contains(id))
    }

    /// False where the ranges of the ids show that none is here already.
    fn may_share_ids(&self, segment: &Segment) -> bool {
        let is_apart = |pending: &PendingSegment| {
            let spans = id_span(segment).zip(id_span(&pending.segment));
            spans.is_some_and(|(a, b)| a.end() < b.start() || b.end() < a.start())
        };
        self.stage.example().is_some() || !self.segments.iter().all(is_apart)
    }

    /// Appends another index's segment, with `shift` added to its ids.
    fn adopt(&mut self, segment: &Segment, shift: u64, how: Transfer) -> Result<()> {
        let mut adopt = |file| self.folder.adopt(file, how, &self.monitor);
        let entry = Entry {
            file: adopt(&segment.reader.file)?,
            deletions: segment.deletions.as_ref().map(adopt).transpose()?,
            id_shift: segment.entry.id_shift.wrapping_add(shift),
            ..segment.entry.clone()
        };
        let dimensions = self.manifest.dimensions;
        let adopted =
            Segment::open(self.folder.path(), &entry, &self.config.space, dimensions, &[])?;
        self.segments.push(PendingSegment::new(adopted));
        Ok(())
    }
}
