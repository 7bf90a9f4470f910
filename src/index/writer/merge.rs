//! Joins an index that was built apart, by copying its files.

use std::ops::RangeInclusive;

use super::handle::Writer;
use super::pending::PendingSegment;
use super::transaction::Transaction;
use crate::attribute::Schema;
use crate::format::manifest::{Manifest, SegmentMeta};
use crate::index::snapshot::Index;
use crate::segment::Segment;
use crate::store::fs::Transfer;
use crate::{Error, Result};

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

/// What is being merged.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    /// A user's index: see [`Writer::merge`].
    Index,
    /// A share of a distributed build: see [`Writer::merge_part`].
    Part,
}

/// How another index's numeric ids and attributes join those here.
pub(super) struct Joining {
    /// What is added to each.
    pub shift: u64,
    /// The next default id after them.
    pub next_id: Option<u64>,
    /// The attributes of both.
    pub schema: Schema,
}

/// A space with its settings, for comparing and for messages.
fn describe_space(manifest: &Manifest) -> String {
    let settings = manifest.space_settings.iter().map(|(name, value)| format!(" {name}={value}"));
    format!("{}{}", manifest.space, settings.collect::<String>())
}

/// The least and the greatest id, if all are numbers.
fn id_span(segment: &Segment) -> Option<RangeInclusive<u64>> {
    let shift = segment.meta.id_shift;
    let (low, high) = segment.reader.ids.span()?;
    Some(low.wrapping_add(shift)..=high.wrapping_add(shift))
}

impl Writer {
    /// Appends the objects of another index of the same space, which is left unchanged. Its
    /// segments are copied, by reflink where the file system can. If that leaves more than eight
    /// here, the commit rebuilds those of like size together, as it does for added objects.
    ///
    /// It reads the other index once for its checksums, and looks its ids up here unless their
    /// ranges are apart. Merging many indexes takes time in proportion to their rows.
    ///
    /// # Errors
    ///
    /// [`Error::Mismatch`] if the space, the dimensions, the features' names or an attribute's type
    /// differ, or if the ids cannot be renumbered; [`Error::DuplicateId`]; [`Error::Damaged`] if the
    /// other index is. After those the writer goes on. Any other ends it.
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
        self.join(other, clash, Origin::Index)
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
        self.join(part, clash, Origin::Part)
    }

    /// What becomes of the other index's ids. `None` if it has no rows.
    pub(super) fn check_joinable(
        &self,
        other: &Index,
        clash: Clash,
        origin: Origin,
    ) -> Result<Option<Joining>> {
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
            return Ok(None);
        }
        if ours.dimensions != 0 && ours.dimensions != theirs.dimensions {
            return refuse(format!(
                "it has {} dimensions, but the index that it should join has {}",
                theirs.dimensions, ours.dimensions
            ));
        }
        let (our_names, their_names) = (&ours.feature_names, &theirs.feature_names);
        if !our_names.is_empty() && !their_names.is_empty() && our_names != their_names {
            let at = our_names.iter().zip(their_names).take_while(|(a, b)| a == b).count();
            let [ours, theirs] =
                [our_names, their_names].map(|names| names.get(at).map_or("", String::as_str));
            return refuse(format!(
                "its feature {at} (from 0) is {theirs:?}, but that of the index that it should \
                 join is {ours:?}; add its file instead, which matches columns by name"
            ));
        }
        let mut shift = 0;
        let mut next_id = theirs.next_id;
        if clash == Clash::Renumber {
            shift = ours.next_id.unwrap_or(0);
            next_id = ours.next_id.and_then(|shift| next_id?.checked_add(shift));
            if !other.ids_are_numbers() || next_id.is_none() {
                let problem = "its ids are texts, or numbers too large to be shifted; \
                    merge it without renumbering";
                return refuse(problem.to_owned());
            }
        }
        // A part has seen only some of the rows, and the others may have floats.
        let integers_fit = |name: &str| {
            other
                .0
                .segments
                .iter()
                .all(|segment| segment.reader.attributes.integers_fit_floats(name))
        };
        let integers_fit =
            (origin == Origin::Part).then_some(&integers_fit as &dyn Fn(&str) -> bool);
        match self.transaction.schema.joined(&theirs.attributes, integers_fit) {
            Ok(schema) => Ok(Some(Joining { shift, next_id, schema })),
            Err(problem) => refuse(format!("in the index that it should join, {problem}")),
        }
    }

    fn join(&mut self, other: &Index, clash: Clash, origin: Origin) -> Result<()> {
        let Some(Joining { shift, next_id, schema }) = self.check_joinable(other, clash, origin)?
        else {
            return Ok(());
        };
        let theirs = &other.0.manifest;
        for file in other.0.segments.iter().flat_map(|segment| segment.files()) {
            file.check_sections(|_| true)?;
        }
        let doubtful = match clash {
            Clash::Renumber => Vec::new(),
            Clash::Refuse | Clash::Replace => {
                self.all_or_nothing(|transaction| transaction.prepare_lookups(other))?
            }
        };
        let mut doubtful_ids = doubtful.iter().flat_map(|segment| segment.ids(false));
        if clash == Clash::Refuse
            && let Some(id) = doubtful_ids.find(|id| self.transaction.contains(id))
        {
            return Err(Error::DuplicateId(id));
        }

        self.all_or_nothing(|transaction| {
            if transaction.is_empty() && transaction.manifest.feature_names.is_empty() {
                transaction.manifest.feature_names.clone_from(&theirs.feature_names);
            }
            transaction.adopt_input_defaults(theirs);
            if clash == Clash::Replace {
                doubtful_ids.try_for_each(|id| transaction.delete(&id).map(drop))?;
            }
            transaction.manifest.dimensions = theirs.dimensions;
            transaction.manifest.text_ids |= theirs.text_ids && clash != Clash::Renumber;
            transaction.reserve_ids(next_id);
            transaction.schema = schema;
            transaction.inherit_tuning(other.0.tuning.as_deref())?;
            if !transaction.stage.is_empty() {
                transaction.flush_and_merge()?;
            }
            let mut segments = other.0.segments.iter();
            segments.try_for_each(|segment| transaction.adopt(segment, shift, origin))
        })
    }
}

impl Transaction {
    /// Returns the segments of `other` whose ids must be looked up here, and gets ready for that.
    fn prepare_lookups<'a>(&mut self, other: &'a Index) -> Result<Vec<&'a Segment>> {
        let segments = other.0.segments.iter().map(|segment| &**segment);
        let doubtful: Vec<_> = segments.filter(|segment| self.may_share_ids(segment)).collect();
        self.expect_lookups(doubtful.iter().map(|segment| segment.live()).sum())?;
        Ok(doubtful)
    }

    /// False where the ranges of the ids show that none is here already.
    fn may_share_ids(&self, segment: &Segment) -> bool {
        let is_apart = |pending: &PendingSegment| {
            let spans = id_span(segment).zip(id_span(&pending.segment));
            spans.is_some_and(|(a, b)| a.end() < b.start() || b.end() < a.start())
        };
        !self.stage.is_empty() || !self.segments.iter().all(is_apart)
    }

    /// Appends another index's segment, with `shift` added to its ids.
    fn adopt(&mut self, segment: &Segment, shift: u64, origin: Origin) -> Result<()> {
        let how = match origin {
            Origin::Index => Transfer::Reflink,
            Origin::Part => Transfer::Move,
        };
        let mut adopt = |file| self.folder.adopt(file, how, &self.monitor);
        let meta = SegmentMeta {
            file: adopt(&segment.reader.file)?,
            deletions: segment.deletions.as_ref().map(adopt).transpose()?,
            id_shift: segment.meta.id_shift.wrapping_add(shift),
            ..segment.meta.clone()
        };
        let dimensions = self.manifest.dimensions;
        let adopted =
            Segment::open(self.folder.path(), &meta, &self.config.space, dimensions, &[])?;
        let mut pending = PendingSegment::new(adopted);
        pending.awaits_tiering = origin == Origin::Index;
        self.segments.push(pending);
        Ok(())
    }
}
