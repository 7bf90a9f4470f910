//! Changes attributes without rebuilding any segment.
//!
//! Updates by id wait on the heap, so that many of them become one file for each segment. They are
//! written before anything reads the attributes: a condition, a merge or the commit.

use std::collections::{BTreeMap, HashMap};

use super::pending::Writing;
use super::segment_list::SegmentList;
use super::transaction::Transaction;
use crate::attribute::{CompiledCondition, text_bytes};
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

impl Transaction {
    /// Updates the live row with this id.
    pub fn update(&mut self, id: Id, values: Assignments) -> Result<()> {
        self.updates.push(id, values);
        if self.updates.is_full(&self.workspace()) { self.write_updates() } else { Ok(()) }
    }

    /// Updates the live rows that match, and returns their number.
    pub fn update_matching(
        &mut self,
        condition: &CompiledCondition,
        values: &Assignments,
    ) -> Result<u64> {
        self.write_changes()?;
        let mut segments = std::mem::take(&mut self.segments);
        let mut count = 0;
        self.writing(|writing| {
            segments.iter_mut().try_for_each(|pending| {
                let rows = pending.select(condition)?;
                let matching = bitset::count(&rows) as u64;
                count += matching;
                let changes = values.iter().map(|(at, value)| Change {
                    attribute: &writing.attributes[*at],
                    rows: rows.clone(),
                    value_of: Box::new(|_| value.clone()),
                });
                let changes = Vec::from_iter(changes.filter(|_| matching > 0));
                if changes.is_empty() { Ok(()) } else { pending.update(&changes, writing) }
            })
        })?;
        self.segments = segments;
        Ok(count)
    }

    /// Writes the updates by id. If one is of a buffered row, the buffer becomes a segment first.
    pub(super) fn write_updates(&mut self) -> Result<()> {
        if self.updates.by_id.keys().any(|id| self.buffer.find(id).is_some()) {
            self.flush_added()?;
        }
        let mut updates = std::mem::take(&mut self.updates);
        let mut segments = std::mem::take(&mut self.segments);
        self.writing(|writing| updates.write(&mut segments, writing))?;
        self.segments = segments;
        Ok(())
    }

    pub(super) fn writing<T>(&mut self, work: impl FnOnce(&mut Writing) -> T) -> T {
        let (workspace, attributes) = (&self.workspace(), self.metadata.schema.attributes());
        work(&mut Writing {
            attributes,
            folder: &mut self.folder,
            workspace,
            monitor: &self.monitor,
        })
    }
}
