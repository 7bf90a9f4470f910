//! Changes attributes without rebuilding any segment.

use super::transaction::Transaction;
use super::update_buffer::Assignments;
use crate::attribute::CompiledCondition;
use crate::segment::Change;
use crate::{Id, Result, bitset};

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
}
