//! Objects that wait to become a segment: on the heap, or in scratch files once they are too many.

use crate::attribute::Staged;
use crate::plan::Size;
use crate::progress::Monitor;
use crate::row::Ordinal;
use crate::segment::{IdCount, IdList, IdSpill, NewIds, NewRows};
use crate::space::{ObjectList, ObjectSpill, Objects};
use crate::store::Workspace;
use crate::{Id, Kind, Object, Result, Value, bitset};

/// Rows that are copied between two reports.
pub(super) const REPORT_EVERY: usize = 4096;

/// Objects and their ids, by ordinal.
pub(super) enum Held {
    Heap(ObjectList, IdList),
    Spilled(Box<ObjectSpill>, Box<IdSpill>),
}

impl Held {
    fn push(&mut self, id: Id, object: &Object) -> Result<()> {
        match self {
            Self::Heap(objects, ids) => {
                objects.push(object);
                ids.push(id);
                Ok(())
            }
            Self::Spilled(objects, ids) => objects.push(object).and_then(|()| ids.push(id)),
        }
    }

    fn id_count(&self) -> &IdCount {
        match self {
            Self::Heap(_, ids) => ids.count(),
            Self::Spilled(_, ids) => ids.count(),
        }
    }

    fn finish(self) -> Result<(Objects, NewIds)> {
        Ok(match self {
            Self::Heap(objects, ids) => (objects.finish(), NewIds::Listed(ids)),
            Self::Spilled(objects, ids) => (objects.finish()?, NewIds::Spilled(ids)),
        })
    }
}

/// What remains of a stage.
pub(super) struct Kept {
    pub held: Held,
    pub values: Staged,
}

impl Kept {
    pub fn finish(self) -> Result<NewRows> {
        let (objects, ids) = self.held.finish()?;
        Ok(NewRows { objects, ids, values: self.values.finish()? })
    }
}

pub(super) struct Stage {
    kind: Kind,
    held: Held,
    values: Staged,
    /// A bit for each that was deleted or replaced while it waited, up to the last of those.
    dropped: Vec<u64>,
}

impl Stage {
    pub fn new(kind: Kind, workspace: &Workspace) -> Self {
        Self {
            kind,
            held: Held::Heap(ObjectList::new(kind), IdList::default()),
            values: Staged::new(workspace),
            dropped: Vec::new(),
        }
    }

    #[inline]
    pub fn push(&mut self, id: Id, object: &Object, values: &[Value]) -> Result<()> {
        self.values.push(values)?;
        self.held.push(id, object)
    }

    pub fn is_spilled(&self) -> bool {
        matches!(self.held, Held::Spilled(..))
    }

    /// Moves what it has to scratch files, where all that follows goes too.
    pub fn spill(&mut self, workspace: &Workspace) -> Result<()> {
        let Held::Heap(objects, ids) = &mut self.held else { return Ok(()) };
        let objects = std::mem::replace(objects, ObjectList::new(self.kind));
        let mut spilled = ObjectSpill::new(self.kind, workspace);
        Ordinal::all(objects.len()).try_for_each(|ordinal| spilled.push(&objects.get(ordinal)))?;
        drop(objects);
        let ids = IdSpill::new(std::mem::take(ids), workspace)?;
        self.held = Held::Spilled(Box::new(spilled), Box::new(ids));
        Ok(())
    }

    /// Its objects so far, if it is spilled and has some, of which none was dropped.
    pub fn view(&mut self) -> Result<Option<Objects>> {
        let is_whole = self.dropped.is_empty() && !self.is_empty();
        match &mut self.held {
            Held::Spilled(objects, _) if is_whole => objects.view().map(Some),
            _ => Ok(None),
        }
    }

    fn find(&self, id: &Id) -> Option<Ordinal> {
        let last = match &self.held {
            Held::Heap(_, ids) => ids.find(id),
            Held::Spilled(_, ids) => ids.find(id),
        };
        last.filter(|ordinal| !bitset::contains(&self.dropped, ordinal.unordered_row()))
    }

    pub fn contains(&self, id: &Id) -> bool {
        self.find(id).is_some()
    }

    pub fn delete(&mut self, id: &Id) -> bool {
        let Some(ordinal) = self.find(id) else { return false };
        self.dropped.resize(self.dropped.len().max(ordinal.index() / 64 + 1), 0);
        bitset::insert(&mut self.dropped, ordinal.unordered_row());
        true
    }

    pub fn is_empty(&self) -> bool {
        self.held.id_count().len() == 0
    }

    /// With those of the dropped objects.
    pub fn ids(&self) -> impl Iterator<Item = Id> {
        Ordinal::all(self.held.id_count().len()).map(|ordinal| match &self.held {
            Held::Heap(_, ids) => ids.get(ordinal),
            Held::Spilled(_, ids) => ids.get(ordinal),
        })
    }

    /// Whether its ids would still be rising numbers, which take next to no heap, with `id` next.
    pub fn rises_to(&self, id: &Id) -> bool {
        self.held.id_count().rises_to(id)
    }

    /// One of its objects, unless it has had none.
    pub fn example(&self) -> Option<Object<'_>> {
        (!self.is_empty()).then(|| match &self.held {
            Held::Heap(objects, _) => objects.get(Ordinal::FIRST),
            Held::Spilled(objects, _) => objects.example(),
        })
    }

    /// What it takes or would take on the heap, with the dropped objects.
    pub fn size(&self) -> Size {
        let ids = self.held.id_count();
        Size { rows: ids.len(), bytes: self.object_bytes() + ids.heap_bytes() }
    }

    /// The part of [`Stage::size`] that is not the ids'.
    pub fn object_bytes(&self) -> usize {
        match &self.held {
            Held::Heap(objects, _) => objects.heap_bytes(),
            Held::Spilled(objects, _) => objects.heap_bytes(),
        }
    }

    /// The objects that remain, with their ids and values.
    pub fn into_kept(self, workspace: &Workspace, monitor: &Monitor) -> Result<Kept> {
        if self.dropped.is_empty() {
            return Ok(Kept { held: self.held, values: self.values });
        }
        let is_kept = |ordinal: Ordinal| !bitset::contains(&self.dropped, ordinal.unordered_row());
        let all = self.values.finish()?;
        let mut values = Staged::new(workspace);
        for ordinal in Ordinal::all(self.held.id_count().len()).filter(|&ordinal| is_kept(ordinal))
        {
            values.push_record(all.record(ordinal.index()))?;
        }
        drop(all);
        let held = match self.held {
            Held::Heap(mut objects, all) => {
                let mut ids = IdList::default();
                let all = Ordinal::all(all.len()).zip(all.into_ids());
                ids.extend(all.filter_map(|(ordinal, id)| is_kept(ordinal).then_some(id)));
                objects.retain(is_kept);
                Held::Heap(objects, ids)
            }
            spilled => {
                let (objects, ids) = spilled.finish()?;
                let mut kept = Self::new(self.kind, workspace);
                kept.spill(workspace)?;
                for ordinal in Ordinal::all(objects.len()).filter(|&ordinal| is_kept(ordinal)) {
                    if kept.size().rows.is_multiple_of(REPORT_EVERY) {
                        monitor.tick("dropping rows", ordinal.index(), objects.len())?;
                    }
                    kept.held.push(ids.get(ordinal), &objects.get(ordinal))?;
                }
                kept.held
            }
        };
        Ok(Kept { held, values })
    }
}
