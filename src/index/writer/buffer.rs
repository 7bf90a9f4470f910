//! The write buffer: rows that wait to be built into a segment.
//!
//! The rows are on the heap until the buffer is *spilled* to temporary files. A deleted row is only
//! marked, and is removed before the build.
//!
//! Invariant: the objects, the ids and the attribute values have the same rows in the same order.
//! A shared model belongs to exactly these rows, so every change to the rows discards it.

use crate::attribute::AttributeBuffer;
use crate::method::Assigned;
use crate::plan::Size;
use crate::progress::Monitor;
use crate::row::Ordinal;
use crate::segment::{IdCount, IdList, IdSpill, NewIds, NewRows};
use crate::space::{ObjectList, ObjectSpill, Objects};
use crate::store::{Image, Spill, Workspace};
use crate::{Id, Kind, Object, Result, Value, bitset};

/// The rows copied between two progress reports: often enough to cancel quickly, and rarely enough
/// that the reports cost little beside the copying.
pub(super) const REPORT_EVERY: usize = 4096;

/// A function that receives rows.
pub(super) type Sink<'a> = &'a mut dyn FnMut(Id, &Object, &[Value]) -> Result<()>;

/// Objects and their ids, by ordinal.
enum Rows {
    Heap(ObjectList, IdList),
    Spilled(Box<ObjectSpill>, Box<IdSpill>),
}

impl Rows {
    fn finish(self) -> Result<(Objects, NewIds)> {
        Ok(match self {
            Self::Heap(objects, ids) => (objects.finish(), NewIds::Listed(ids)),
            Self::Spilled(objects, ids) => (objects.finish()?, NewIds::Spilled(ids)),
        })
    }
}

pub(super) struct WriteBuffer {
    kind: Kind,
    rows: Rows,
    values: AttributeBuffer,
    /// One bit per row, up to the last deleted row. It is empty if no row is deleted.
    deleted: Vec<u64>,
    /// The model of a distributed build, and the assignments that the workers have returned so far.
    shared: Option<(Image, Spill<u32>)>,
}

impl WriteBuffer {
    pub fn new(kind: Kind, workspace: &Workspace) -> Self {
        let rows = Rows::Heap(ObjectList::new(kind), IdList::default());
        Self {
            kind,
            rows,
            values: AttributeBuffer::new(workspace),
            deleted: Vec::new(),
            shared: None,
        }
    }

    #[inline]
    pub fn push(&mut self, id: Id, object: &Object, values: &[Value]) -> Result<()> {
        self.shared = None;
        self.values.push(values)?;
        self.push_object(id, object)
    }

    fn push_object(&mut self, id: Id, object: &Object) -> Result<()> {
        match &mut self.rows {
            Rows::Heap(objects, ids) => {
                objects.push(object);
                ids.push(id);
                Ok(())
            }
            Rows::Spilled(objects, ids) => objects.push(object).and_then(|()| ids.push(id)),
        }
    }

    pub fn is_spilled(&self) -> bool {
        matches!(self.rows, Rows::Spilled(..))
    }

    /// Moves the rows to temporary files. Later rows go there too.
    pub fn spill(&mut self, workspace: &Workspace) -> Result<()> {
        let Rows::Heap(objects, ids) = &mut self.rows else { return Ok(()) };
        let objects = std::mem::replace(objects, ObjectList::new(self.kind));
        let mut spilled = ObjectSpill::new(self.kind, workspace);
        Ordinal::all(objects.len()).try_for_each(|ordinal| spilled.push(&objects.get(ordinal)))?;
        drop(objects);
        let ids = IdSpill::new(std::mem::take(ids), workspace)?;
        self.rows = Rows::Spilled(Box::new(spilled), Box::new(ids));
        Ok(())
    }

    /// Returns the ordinal of the live row with this id.
    pub fn find(&self, id: &Id) -> Option<Ordinal> {
        let last = match &self.rows {
            Rows::Heap(_, ids) => ids.find(id),
            Rows::Spilled(_, ids) => ids.find(id),
        };
        last.filter(|ordinal| !bitset::contains(&self.deleted, ordinal.unordered_row()))
    }

    pub fn delete(&mut self, id: &Id) -> bool {
        let Some(ordinal) = self.find(id) else { return false };
        self.shared = None;
        self.deleted.resize(self.deleted.len().max(ordinal.index() / 64 + 1), 0);
        bitset::insert(&mut self.deleted, ordinal.unordered_row());
        true
    }

    /// Describes the ids. Like all the sizes and ids below, it includes the deleted rows.
    pub fn id_count(&self) -> &IdCount {
        match &self.rows {
            Rows::Heap(_, ids) => ids.count(),
            Rows::Spilled(_, ids) => ids.count(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.id_count().len() == 0
    }

    pub fn first_object(&self) -> Option<Object<'_>> {
        (!self.is_empty()).then(|| match &self.rows {
            Rows::Heap(objects, _) => objects.get(Ordinal::FIRST),
            Rows::Spilled(objects, _) => objects.example(),
        })
    }

    /// The heap that the objects and ids use, or would use if they were not spilled.
    pub fn size(&self) -> Size {
        let object_bytes = match &self.rows {
            Rows::Heap(objects, _) => objects.heap_bytes(),
            Rows::Spilled(objects, _) => objects.heap_bytes(),
        };
        Size { rows: self.id_count().len(), bytes: object_bytes + self.id_count().heap_bytes() }
    }

    /// Returns the objects, if the buffer is spilled, has rows, and has no deleted row.
    pub fn view(&mut self) -> Result<Option<Objects>> {
        let is_whole = self.deleted.is_empty() && !self.is_empty();
        match &mut self.rows {
            Rows::Spilled(objects, _) if is_whole => objects.view().map(Some),
            _ => Ok(None),
        }
    }

    /// Keeps a model that was trained on the current rows, and starts collecting their assignments.
    pub fn share(&mut self, model: Option<Image>, workspace: &Workspace) {
        self.shared = model.map(|model| (model, Spill::new(workspace)));
    }

    pub fn add_assignments(&mut self, next: &[u32]) -> Result<()> {
        self.shared.iter_mut().try_for_each(|(_, assignments)| assignments.extend(next))
    }

    pub fn without_deleted(self, workspace: &Workspace, monitor: &Monitor) -> Result<Self> {
        if self.deleted.is_empty() {
            return Ok(self);
        }
        let is_live = |ordinal: Ordinal| !bitset::contains(&self.deleted, ordinal.unordered_row());
        let rows = self.id_count().len();
        let live = || Ordinal::all(rows).filter(|&ordinal| is_live(ordinal));
        let mut kept = Self::new(self.kind, workspace);
        let records = self.values.finish()?;
        live().try_for_each(|ordinal| kept.values.push_record(records.record(ordinal.index())))?;
        drop(records);
        if let Rows::Heap(mut objects, all) = self.rows {
            let mut ids = IdList::default();
            let all = Ordinal::all(rows).zip(all.into_ids());
            ids.extend(all.filter_map(|(ordinal, id)| is_live(ordinal).then_some(id)));
            objects.retain(is_live);
            return Ok(Self { rows: Rows::Heap(objects, ids), ..kept });
        }
        let (objects, ids) = self.rows.finish()?;
        kept.spill(workspace)?;
        for (done, ordinal) in live().enumerate() {
            if done.is_multiple_of(REPORT_EVERY) {
                monitor.tick("dropping rows", ordinal.index(), rows)?;
            }
            kept.push_object(ids.get(ordinal), &objects.get(ordinal))?;
        }
        Ok(kept)
    }

    /// Returns the rows for a build, and the workers' assignments if every row has one.
    pub fn finish(self) -> Result<(NewRows, Option<Assigned>)> {
        assert!(self.deleted.is_empty(), "deleted rows must be removed before a build");
        let (objects, ids) = self.rows.finish()?;
        let values = self.values.finish()?;
        let shared = self.shared.filter(|(_, assignments)| assignments.len() == objects.len());
        let assigned = shared.map(|(model, assignments)| {
            assignments.finish().map(|assignments| Assigned { model, assignments })
        });
        Ok((NewRows { objects, ids, values }, assigned.transpose()?))
    }
}
