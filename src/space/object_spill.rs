//! A growing list of checked objects in a temporary file.

use super::object_list::ObjectList;
use super::objects::{Encoding, Objects};
use super::record::{append_record, dense_dimensions, from_record};
use crate::store::{Spill, Workspace};
use crate::{Kind, Object, Result};

/// Objects of one kind, in the encoding of `record.rs`.
pub(crate) struct ObjectSpill {
    kind: Kind,
    len: usize,
    heap_bytes: usize,
    words: Spill<u32>,
    /// The offset of each record. Empty while all records have the same length.
    starts: Spill<u64>,
    first: Vec<u32>,
    scratch: Vec<u32>,
}

impl ObjectSpill {
    pub fn new(kind: Kind, workspace: &Workspace) -> Self {
        Self {
            kind,
            len: 0,
            heap_bytes: 0,
            words: Spill::new(workspace),
            starts: Spill::new(workspace),
            first: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// The memory that the objects would take in an [`ObjectList`].
    pub fn heap_bytes(&self) -> usize {
        self.heap_bytes
    }

    /// The first object. The list must not be empty.
    pub fn example(&self) -> Object<'_> {
        from_record(self.kind, &self.first)
    }

    pub fn push(&mut self, object: &Object) -> Result<()> {
        let mut record = std::mem::take(&mut self.scratch);
        record.clear();
        append_record(object, &mut record);
        self.push_record(&record)?;
        self.scratch = record;
        Ok(())
    }

    pub fn push_record(&mut self, record: &[u32]) -> Result<()> {
        if self.len == 0 {
            self.first = record.to_vec();
        }
        if self.starts.len() == 0 && record.len() != self.first.len() {
            (0..=self.len).try_for_each(|at| self.starts.push((at * self.first.len()) as u64))?;
        }
        self.words.extend(record)?;
        if self.starts.len() > 0 {
            self.starts.push(self.words.len() as u64)?;
        }
        self.len += 1;
        let words = if self.kind == Kind::Dense { dense_dimensions(record) } else { record.len() };
        self.heap_bytes += ObjectList::heap_bytes_of_words(words);
        Ok(())
    }

    /// The objects that were pushed so far. Later pushes do not change the view.
    pub fn view(&mut self) -> Result<Objects> {
        Ok(Objects {
            kind: self.kind,
            encoding: Encoding::Records,
            len: self.len,
            starts: self.starts.view()?,
            stride: self.first.len(),
            words: self.words.view()?,
            heap_bytes: self.heap_bytes,
        })
    }

    pub fn finish(mut self) -> Result<Objects> {
        self.view()
    }
}
