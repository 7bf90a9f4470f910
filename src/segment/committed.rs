//! One segment of a commit: an immutable file, and the set of its rows that are deleted.

use std::path::Path;
use std::sync::Arc;

use super::mask::{Mask, RecentMasks};
use super::reader::{NamedSpace, SegmentReader};
use crate::attribute::{CompiledCondition, RowIds};
use crate::format::manifest::SegmentMeta;
use crate::format::segment::Access;
use crate::format::{Fault, Slab};
use crate::plan::effort::Planner;
use crate::row::{Ordinal, Row};
use crate::space::Shape;
use crate::store::{SectionWriter, SegmentFile};
use crate::{Id, Object, Result, bitset};

pub(crate) struct Segment {
    pub reader: Arc<SegmentReader>,
    pub meta: SegmentMeta,
    /// A bitmap of the deleted rows. Empty if no row is deleted.
    pub deleted: Slab<u64>,
    /// The file that stores `deleted`.
    pub deletions: Option<SegmentFile>,
    recent: RecentMasks,
}

fn read_deleted(file: &SegmentFile, rows: usize) -> Result<Slab<u64>> {
    let sections = file.reader();
    let bits = sections.array("deleted", rows.div_ceil(64), 1);
    bits.and_then(|bits| sections.finish().map(|()| bits)).map_err(|fault| fault.at(file.path()))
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
        let reader = match known.iter().find(same_file) {
            Some(same) if same.meta == *meta => return Ok(same.clone()),
            Some(same) => same.reader.clone(),
            None => {
                let shape = Shape { rows: meta.rows, dimensions };
                Arc::new(SegmentReader::open(folder, meta.file, space, shape)?)
            }
        };
        Self::with_reader(folder, meta.clone(), reader)
    }

    pub fn with_reader(
        folder: &Path,
        meta: SegmentMeta,
        reader: Arc<SegmentReader>,
    ) -> Result<Arc<Self>> {
        let (calibration, method) = (&meta.calibration, &reader.method);
        if (!calibration.walk.is_empty() && !method.walks_on_codes())
            || (!calibration.lists.is_empty() && method.lists().is_none())
        {
            let problem = "it lacks a structure that the manifest has recall curves for";
            return Err(Fault::Damaged(problem.to_owned()).at(reader.file.path()));
        }
        let deletions = meta.deletions.map(|name| SegmentFile::open(folder, name)).transpose()?;
        let deleted = deletions.as_ref().map(|file| read_deleted(file, meta.rows)).transpose()?;
        let deleted = deleted.unwrap_or_default();
        Ok(Arc::new(Self { reader, meta, deleted, deletions, recent: RecentMasks::default() }))
    }

    /// Makes the sections of a deletion file.
    pub fn pack_deletions(bits: &[u64]) -> SectionWriter<'static> {
        let mut sections = SectionWriter::default();
        sections.copy("deleted", Access::Sequential, bits);
        sections
    }

    pub fn files(&self) -> impl Iterator<Item = &SegmentFile> {
        [&self.reader.file].into_iter().chain(&self.deletions)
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
        self.live_rows()
            .map(move |(ordinal, row)| (self.id(ordinal, text_ids), self.reader.table.object(row)))
    }

    /// A bitmap of the live rows that match the condition.
    pub fn select(&self, condition: &CompiledCondition) -> Vec<u64> {
        let mut bits = self.reader.select(condition, self);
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
        self.reader
            .file
            .check_sections(|name| !name.starts_with("method.") && !name.starts_with("objects."))
    }

    /// Verifies the checksums of the ids, objects, attributes and deletions.
    pub fn check_contents(&self) -> Result<()> {
        self.files().try_for_each(|file| file.check_sections(|name| !name.starts_with("method.")))
    }

    pub fn verify(&self) -> Result<()> {
        self.files().try_for_each(SegmentFile::verify)?;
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
