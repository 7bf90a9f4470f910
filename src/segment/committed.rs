//! One segment of a commit: an immutable file, its deleted rows and its updated attributes.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::in_order::InOrder;
use super::mask::{Mask, RecentMasks};
use super::reader::{NamedSpace, SegmentReader};
use crate::attribute::{CompiledCondition, DOCUMENTS, Patch, Patched, RowIds};
use crate::format::manifest::{FileRef, SegmentMeta};
use crate::format::segment::Access;
use crate::format::{Fault, Slab};
use crate::plan::effort::Planner;
use crate::row::{Ordinal, Row};
use crate::space::Shape;
use crate::store::{SectionWriter, SegmentFile};
use crate::{Attribute, Id, Object, Result, bitset};

pub(crate) struct Segment {
    pub reader: Arc<SegmentReader>,
    pub meta: SegmentMeta,
    /// A bitmap of the deleted rows. Empty if no row is deleted.
    pub deleted: Slab<u64>,
    /// The file that stores `deleted`.
    pub deletions: Option<SegmentFile>,
    /// The update files, oldest first, each with its range of `patches`.
    updates: Vec<(SegmentFile, Range<usize>)>,
    patches: Vec<Patch>,
    recent: RecentMasks,
}

fn read_deleted(file: &SegmentFile, rows: usize) -> Result<Slab<u64>> {
    let sections = file.reader();
    let bits = sections.array("deleted", rows.div_ceil(64), 1);
    bits.and_then(|bits| sections.finish().map(|()| bits)).map_err(|fault| fault.at(file.path()))
}

fn read_patches(file: &SegmentFile) -> Result<Vec<Patch>> {
    let sections = file.reader();
    let patches = Patch::open_all(&sections.scope("attributes"));
    patches.and_then(|all| sections.finish().map(|()| all)).map_err(|fault| fault.at(file.path()))
}

impl RowIds for Segment {
    fn id_of(&self, row: Row) -> Id {
        self.id(self.reader.ordinal(row), false)
    }

    fn row_of(&self, id: &Id) -> Option<Row> {
        Some(self.reader.row(self.reader.ids.find(id, self.meta.id_shift)?))
    }
}

impl Segment {
    /// Opens a segment. If one of the `known` segments has the same file, its mapping is reused.
    pub fn open(
        folder: &Path,
        meta: &SegmentMeta,
        space: &NamedSpace,
        dimensions: usize,
        known: &[Arc<Self>],
    ) -> Result<Arc<Self>> {
        let same_file =
            |known: &&Arc<Self>| known.meta.file == meta.file && known.meta.rows == meta.rows;
        match known.iter().find(same_file) {
            Some(same) if same.meta == *meta => Ok(same.clone()),
            Some(same) => same.changed(folder, meta.clone()),
            None => {
                let shape = Shape { rows: meta.rows, dimensions };
                let reader = SegmentReader::open(folder, meta.file, space, shape)?;
                Self::with_reader(folder, meta.clone(), Arc::new(reader), &[])
            }
        }
    }

    /// The same segment with other deletions, updates or calibration. It opens only the new files,
    /// because a merge may have removed the others from the folder.
    pub fn changed(&self, folder: &Path, meta: SegmentMeta) -> Result<Arc<Self>> {
        Self::with_reader(folder, meta, self.reader.clone(), &Vec::from_iter(self.files()))
    }

    /// Opens the other files of `meta`, unless they are among those that are `open` already.
    pub(super) fn with_reader(
        folder: &Path,
        meta: SegmentMeta,
        reader: Arc<SegmentReader>,
        open: &[&SegmentFile],
    ) -> Result<Arc<Self>> {
        let (calibration, method) = (&meta.calibration, &reader.method);
        if (!calibration.walk.is_empty() && !method.walks_on_codes())
            || (!calibration.lists.is_empty() && method.lists().is_none())
        {
            let problem = "it lacks a structure that the manifest has recall curves for";
            return Err(Fault::Damaged(problem.to_owned()).at(reader.file.path()));
        }
        let open = |name: FileRef| match open.iter().find(|file| file.name() == name) {
            Some(&file) => Ok(file.clone()),
            None => SegmentFile::open(folder, name),
        };
        let deletions = meta.deletions.map(open).transpose()?;
        let deleted = deletions.as_ref().map(|file| read_deleted(file, meta.rows)).transpose()?;
        let deleted = deleted.unwrap_or_default();
        let (mut updates, mut patches) = (Vec::new(), Vec::new());
        for &name in &meta.updates {
            let (file, first) = (open(name)?, patches.len());
            patches.extend(read_patches(&file)?);
            updates.push((file, first..patches.len()));
        }
        let recent = RecentMasks::default();
        Ok(Arc::new(Self { reader, meta, deleted, deletions, updates, patches, recent }))
    }

    /// Makes the sections of a deletion file.
    pub fn pack_deletions(bits: &[u64]) -> SectionWriter<'static> {
        let mut sections = SectionWriter::default();
        sections.copy("deleted", Access::Sequential, bits);
        sections
    }

    pub fn files(&self) -> impl Iterator<Item = &SegmentFile> {
        let updates = self.updates.iter().map(|(file, _)| file);
        [&self.reader.file].into_iter().chain(&self.deletions).chain(updates)
    }

    /// Each update file with its patches, oldest first.
    pub fn update_files(&self) -> impl Iterator<Item = (&SegmentFile, &[Patch])> {
        self.updates.iter().map(|(file, own)| (file, &self.patches[own.clone()]))
    }

    pub fn attributes(&self) -> Patched<'_> {
        Patched { columns: &self.reader.columns, patches: &self.patches }
    }

    /// Fails if a column or a patch matches none of the index's attributes.
    pub fn check_against(&self, attributes: &[Attribute]) -> Result<()> {
        let SegmentReader { columns, file, .. } = &*self.reader;
        columns.check_against(attributes).map_err(|fault| fault.at(file.path()))?;
        self.update_files().try_for_each(|(file, patches)| {
            let checked = patches.iter().try_for_each(|patch| patch.check_against(attributes));
            checked.map_err(|fault| fault.at(file.path()))
        })
    }

    pub fn live(&self) -> usize {
        self.meta.rows - self.meta.deleted
    }

    #[inline]
    pub fn is_live(&self, row: Row) -> bool {
        !bitset::contains(&self.deleted, row)
    }

    #[inline]
    pub fn planner(&self) -> Planner<'_> {
        Planner {
            segment: self.reader.view(),
            method: &*self.reader.method,
            is_exact: self.reader.definition.is_exact(),
            calibration: &self.meta.calibration,
        }
    }

    #[inline]
    pub fn id(&self, ordinal: Ordinal, as_text: bool) -> Id {
        match self.reader.ids.get(ordinal, self.meta.id_shift) {
            Id::Number(number) if as_text => Id::Text(number.to_string()),
            id => id,
        }
    }

    /// Whether any row has this id, including deleted rows.
    #[cfg(feature = "cli")]
    pub fn ever_had(&self, id: &Id) -> bool {
        self.row_of(id).is_some()
    }

    /// The row that has this id, unless the row is deleted.
    pub fn find(&self, id: &Id) -> Option<Row> {
        self.row_of(id).filter(|&row| self.is_live(row))
    }

    /// The rows that are not deleted, in the order of insertion.
    pub fn live_rows(&self) -> impl Iterator<Item = (Ordinal, Row)> {
        let rows = Ordinal::all(self.meta.rows).map(|ordinal| (ordinal, self.reader.row(ordinal)));
        rows.filter(|&(_, row)| self.is_live(row))
    }

    /// The ids of the live rows, in the order of insertion.
    pub fn ids(&self, as_text: bool) -> impl Iterator<Item = Id> {
        self.live_rows().map(move |(ordinal, _)| self.id(ordinal, as_text))
    }

    /// The ids and objects of the live rows, in the order of insertion.
    pub fn objects(&self, text_ids: bool) -> impl Iterator<Item = (Id, Object<'_>)> {
        let mut objects = InOrder::new(&self.reader);
        self.live_rows().map(move |(ordinal, _)| (self.id(ordinal, text_ids), objects.get(ordinal)))
    }

    /// A bitmap of the live rows that match the condition.
    pub fn select(&self, condition: &CompiledCondition) -> Vec<u64> {
        let mut bits =
            self.reader.paging_columns(|pager| self.attributes().select(condition, self, pager));
        bitset::remove_all(&mut bits, &self.deleted);
        bits
    }

    /// [`Segment::select`] for a search. The masks of recent conditions are cached.
    pub fn mask(&self, condition: &Arc<CompiledCondition>) -> Arc<Mask> {
        self.recent.get(condition, || Mask::new(&self.reader, self.select(condition)))
    }

    /// Verifies the checksums of the sections that [`Segment::ids`] reads.
    pub fn check_ids(&self) -> Result<()> {
        let wanted = |name: &str| {
            !["method.", "objects.", "attributes."].iter().any(|scope| name.starts_with(scope))
        };
        self.files().try_for_each(|file| file.check_sections(wanted))
    }

    /// Verifies the checksums of the sections that a condition can read: attributes and ids.
    pub fn check_attributes(&self) -> Result<()> {
        let wanted = |name: &str| {
            !name.starts_with("method.")
                && !name.starts_with("objects.")
                && !name.ends_with(DOCUMENTS)
        };
        self.files().try_for_each(|file| file.check_sections(wanted))
    }

    /// Verifies the checksums of the ids, objects, attributes and deletions.
    pub fn check_contents(&self) -> Result<()> {
        self.files().try_for_each(|file| file.check_sections(|name| !name.starts_with("method.")))
    }

    /// Checks every byte and every invariant of an update file.
    pub fn verify_patches(&self, file: &SegmentFile, patches: &[Patch]) -> Result<()> {
        file.verify()?;
        let verified = patches.iter().try_for_each(|patch| patch.verify(self.meta.rows));
        verified.map_err(|fault| fault.at(file.path()))
    }

    pub fn verify(&self) -> Result<()> {
        [&self.reader.file].into_iter().chain(&self.deletions).try_for_each(SegmentFile::verify)?;
        self.update_files().try_for_each(|(file, patches)| self.verify_patches(file, patches))?;
        self.reader.verify().map_err(|fault| fault.at(self.reader.file.path()))?;
        let count = (0..self.meta.rows as Row).filter(|&row| !self.is_live(row)).count();
        match &self.deletions {
            Some(file) if count != self.meta.deleted => {
                let problem = format!(
                    "section \"deleted\" has {count} rows, but the manifest says {}",
                    self.meta.deleted
                );
                Err(Fault::Damaged(problem).at(file.path()))
            }
            _ => Ok(()),
        }
    }
}
