//! More ids than the heap holds, which must still be looked up while they are gathered.
//!
//! The latest are in an [`IdList`]. When that grows too large they are spelled into a scratch
//! file, and their hashes become a sorted *run* in another. Runs of like size are merged, so a
//! look-up searches a logarithmic number of them. Default ids take no heap, and never get that far.

use std::hash::{BuildHasher, RandomState};

use rayon::prelude::*;

use super::id_list::{IdCount, IdList};
use super::ids::Form;
use crate::format::Slab;
use crate::format::segment::Access;
use crate::progress::Monitor;
use crate::row::Ordinal;
use crate::store::{SectionWriter, Spill, Workspace, sort_by_key};
use crate::{Id, Result};

/// A key in a run is a hash, with an ordinal in place of its lowest bits.
const ORDINAL_MASK: u64 = (1 << 31) - 1;
/// Hashes are even, so each guess from a key's value leaves the root of the error before it. So
/// many bring a search within a cache line or two.
const GUESSES: usize = 3;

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
    /// Of earlier ordinals first.
    runs: Vec<Slab<u64>>,
    hasher: RandomState,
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
            runs: Vec::new(),
            hasher: RandomState::new(),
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
        let last_key = self.hasher.hash_one(id) | ORDINAL_MASK;
        let hinted = self.runs.iter().rev().flat_map(|run| {
            let before = run[..count_up_to(run, last_key)].iter().rev();
            before.take_while(|&&key| key | ORDINAL_MASK == last_key)
        });
        let mut ordinals = hinted.map(|key| Ordinal::new((key & ORDINAL_MASK) as usize));
        ordinals.find(|&ordinal| self.get(ordinal) == *id)
    }

    fn spill_if_full(&mut self) -> Result<()> {
        if self.recent.packing_bytes() > self.workspace.piece_bytes() {
            self.spill()
        } else {
            Ok(())
        }
    }

    fn spill(&mut self) -> Result<()> {
        let most_keys = self.workspace.piece_bytes() / 2 / size_of::<u64>();
        let mut keys = Vec::new();
        for id in std::mem::take(&mut self.recent).into_ids() {
            keys.push(self.hasher.hash_one(&id) & !ORDINAL_MASK | self.spelled_len() as u64);
            self.texts.extend(id.to_string().as_bytes())?;
            self.starts.push(self.texts.len() as u64)?;
            if keys.len() == most_keys {
                self.add_run(std::mem::take(&mut keys))?;
            }
        }
        self.spelled = (self.texts.view()?, self.starts.view()?);
        self.add_run(keys)
    }

    fn add_run(&mut self, mut keys: Vec<u64>) -> Result<()> {
        keys.par_sort_unstable();
        let earlier = self.runs.pop_if(|last| last.len() <= 2 * keys.len());
        let mut run = merge(&earlier.unwrap_or_default(), &keys, &self.workspace)?;
        while let Some(earlier) = self.runs.pop_if(|last| last.len() <= 2 * run.len()) {
            run = merge(&earlier, &run, &self.workspace)?;
        }
        self.runs.push(run);
        Ok(())
    }

    /// All must differ.
    pub(super) fn pack(&mut self, monitor: &Monitor) -> Result<SectionWriter<'_>> {
        if self.spelled_len() == 0 {
            return Ok(self.recent.pack());
        }
        self.spill()?;
        self.runs.clear();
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

fn merge<'k>(mut a: &'k [u64], mut b: &'k [u64], workspace: &Workspace) -> Result<Slab<u64>> {
    let mut merged = Spill::new(workspace);
    while let (Some(first_a), Some(first_b)) = (a.first(), b.first()) {
        let lesser = if first_a < first_b { &mut a } else { &mut b };
        merged.push(lesser[0])?;
        *lesser = &lesser[1..];
    }
    merged.extend(a)?;
    merged.extend(b)?;
    merged.finish()
}

/// How many keys of a run are at most `key`: an interpolation search.
fn count_up_to(run: &[u64], key: u64) -> usize {
    let Some(last) = run.len().checked_sub(1) else { return 0 };
    let places = |keys: i128| ((keys * run.len() as i128) >> u64::BITS) as isize;
    let mut guess = places(key.into()) as usize;
    for _ in 0..GUESSES {
        let error = places(i128::from(key) - i128::from(run[guess]));
        guess = guess.saturating_add_signed(error).min(last);
    }
    let mut reach = 1;
    loop {
        let start = guess.saturating_sub(reach);
        let end = (guess + reach).min(last);
        if (start == 0 || run[start] <= key) && (end == last || run[end] > key) {
            return start + run[start..=end].partition_point(|&other| other <= key);
        }
        reach *= 2;
    }
}
