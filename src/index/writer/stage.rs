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

    /// One of its objects, unless it has had none.
    pub fn example(&self) -> Option<Object<'_>> {
        (self.objects.len() > 0).then(|| self.objects.example())
    }

    /// With the dropped objects, which still take their heap.
    pub fn size(&self) -> Size {
        Size { rows: self.objects.len(), bytes: self.objects.heap_bytes() + self.ids.heap_bytes() }
    }

    /// The objects that remain, and their ids.
    pub fn finish(mut self) -> (Objects, IdList) {
        if !self.dropped.is_empty() {
            let is_kept = |ordinal| !self.dropped.contains(&ordinal);
            let all = std::mem::take(&mut self.ids);
            for ordinal in Ordinal::all(all.len()).filter(|&ordinal| is_kept(ordinal)) {
                self.ids.push(all.get(ordinal));
            }
            self.objects.retain(is_kept);
        }
        (self.objects, self.ids)
    }
}
