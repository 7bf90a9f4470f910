//! The ids of buffered rows, and an estimate of the heap that they take.
//!
//! While the ids are ascending numbers, they are stored as runs of consecutive numbers. So default
//! ids take no memory. The gap that a deleted row leaves takes less memory than the row did, so a
//! segment that fitted the memory budget still fits when it is compacted. From the first id that
//! breaks the order on, each id is *listed*: stored in a vector and in a hash table.

use std::collections::HashMap;

use super::ids::Form;
use crate::Id;
use crate::format::segment::Access;
use crate::row::Ordinal;
use crate::store::SectionWriter;

/// The heap bytes for a run, doubled to allow for the vector's growth.
const RUN_BYTES: usize = 2 * size_of::<Run>();
/// The heap bytes for a listed id: 24, doubled for the vector's growth, and 24 in [`IdList::pack`].
const LISTED_BYTES: usize = 72;
/// The heap bytes for an entry of the hash table, when the table has just grown and is emptiest.
const HASHED_BYTES: usize = 80;
/// The allocator's overhead for each text.
const ALLOCATION_BYTES: usize = 16;
/// A text is in the list, in the hash table, and in the section being packed.
const TEXT_COPIES: usize = 3;
/// The heap bytes for a number that is packed as a text: a vector, its digits and its offset.
const NUMBER_AS_TEXT_BYTES: usize = 72;

/// Consecutive ids from `first`, for the ordinals from `start` up to the start of the next run.
#[derive(Clone, Copy)]
struct Run {
    first: u64,
    start: usize,
}

/// Counts ids, to estimate the size of an [`IdList`] without storing them.
#[derive(Clone, Default)]
pub(crate) struct IdCount {
    /// The number of leading ids that are ascending numbers.
    rising: usize,
    last_rising: Option<u64>,
    runs: usize,
    /// The number of ids after the ascending ones.
    listed: usize,
    text_bytes: usize,
}

impl IdCount {
    pub fn len(&self) -> usize {
        self.rising + self.listed
    }

    /// Whether the ids would still all be ascending numbers after adding `id`.
    pub fn rises_to(&self, id: &Id) -> bool {
        self.listed == 0 && id.as_number() > self.last_rising
    }

    pub fn add(&mut self, id: &Id) {
        if self.rises_to(id) {
            let number = id.as_number();
            let counts_on = number == self.last_rising.map(|last| last + 1);
            self.runs += usize::from(!counts_on);
            self.rising += 1;
            self.last_rising = number;
            return;
        }
        self.listed += 1;
        if let Id::Text(text) = id {
            self.text_bytes += text.len() + ALLOCATION_BYTES;
        }
    }

    pub fn heap_bytes(&self) -> usize {
        let as_texts = if self.text_bytes > 0 { self.rising } else { 0 };
        self.runs.saturating_sub(1) * RUN_BYTES
            + self.listed * (LISTED_BYTES + HASHED_BYTES)
            + self.text_bytes * TEXT_COPIES
            + as_texts * NUMBER_AS_TEXT_BYTES
    }
}

/// Ids by ordinal. An id may occur several times, if its earlier objects were replaced or deleted.
#[derive(Default)]
pub(crate) struct IdList {
    count: IdCount,
    runs: Vec<Run>,
    listed: Vec<Id>,
    /// The last ordinal of each listed id.
    places: HashMap<Id, Ordinal>,
}

/// The id of the ordinal `at`, which `runs` must cover.
fn number_at(runs: &[Run], at: usize) -> u64 {
    let run = runs[runs.partition_point(|run| run.start <= at) - 1];
    run.first + (at - run.start) as u64
}

impl IdList {
    pub fn len(&self) -> usize {
        self.count.len()
    }

    pub fn heap_bytes(&self) -> usize {
        self.count.heap_bytes()
    }

    /// The heap bytes, plus the array that [`IdList::pack`] sorts unless the ids are ascending.
    pub(super) fn packing_bytes(&self) -> usize {
        let sorted = if self.listed.is_empty() { 0 } else { self.len() };
        self.heap_bytes() + sorted * size_of::<Ordinal>()
    }

    pub fn count(&self) -> &IdCount {
        &self.count
    }

    pub(super) fn are_numbers(&self) -> bool {
        self.listed.iter().all(|id| id.as_number().is_some())
    }

    pub fn push(&mut self, id: Id) {
        let start = self.len();
        self.count.add(&id);
        if self.count.listed > 0 {
            self.places.insert(id.clone(), Ordinal::new(start));
            self.listed.push(id);
        } else if self.count.runs > self.runs.len() {
            self.runs.extend(id.as_number().map(|first| Run { first, start }));
        }
    }

    pub fn extend(&mut self, ids: impl Iterator<Item = Id>) {
        ids.for_each(|id| self.push(id));
    }

    pub fn get(&self, ordinal: Ordinal) -> Id {
        match ordinal.index().checked_sub(self.count.rising) {
            Some(at) => self.listed[at].clone(),
            None => Id::Number(number_at(&self.runs, ordinal.index())),
        }
    }

    /// The ids in order. The hash table is freed first, to make room for the caller's copies.
    pub fn into_ids(self) -> impl Iterator<Item = Id> {
        let Self { count, runs, listed, .. } = self;
        (0..count.rising).map(move |at| Id::Number(number_at(&runs, at))).chain(listed)
    }

    /// The last ordinal that has this id.
    pub fn find(&self, id: &Id) -> Option<Ordinal> {
        self.places.get(id).copied().or_else(|| self.find_in_runs(id.as_number()?))
    }

    fn find_in_runs(&self, number: u64) -> Option<Ordinal> {
        let next = self.runs.partition_point(|run| run.first <= number);
        let run = self.runs[..next].last()?;
        let end = self.runs.get(next).map_or(self.count.rising, |next| next.start);
        let offset = number - run.first;
        (offset < (end - run.start) as u64).then(|| Ordinal::new(run.start + offset as usize))
    }

    pub(super) fn pack(&self) -> SectionWriter<'_> {
        let mut sections = SectionWriter::default();
        if let ([only], []) = (&self.runs[..], &self.listed[..]) {
            sections.set("form", Form::Range);
            sections.set("first", only.first);
            return sections;
        }
        let mut sorted: Vec<Ordinal> = Vec::new();
        if !self.listed.is_empty() {
            sorted.extend(Ordinal::all(self.len()));
        }
        if self.are_numbers() {
            let number = |ordinal| self.get(ordinal).as_number().unwrap_or_default();
            sorted.sort_unstable_by_key(|&ordinal| number(ordinal));
            sections.set("form", Form::Numbers);
            let fill = move |at, out: &mut [u64]| out[0] = number(Ordinal::new(at));
            sections.records("numbers", Access::Random, (self.len(), 1), fill);
        } else {
            let text_of = |&ordinal| self.get(ordinal).to_string().into_bytes();
            let texts: Vec<Vec<u8>> = sorted.iter().map(text_of).collect();
            sorted.sort_unstable_by_key(|ordinal| &texts[ordinal.index()]);
            sections.set("form", Form::Texts);
            sections.lists("texts", Access::Random, texts);
        }
        sections.records("sorted", Access::Random, (self.len(), 1), move |rank, out| {
            out[0] = sorted.get(rank).copied().unwrap_or(Ordinal::new(rank));
        });
        sections
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_a_plain_list() {
        let numbers = [3, 4, 5, 9, 11, 12, u64::MAX - 1, u64::MAX, 4, 0, 20];
        let ids: Vec<Id> = numbers.map(Id::from).into_iter().chain(["a".into()]).collect();
        for len in 0..=ids.len() {
            let ids = &ids[..len];
            let mut list = IdList::default();
            list.extend(ids.iter().cloned());
            for id in (0..22).chain(u64::MAX - 2..=u64::MAX).map(Id::from).chain(["a".into()]) {
                let last = ids.iter().rposition(|known| *known == id);
                assert_eq!(list.find(&id).map(Ordinal::index), last, "{id} among {len}");
            }
            assert!(Ordinal::all(len).map(|ordinal| list.get(ordinal)).eq(ids.iter().cloned()));
            assert!(list.into_ids().eq(ids.iter().cloned()));
        }
    }
}
