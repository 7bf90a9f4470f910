//! Merges another index into the writer's index, by copying its segment files.

use super::handle::Writer;
use super::metadata::Merged;
use super::transaction::Origin;
use crate::format::manifest::Manifest;
use crate::index::snapshot::Index;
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
    /// Shifts all ids of the other index, which must be numbers, above the ids used here.
    Renumber,
}

/// Formats a space with its settings, for comparisons and messages.
fn describe_space(manifest: &Manifest) -> String {
    let settings = manifest.space_settings.iter().map(|(name, value)| format!(" {name}={value}"));
    format!("{}{}", manifest.space, settings.collect::<String>())
}

impl Writer {
    /// Appends the objects of another index of the same space, and leaves that index unchanged. Its
    /// segment files are copied, by reflink if the file system supports it. If there are then more
    /// than eight segments, the commit merges segments of similar size.
    ///
    /// It reads the other index once to verify its checksums, and looks up its ids here unless the
    /// ranges of ids are disjoint. Merging many indexes takes time proportional to their rows.
    ///
    /// # Errors
    ///
    /// [`Error::Mismatch`] if the space, the dimensions, the feature names or an attribute's type
    /// differ, or if the ids cannot be renumbered. [`Error::DuplicateId`], and [`Error::Damaged`]
    /// if the other index is damaged. Any other error ends the writer.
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
        self.merge_from(other, clash, Origin::Index)
    }

    pub(super) fn merge_from(&mut self, other: &Index, clash: Clash, origin: Origin) -> Result<()> {
        let Some(merged) = self.check_mergeable(other, clash, origin)? else { return Ok(()) };
        for file in other.0.segments.iter().flat_map(|segment| segment.files()) {
            file.check_sections(|_| true)?;
        }
        let mut suspects = other.0.segments.clone();
        suspects.retain(|it| clash != Clash::Renumber && self.transaction.may_clash(it));
        let lookups = suspects.iter().map(|segment| segment.live()).sum();
        self.transaction.change(|transaction| transaction.prepare_lookups(lookups))?;
        let mut suspect_ids = suspects.iter().flat_map(|segment| segment.ids(false));
        if clash == Clash::Refuse
            && let Some(id) = suspect_ids.find(|id| self.transaction.contains(id))
        {
            return Err(Error::DuplicateId(id));
        }
        self.transaction.change(|transaction| {
            let (is_empty, shift) = (transaction.is_empty(), merged.id_shift);
            if is_empty {
                transaction.metadata.inherit_feature_names(&other.0.manifest);
            }
            transaction.metadata.accept_index(&other.0.manifest, merged, is_empty);
            if clash == Clash::Replace {
                suspect_ids.try_for_each(|id| transaction.delete(&id).map(drop))?;
            }
            transaction.adopt(other, shift, origin)
        })
    }

    /// Checks that the other index is compatible. Returns `None` if it has no rows to merge.
    pub(super) fn check_mergeable(
        &self,
        other: &Index,
        clash: Clash,
        origin: Origin,
    ) -> Result<Option<Merged>> {
        self.transaction.check()?;
        let metadata = &self.transaction.metadata;
        let (ours, theirs) = (metadata.manifest(), &other.0.manifest);
        let reject = |problem| Err(Error::Mismatch { path: other.path().to_owned(), problem });
        let (our_space, their_space) = (describe_space(ours), describe_space(theirs));
        if ours.custom_space != theirs.custom_space || our_space != their_space {
            return reject(format!("its space is {their_space}, but the target's is {our_space}"));
        }
        if other.is_empty() {
            return Ok(None);
        }
        if ours.dimensions != 0 && ours.dimensions != theirs.dimensions {
            let (ours, theirs) = (ours.dimensions, theirs.dimensions);
            return reject(format!("it has {theirs} dimensions, but the target index has {ours}"));
        }
        let (our_names, their_names) = (&ours.feature_names, &theirs.feature_names);
        if !our_names.is_empty() && !their_names.is_empty() && our_names != their_names {
            let at = our_names.iter().zip(their_names).take_while(|(a, b)| a == b).count();
            let [ours, theirs] =
                [our_names, their_names].map(|names| names.get(at).map_or("", String::as_str));
            return reject(format!(
                "its feature {at} (from 0) is {theirs:?}, but the target index has {ours:?} \
                 there; add its file instead, which matches columns by name"
            ));
        }
        let (mut id_shift, mut next_id) = (0, theirs.next_id);
        if clash == Clash::Renumber {
            id_shift = ours.next_id.unwrap_or(0);
            next_id = ours.next_id.and_then(|shift| next_id?.checked_add(shift));
            if !other.ids_are_numbers() || next_id.is_none() {
                let problem = "its ids are texts, or numbers too large to be shifted; \
                    merge it without renumbering";
                return reject(problem.to_owned());
            }
        }
        // A part's integer attribute may hold floats in other parts, so its type is not final.
        let integers_fit: &dyn Fn(&str) -> bool =
            &|name| other.0.segments.iter().all(|it| it.reader.columns.integers_fit_floats(name));
        let integers_fit = (origin == Origin::Part).then_some(integers_fit);
        let text_ids = theirs.text_ids && clash != Clash::Renumber;
        match metadata.schema.merged(&theirs.attributes, integers_fit) {
            Ok(schema) => Ok(Some(Merged { id_shift, next_id, text_ids, schema })),
            Err(problem) => reject(format!("in the target index, {problem}")),
        }
    }
}
