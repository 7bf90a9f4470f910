//! Objects that wait to become a segment.

use std::collections::HashSet;

use crate::plan::Size;
use crate::row::Ordinal;
use crate::segment::IdList;
use crate::space::Objects;
use crate::{Id, Kind, Object};

pub(super) struct Stage {
    objects: Objects,
    ids: IdList,
    /// Those that were deleted or replaced while they waited.
    dropped: HashSet<Ordinal>,
}

impl Stage {
    pub fn new(kind: Kind) -> Self {
        Self { objects: Objects::new(kind), ids: IdList::default(), dropped: HashSet::new() }
    }

    pub fn push(&mut self, id: Id, object: &Object) {
        self.objects.push(object);
        self.ids.push(id);
    }

    pub fn contains(&self, id: &Id) -> bool {
        self.ids.find(id).is_some_and(|ordinal| !self.dropped.contains(&ordinal))
    }

    pub fn delete(&mut self, id: &Id) -> bool {
        self.ids.find(id).is_some_and(|ordinal| self.dropped.insert(ordinal))
    }

    pub fn is_empty(&self) -> bool {
        self.objects.len() == 0
    }

    /// With those of the dropped objects.
    pub fn ids(&self) -> impl Iterator<Item = Id> {
        Ordinal::all(self.ids.len()).map(|ordinal| self.ids.get(ordinal))
    }

    /// Whether its ids would still be rising numbers, which take next to no heap, with `id` next.
    pub fn rises_to(&self, id: &Id) -> bool {
        self.ids.rises_to(id)
    }

    /// One of its objects, unless it has had none.
    pub fn example(&self) -> Option<Object<'_>> {
        (!self.is_empty()).then(|| self.objects.example())
    }

    /// With the dropped objects, which still take their heap.
    pub fn size(&self) -> Size {
        Size { rows: self.objects.len(), bytes: self.objects.heap_bytes() + self.ids.heap_bytes() }
    }

    /// The part of [`Stage::size`] that is not the ids'.
    pub fn object_bytes(&self) -> usize {
        self.objects.heap_bytes()
    }

    /// The objects that remain, and their ids.
    pub fn finish(mut self) -> (Objects, IdList) {
        if !self.dropped.is_empty() {
            let is_kept = |ordinal| !self.dropped.contains(&ordinal);
            let all = Ordinal::all(self.ids.len()).zip(std::mem::take(&mut self.ids).into_ids());
            self.ids.extend(all.filter_map(|(ordinal, id)| is_kept(ordinal).then_some(id)));
            self.objects.retain(is_kept);
        }
        (self.objects, self.ids)
    }
}
