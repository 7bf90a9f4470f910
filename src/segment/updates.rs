//! Writes a segment's update files, which hold the patches of its attributes.
//!
//! A new file absorbs the newest files for as long as they are not much larger. So a segment has
//! few update files, and an update seldom rewrites many more values than it changes.

use super::committed::Segment;
use crate::attribute::Patch;
use crate::format::manifest::FileRef;
use crate::progress::Monitor;
use crate::row::Row;
use crate::store::{Folder, SectionWriter, Workspace};
use crate::{Attribute, Result, Value, bitset};

/// Each update file has at least this many times the values of the next. Ten million values then
/// take at most twelve files.
const RATIO: usize = 4;

/// New values of one attribute.
pub(crate) struct Change<'a> {
    pub attribute: &'a Attribute,
    /// A bitmap of the live rows that change.
    pub rows: Vec<u64>,
    pub value_of: Box<dyn Fn(Row) -> Value + 'a>,
}

impl Segment {
    /// Writes `changes`, which must change some row, and returns the segment's new list of update
    /// files. `attributes` are all attributes of the index.
    pub fn write_updates(
        &self,
        changes: &[Change],
        attributes: &[Attribute],
        (folder, workspace): (&mut Folder, &Workspace),
        monitor: &Monitor,
    ) -> Result<Vec<FileRef>> {
        let mut values: usize = changes.iter().map(|change| bitset::count(&change.rows)).sum();
        let mut kept = Vec::from_iter(self.update_files());
        let mut absorbed = Vec::new();
        let size = |patches: &[Patch]| patches.iter().map(|patch| patch.rows.len()).sum::<usize>();
        while let Some((file, patches)) = kept.pop_if(|last| size(last.1) < RATIO * values) {
            // Damage must not be copied into a file with a fresh checksum.
            self.verify_patches(file, patches)?;
            values += size(patches);
            absorbed.extend(patches);
        }

        let (mut sections, mut count) = (SectionWriter::default(), 0);
        for attribute in attributes {
            let change = changes.iter().find(|change| change.attribute.name == attribute.name);
            let mut rows = change.map(|change| change.rows.clone()).unwrap_or_default();
            for patch in absorbed.iter().filter(|patch| patch.name == attribute.name) {
                rows.resize(self.meta.rows.div_ceil(64), 0);
                let live = patch.rows.iter().filter(|&&row| self.is_live(row));
                live.for_each(|&row| bitset::insert(&mut rows, row));
            }
            if bitset::count(&rows) == 0 {
                continue;
            }
            let value_of = |row| match change.filter(|it| bitset::contains(&it.rows, row)) {
                Some(change) => (change.value_of)(row),
                None => self.attributes().value(attribute, row),
            };
            let rows = bitset::members(&rows).map(|row| (row, value_of(row)));
            let patch = Patch::pack(attribute, rows, workspace, monitor)?;
            sections.nest(&format!("attributes.{count}"), patch);
            count += 1;
        }
        sections.set("attributes.count", count);
        let new = folder.write(&sections, monitor)?;
        self.meta.updates[kept.len()..].iter().for_each(|&file| folder.discard(file));
        Ok(self.meta.updates[..kept.len()].iter().copied().chain([new]).collect())
    }
}
