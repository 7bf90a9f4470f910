//! One segment as a commit has it: an immutable file, and the rows that are deleted from it.

use std::path::Path;
use std::sync::{Arc, Once};

use super::ids::Ids;
use super::recipe::Recipe;
use crate::format::manifest::{Entry, FileRef};
use crate::format::segment::Access;
use crate::format::{Fault, Slab, ensure};
use crate::method::{self, Definition, Method, Subject};
use crate::plan::cost::Cost;
use crate::space::{Distance, Shape, Table};
use crate::store::{ColdDetector, SectionWriter, SegmentFile};
use crate::{Id, Object, Result};

/// What no commit changes about a segment.
pub(super) struct Body {
    pub file: SegmentFile,
    pub table: Box<dyn Table>,
    pub definition: &'static Definition,
    pub method: Box<dyn Method>,
    pub ids: Ids,
    pub rows: usize,
    /// The heap that its objects and ids take while it is built.
    pub staged: usize,
    cost: Cost,
    /// The ordinal of each row and the row of each ordinal; both empty if they are the same.
    ordinals: Slab<u32>,
    rows_by_ordinal: Slab<u32>,
    thermometer: ColdDetector,
    fetched: Once,
}

impl Body {
    pub fn open(folder: &Path, name: FileRef, recipe: &Recipe, shape: Shape) -> Result<Self> {
        let file = SegmentFile::open(folder, name)?;
        let path = file.path().to_owned();
        Self::parse(file, recipe, shape).map_err(|fault| fault.at(&path))
    }

    fn parse(file: SegmentFile, recipe: &Recipe, shape: Shape) -> Result<Self, Fault> {
        let (parts, space) = (file.reader(), &*recipe.space);
        let rows = parts.number("rows", shape.rows..=shape.rows)?;
        let name = parts.text("method").unwrap_or("");
        let definition = method::find(name, recipe.space_name)
            .map_err(|_| Fault::TooNew(format!("its method is {name:?}")))?;
        let order = |name| {
            if parts.has("order.rows") { parts.array(name, rows, 1) } else { Ok(Slab::default()) }
        };
        let table = space.open(&parts.scope("objects"), shape)?;
        let body = Self {
            method: (definition.open)(&parts.scope("method"), space, shape)?,
            ids: Ids::open(&parts.scope("ids"), rows)?,
            staged: parts.number("staged", 0..=usize::MAX >> 16)?,
            ordinals: order("order.ordinals")?,
            rows_by_ordinal: order("order.rows")?,
            cost: crate::plan::cost::distance(table.workload()),
            thermometer: ColdDetector::default(),
            fetched: Once::new(),
            table,
            definition,
            rows,
            file,
        };
        parts.finish().map(|()| body)
    }

    #[inline]
    pub fn subject<'a>(&'a self, space: &'a dyn Distance) -> Subject<'a> {
        Subject {
            space,
            table: &*self.table,
            method: &*self.method,
            cost: self.cost,
            rows: self.rows,
            ordinals: &self.ordinals,
        }
    }

    /// Runs a search, giving it the file if it should ask for its pages ahead of time.
    #[inline]
    pub fn paging<'a, T>(&'a self, search: impl FnOnce(Option<&'a SegmentFile>) -> T) -> T {
        self.fetched.call_once(|| self.file.fetch_whole_sections());
        self.thermometer.watch(|cold| search(cold.then_some(&self.file)))
    }

    /// Always a row, even if a section is damaged.
    #[inline]
    pub fn row(&self, ordinal: u32) -> u32 {
        self.rows_by_ordinal
            .get(ordinal as usize)
            .copied()
            .unwrap_or(ordinal)
            .min(self.rows as u32 - 1)
    }

    #[inline]
    pub fn ordinal(&self, row: u32) -> u32 {
        self.ordinals.get(row as usize).copied().unwrap_or(row)
    }
}

#[inline]
pub(super) fn has_bit(bits: &[u64], row: u32) -> bool {
    bits.get(row as usize / 64).is_some_and(|word| word >> (row % 64) & 1 == 1)
}

pub(super) struct Segment {
    pub body: Arc<Body>,
    pub entry: Entry,
    /// A bit for each row; empty if none is deleted.
    pub deleted: Slab<u64>,
    pub deletions: Option<SegmentFile>,
}

impl Segment {
    /// Takes what it can from the `known` segments, which are mapped already.
    pub fn open(
        folder: &Path,
        entry: &Entry,
        recipe: &Recipe,
        dimensions: usize,
        known: &[Arc<Self>],
    ) -> Result<Arc<Self>> {
        let same = known
            .iter()
            .find(|known| known.entry.file == entry.file && known.entry.rows == entry.rows);
        let body = match same {
            Some(same) if same.entry == *entry => return Ok(same.clone()),
            Some(same) => same.body.clone(),
            None => Arc::new(Body::open(
                folder,
                entry.file,
                recipe,
                Shape { rows: entry.rows, dimensions },
            )?),
        };
        Self::with_body(folder, entry.clone(), body)
    }

    pub fn with_body(folder: &Path, entry: Entry, body: Arc<Body>) -> Result<Arc<Self>> {
        let deletions = entry.deletions.map(|name| SegmentFile::open(folder, name)).transpose()?;
        let deleted = deletions.as_ref().map(|file| {
            let parts = file.reader();
            let bits = parts.array("deleted", entry.rows.div_ceil(64), 1);
            bits.and_then(|bits| parts.finish().map(|()| bits))
                .map_err(|fault| fault.at(file.path()))
        });
        Ok(Arc::new(Self {
            deleted: deleted.transpose()?.unwrap_or_default(),
            body,
            entry,
            deletions,
        }))
    }

    /// The file that says which rows are deleted.
    pub fn deletions_draft(bits: &[u64]) -> SectionWriter<'static> {
        let mut draft = SectionWriter::default();
        draft.copy("deleted", Access::Sequential, bits);
        draft
    }

    pub fn files(&self) -> impl Iterator<Item = &SegmentFile> {
        [&self.body.file].into_iter().chain(&self.deletions)
    }

    pub fn live(&self) -> usize {
        self.entry.rows - self.entry.deleted
    }

    #[inline]
    pub fn is_live(&self, row: u32) -> bool {
        !has_bit(&self.deleted, row)
    }

    #[inline]
    pub fn id(&self, ordinal: u32, as_text: bool) -> Id {
        match self.body.ids.get(ordinal, self.entry.id_shift) {
            Id::Number(number) if as_text => Id::Text(number.to_string()),
            id => id,
        }
    }

    /// The row that has this id, if it is live.
    pub fn find(&self, id: &Id) -> Option<u32> {
        let row = self.body.row(self.body.ids.find(id, self.entry.id_shift)?);
        self.is_live(row).then_some(row)
    }

    /// Ordinals and rows, in the order of insertion.
    pub fn live_rows(&self) -> impl Iterator<Item = (u32, u32)> {
        (0..self.entry.rows as u32)
            .map(|ordinal| (ordinal, self.body.row(ordinal)))
            .filter(|&(_, row)| self.is_live(row))
    }

    pub fn objects(&self, text_ids: bool) -> impl Iterator<Item = (Id, Object<'_>)> {
        self.live_rows()
            .map(move |(ordinal, row)| (self.id(ordinal, text_ids), self.body.table.object(row)))
    }

    /// Checks the checksums of what [`Segment::objects`] reads, before any of it is copied.
    pub fn check_contents(&self) -> Result<()> {
        self.files().try_for_each(|file| file.check_sections(|name| !name.starts_with("method.")))
    }

    pub fn verify(&self) -> Result<()> {
        self.files().try_for_each(SegmentFile::verify)?;
        self.verify_body().map_err(|fault| fault.at(self.body.file.path()))?;
        let count = (0..self.entry.rows as u32).filter(|&row| !self.is_live(row)).count();
        match &self.deletions {
            Some(file) if count != self.entry.deleted => {
                let problem = format!(
                    "section \"deleted\" has {count} rows, but the manifest says {}",
                    self.entry.deleted
                );
                Err(Fault::Damaged(problem).at(file.path()))
            }
            _ => Ok(()),
        }
    }

    fn verify_body(&self) -> Result<(), Fault> {
        let Body { ordinals, rows_by_ordinal, .. } = &*self.body;
        let inverse = ordinals
            .iter()
            .zip(0..)
            .all(|(&ordinal, row)| rows_by_ordinal.get(ordinal as usize) == Some(&row));
        ensure!(inverse, "sections \"order.ordinals\" and \"order.rows\" do not undo each other");
        self.body.ids.verify()?;
        self.body.table.verify()?;
        self.body.method.verify()
    }
}
