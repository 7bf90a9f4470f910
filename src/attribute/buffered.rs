//! The attribute values of buffered rows. All except a small buffer are kept in temporary files, so
//! they do not count against the memory budget.

use super::record::{self, Field};
use crate::format::Slab;
use crate::progress::Monitor;
use crate::row::Row;
use crate::store::{Reorder, Spill, Workspace};
use crate::{Result, Value};

/// The number of records between two progress reports: a few milliseconds of work.
pub(super) const REPORT_EVERY: usize = 1 << 16;
pub(super) const STAGE: &str = "storing attributes";

/// A growing list of records, one for each buffered row.
pub(crate) struct AttributeBuffer {
    words: Spill<u32>,
    /// The end of each record. Trailing empty records are omitted, so unused attributes are free.
    ends: Spill<u64>,
    /// The number of records, including the trailing empty records.
    count: usize,
    record: Vec<u32>,
}

impl AttributeBuffer {
    pub fn new(workspace: &Workspace) -> Self {
        let (words, ends) = (Spill::new(workspace), Spill::new(workspace));
        Self { words, ends, count: 0, record: Vec::new() }
    }

    /// Appends one object's values, in schema order. Any omitted at the end are missing.
    #[inline]
    pub fn push(&mut self, values: &[Value]) -> Result<()> {
        let mut record = std::mem::take(&mut self.record);
        record::encode(values, &mut record);
        let pushed = self.push_record(&record);
        self.record = record;
        pushed
    }

    #[inline]
    pub fn push_record(&mut self, record: &[u32]) -> Result<()> {
        self.count += 1;
        if record.is_empty() {
            return Ok(());
        }
        while self.ends.len() + 1 < self.count {
            self.ends.push(self.words.len() as u64)?;
        }
        self.words.extend(record)?;
        self.ends.push(self.words.len() as u64)
    }

    pub fn finish(self) -> Result<Records> {
        Ok(Records { words: self.words.finish()?, ends: self.ends.finish()? })
    }
}

/// The finished, read-only form of [`AttributeBuffer`].
pub(crate) struct Records {
    words: Slab<u32>,
    ends: Slab<u64>,
}

impl Records {
    /// Whether every value is missing.
    pub(super) fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    #[inline]
    pub fn record(&self, at: usize) -> &[u32] {
        let Some(&end) = self.ends.get(at) else { return &[] };
        let start = at.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.words[start as usize..end as usize]
    }

    #[inline]
    pub(super) fn field(&self, at: usize, attribute: usize) -> Field<'_> {
        Field::of(self.record(at), attribute)
    }

    /// Reorders the records from insertion order to row order. It uses an external sort rather than
    /// random access, because the records may not fit in the page cache.
    pub(super) fn by_row(
        self,
        rows_by_ordinal: &[Row],
        workspace: &Workspace,
        monitor: &Monitor,
    ) -> Result<Self> {
        let rows = rows_by_ordinal.len();
        let mut reorder = Reorder::new(workspace);
        for (at, &row) in rows_by_ordinal.iter().enumerate() {
            if at.is_multiple_of(REPORT_EVERY) {
                monitor.tick(STAGE, at, rows)?;
            }
            reorder.push(row as usize, self.record(at))?;
        }
        drop(self);
        let mut sorted = AttributeBuffer::new(workspace);
        reorder.drain(|_, record| sorted.push_record(record))?;
        sorted.finish()
    }
}
