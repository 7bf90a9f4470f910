//! A list of ids that may be larger than the heap, and supports lookups while it grows.
//!
//! The newest ids are in an [`IdList`]. When that list gets too large, its ids are *spilled*: their
//! texts go to a temporary file and their hashes to [`IdRuns`]. Default ids are never spilled.

use super::id_list::{IdCount, IdList};
use super::id_runs::IdRuns;
use super::ids::Form;
use crate::format::Slab;
use crate::format::segment::Access;
use crate::progress::Monitor;
use crate::row::Ordinal;
use crate::store::{SectionWriter, Spill, Workspace, sort_by_key};
use crate::{Id, Result};

/// Ids by ordinal. An id may occur several times, if its earlier objects were replaced or deleted.
pub(crate) struct IdSpill {
    workspace: Workspace,
    count: IdCount,
    are_numbers: bool,
    /// The ids that follow the spilled ids.
    recent: IdList,
    texts: Spill<u8>,
    starts: Spill<u64>,
    /// Read-only views of `texts` and `starts`.
    spilled: (Slab<u8>, Slab<u64>),
    /// Maps each spilled id to its ordinal.
    runs: IdRuns,
}

impl IdSpill {
    /// Starts with the ids that are in `ids`.
    pub fn new(ids: IdList, workspace: &Workspace) -> Result<Self> {
        let mut spill = Self {
            workspace: workspace.clone(),
            count: ids.count().clone(),
            are_numbers: ids.are_numbers(),
            recent: ids,
            texts: Spill::new(workspace),
            starts: Spill::new(workspace),
            spilled: Default::default(),
            runs: IdRuns::new(workspace),
        };
        spill.starts.push(0)?;
        spill.spill_if_full().map(|()| spill)
    }

    pub fn count(&self) -> &IdCount {
        &self.count
    }

    fn spilled_len(&self) -> usize {
        self.starts.len() - 1
    }

    fn text(&self, at: usize) -> &[u8] {
        let (texts, starts) = &self.spilled;
        &texts[starts[at] as usize..starts[at + 1] as usize]
    }

    pub fn push(&mut self, id: Id) -> Result<()> {
        self.count.add(&id);
        self.are_numbers &= id.as_number().is_some();
        self.recent.push(id);
        self.spill_if_full()
    }

    pub fn get(&self, ordinal: Ordinal) -> Id {
        match ordinal.index().checked_sub(self.spilled_len()) {
            Some(at) => self.recent.get(Ordinal::new(at)),
            None => Id::parse(&String::from_utf8_lossy(self.text(ordinal.index()))),
        }
    }

    /// The last ordinal that has this id.
    pub fn find(&self, id: &Id) -> Option<Ordinal> {
        if let Some(recent) = self.recent.find(id) {
            return Some(Ordinal::new(self.spilled_len() + recent.index()));
        }
        self.runs.hints(id).map(Ordinal::new).find(|&ordinal| self.get(ordinal) == *id)
    }

    fn spill_if_full(&mut self) -> Result<()> {
        if self.recent.packing_bytes() > self.workspace.piece_bytes() {
            self.spill()
        } else {
            Ok(())
        }
    }

    fn spill(&mut self) -> Result<()> {
        for id in std::mem::take(&mut self.recent).into_ids() {
            self.runs.push(&id, self.spilled_len())?;
            self.texts.extend(id.to_string().as_bytes())?;
            self.starts.push(self.texts.len() as u64)?;
        }
        self.spilled = (self.texts.view()?, self.starts.view()?);
        self.runs.flush()
    }

    /// Makes the segment's id sections. The ids must be distinct.
    pub(super) fn pack(&mut self, monitor: &Monitor) -> Result<SectionWriter<'_>> {
        if self.spilled_len() == 0 {
            return Ok(self.recent.pack());
        }
        self.spill()?;
        self.runs = IdRuns::new(&self.workspace);
        let this = &*self;
        let number = move |at| this.get(Ordinal::new(at)).as_number().unwrap_or_default();
        let key = |at, out: &mut Vec<u8>| match this.are_numbers {
            true => out.extend(number(at).to_be_bytes()),
            false => out.extend(this.text(at)),
        };
        let sorted = sort_by_key(&self.workspace, self.count.len(), key, monitor, "sorting ids")?;
        let mut sections = SectionWriter::default();
        if self.are_numbers {
            sections.set("form", Form::Numbers);
            let fill = move |at, out: &mut [u64]| out[0] = number(at);
            sections.records("numbers", Access::Random, (sorted.len(), 1), fill);
        } else {
            sections.set("form", Form::Texts);
            sections.slab("texts.starts", Access::Random, &self.spilled.1);
            sections.slab("texts", Access::Random, &self.spilled.0);
        }
        sections.slab("sorted", Access::Random, &sorted);
        Ok(sections)
    }
}
