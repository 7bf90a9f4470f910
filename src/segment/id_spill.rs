//! More ids than the heap holds, which must still be looked up while they are gathered.
//!
//! The latest are in an [`IdList`]. When that grows too large they are spelled into a scratch
//! file, and their hashes go into [`IdRuns`]. Default ids take no heap, and never get that far.

use super::id_list::{IdCount, IdList};
use super::id_runs::IdRuns;
use super::ids::Form;
use crate::format::Slab;
use crate::format::segment::Access;
use crate::progress::Monitor;
use crate::row::Ordinal;
use crate::store::{SectionWriter, Spill, Workspace, sort_by_key};
use crate::{Id, Result};

/// Ids by ordinal. One may be there several times, if its earlier objects were dropped.
pub(crate) struct IdSpill {
    workspace: Workspace,
    count: IdCount,
    are_numbers: bool,
    /// Those after the spelled ones.
    recent: IdList,
    texts: Spill<u8>,
    starts: Spill<u64>,
    /// Those two as they stand.
    spelled: (Slab<u8>, Slab<u64>),
    /// The ordinals of the spelled ids.
    runs: IdRuns,
}

impl IdSpill {
    /// Takes over the ids so far.
    pub fn new(ids: IdList, workspace: &Workspace) -> Result<Self> {
        let mut spill = Self {
            workspace: workspace.clone(),
            count: ids.count().clone(),
            are_numbers: ids.are_numbers(),
            recent: ids,
            texts: Spill::new(workspace),
            starts: Spill::new(workspace),
            spelled: Default::default(),
            runs: IdRuns::new(workspace),
        };
        spill.starts.push(0)?;
        spill.spill_if_full().map(|()| spill)
    }

    /// What an [`IdList`] of them would hold.
    pub fn count(&self) -> &IdCount {
        &self.count
    }

    fn spelled_len(&self) -> usize {
        self.starts.len() - 1
    }

    fn text(&self, at: usize) -> &[u8] {
        let (texts, starts) = &self.spelled;
        &texts[starts[at] as usize..starts[at + 1] as usize]
    }

    pub fn push(&mut self, id: Id) -> Result<()> {
        self.count.add(&id);
        self.are_numbers &= id.as_number().is_some();
        self.recent.push(id);
        self.spill_if_full()
    }

    pub fn get(&self, ordinal: Ordinal) -> Id {
        match ordinal.index().checked_sub(self.spelled_len()) {
            Some(at) => self.recent.get(Ordinal::new(at)),
            None => Id::parse(&String::from_utf8_lossy(self.text(ordinal.index()))),
        }
    }

    /// The last ordinal that has this id.
    pub fn find(&self, id: &Id) -> Option<Ordinal> {
        if let Some(recent) = self.recent.find(id) {
            return Some(Ordinal::new(self.spelled_len() + recent.index()));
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
            self.runs.push(&id, self.spelled_len())?;
            self.texts.extend(id.to_string().as_bytes())?;
            self.starts.push(self.texts.len() as u64)?;
        }
        self.spelled = (self.texts.view()?, self.starts.view()?);
        self.runs.flush()
    }

    /// All must differ.
    pub(super) fn pack(&mut self, monitor: &Monitor) -> Result<SectionWriter<'_>> {
        if self.spelled_len() == 0 {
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
            sections.slab("texts.starts", Access::Random, &self.spelled.1);
            sections.slab("texts", Access::Random, &self.spelled.0);
        }
        sections.slab("sorted", Access::Random, &sorted);
        Ok(sections)
    }
}
