//! The attribute updates that a writer has accepted but not yet written.
//!
//! Updates by id wait on the heap, so that many of them become one file for each segment. They are
//! written before anything reads the attributes: a condition, a merge or the commit.

use std::collections::{BTreeMap, HashMap};

use super::pending::Writing;
use super::segment_list::SegmentList;
use crate::attribute::text_bytes;
use crate::row::Row;
use crate::segment::Change;
use crate::store::Workspace;
use crate::{Id, Result, Value, bitset};

/// The heap for each waiting value besides its text, counting the copy that is sorted by row.
const VALUE_BYTES: usize = 256;

/// New values, each with the position of its attribute in the schema.
pub(super) type Assignments = Vec<(usize, Value)>;

#[derive(Default)]
pub(super) struct UpdateBuffer {
    by_id: HashMap<Id, Assignments>,
    bytes: usize,
}

impl UpdateBuffer {
    /// Of two values for one attribute of an id, the later counts.
    pub fn push(&mut self, id: Id, values: Assignments) {
        let id_bytes = if let Id::Text(text) = &id { text.len() } else { 0 };
        self.bytes +=
            values.iter().map(|it| VALUE_BYTES + id_bytes + text_bytes(&it.1)).sum::<usize>();
        self.by_id.entry(id).or_default().extend(values);
    }

    #[inline]
    pub fn forget(&mut self, id: &Id) {
        if !self.by_id.is_empty() {
            self.by_id.remove(id);
        }
    }

    pub fn ids(&self) -> impl Iterator<Item = &Id> {
        self.by_id.keys()
    }

    pub fn is_full(&self, workspace: &Workspace) -> bool {
        self.bytes > workspace.piece_bytes()
    }

    /// Writes the updates of the ids that are live in `segments`, and empties the buffer.
    pub fn write(&mut self, segments: &mut SegmentList, writing: &mut Writing) -> Result<()> {
        let mut by_segment: Vec<BTreeMap<usize, HashMap<Row, Value>>> =
            vec![BTreeMap::new(); segments.len()];
        for (id, values) in std::mem::take(self).by_id {
            let Some((place, row)) = segments.find(&id) else { continue };
            for (attribute, value) in values {
                by_segment[place].entry(attribute).or_default().insert(row, value);
            }
        }
        let changed = segments.iter_mut().zip(by_segment).filter(|(_, own)| !own.is_empty());
        for (pending, by_attribute) in changed {
            let changes = by_attribute.into_iter().map(|(at, values)| {
                let mut rows = vec![0; pending.segment.meta.rows.div_ceil(64)];
                values.keys().for_each(|&row| bitset::insert(&mut rows, row));
                let value_of = Box::new(move |row| values[&row].clone());
                Change { attribute: &writing.attributes[at], rows, value_of }
            });
            pending.update(&Vec::from_iter(changes), writing)?;
        }
        Ok(())
    }
}
