//! A segment's ids, by ordinal: a range, numbers or texts, with an order to look them up in.

use std::collections::HashMap;

use crate::Id;
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, Slab, ensure};
use crate::row::Ordinal;
use crate::settings::choices;
use crate::store::SectionWriter;

/// The heap of a listed id, with room for its vector's growth and for [`IdList::pack`].
const LISTED_BYTES: usize = 72;
/// The heap of an entry in a hash table that has just grown.
const HASHED_BYTES: usize = 80;
/// What the allocator adds to a text.
const ALLOCATION_BYTES: usize = 16;
/// A text is in the list, in the hash table, and in the section being packed.
const TEXT_COPIES: usize = 3;

choices! {
    enum Form {
        Range = "range",
        Numbers = "numbers",
        Texts = "texts",
    }
}

/// The ids of objects that are not in a segment yet. Those that count up take no memory.
#[derive(Default)]
pub(crate) struct IdList {
    /// The first `counted` ids are `first`, `first + 1` and so on.
    first: u64,
    counted: usize,
    listed: Vec<Id>,
    /// The last ordinal of each listed id. Rising numbers need none: they can be searched.
    places: HashMap<Id, Ordinal>,
    text_bytes: usize,
}

impl IdList {
    pub fn len(&self) -> usize {
        self.counted + self.listed.len()
    }

    pub fn push(&mut self, id: Id) {
        let number = id.as_number();
        let len = self.len();
        if len == 0 {
            self.first = number.unwrap_or(0);
        }
        let counts_on = number.is_some() && number == self.first.checked_add(len as u64);
        if self.listed.is_empty() && counts_on {
            self.counted += 1;
            return;
        }
        let rises = self.places.is_empty() && number > self.listed.last().and_then(Id::as_number);
        if !rises {
            if self.places.is_empty() {
                let ordinals = (self.counted..).map(Ordinal::new);
                self.places.extend(self.listed.iter().cloned().zip(ordinals));
            }
            self.places.insert(id.clone(), Ordinal::new(len));
        }
        if let Id::Text(text) = &id {
            self.text_bytes += text.len() + ALLOCATION_BYTES;
        }
        self.listed.push(id);
    }

    pub fn get(&self, ordinal: Ordinal) -> Id {
        match ordinal.index().checked_sub(self.counted) {
            Some(at) => self.listed[at].clone(),
            None => Id::Number(self.first + ordinal.index() as u64),
        }
    }

    /// The last ordinal that has this id.
    pub fn find(&self, id: &Id) -> Option<Ordinal> {
        let listed = if self.places.is_empty() {
            let place = self.listed.binary_search_by_key(&id.as_number(), Id::as_number);
            place.ok().map(|at| Ordinal::new(self.counted + at))
        } else {
            self.places.get(id).copied()
        };
        listed.or_else(|| find_in_range(id.as_number()?, self.first, self.counted))
    }

    pub fn heap_bytes(&self) -> usize {
        self.listed.len() * LISTED_BYTES
            + self.places.len() * HASHED_BYTES
            + self.text_bytes * TEXT_COPIES
    }

    pub(super) fn pack(&self) -> SectionWriter<'static> {
        let mut sections = SectionWriter::default();
        if self.listed.is_empty() {
            sections.set("form", Form::Range);
            sections.set("first", self.first);
            return sections;
        }
        let ids = Ordinal::all(self.len()).map(|ordinal| self.get(ordinal));
        let numbers: Option<Vec<u64>> = ids.clone().map(|id| id.as_number()).collect();
        let mut sorted: Vec<Ordinal> = Ordinal::all(self.len()).collect();
        if let Some(numbers) = numbers {
            sorted.sort_unstable_by_key(|ordinal| numbers[ordinal.index()]);
            sections.set("form", Form::Numbers);
            sections.copy("numbers", Access::Random, &numbers);
        } else {
            let texts: Vec<Vec<u8>> = ids.map(|id| id.to_string().into_bytes()).collect();
            sorted.sort_unstable_by_key(|ordinal| &texts[ordinal.index()]);
            sections.set("form", Form::Texts);
            sections.lists("texts", Access::Random, texts);
        }
        sections.copy("sorted", Access::Random, &sorted);
        sections
    }
}

/// The place of `number` among the `count` numbers from `first` on.
fn find_in_range(number: u64, first: u64, count: usize) -> Option<Ordinal> {
    let at = number.checked_sub(first).filter(|&at| at < count as u64)?;
    Some(Ordinal::new(at as usize))
}

/// Stored ids. `sorted` lists the ordinals by rising id. Ordinals may come from a damaged
/// section: any number gives some id.
pub(crate) enum Ids {
    Range { first: u64, rows: usize },
    Numbers { numbers: Slab<u64>, sorted: Slab<Ordinal> },
    Texts { texts: Ragged<u8>, sorted: Slab<Ordinal> },
}

impl Ids {
    pub(super) fn open(sections: &SectionReader, rows: usize) -> Result<Self, Fault> {
        let sorted = || sections.array("sorted", rows, 1);
        Ok(match Form::at(sections.choice("form", Form::NAMES)?) {
            Form::Range => {
                let first = sections.number("first", 0..=u64::MAX - (rows as u64 - 1))?;
                Self::Range { first, rows }
            }
            Form::Numbers => {
                Self::Numbers { numbers: sections.array("numbers", rows, 1)?, sorted: sorted()? }
            }
            Form::Texts => {
                Self::Texts { texts: sections.ragged("texts", rows)?, sorted: sorted()? }
            }
        })
    }

    /// `shift` is added to numbers.
    #[inline]
    pub(super) fn get(&self, ordinal: Ordinal, shift: u64) -> Id {
        let at = ordinal.index();
        match self {
            Self::Range { first, .. } => {
                Id::Number(first.wrapping_add(at as u64).wrapping_add(shift))
            }
            Self::Numbers { numbers, .. } => {
                Id::Number(numbers.get(at).map_or(0, |number| number.wrapping_add(shift)))
            }
            Self::Texts { texts, .. } => {
                Id::Text(String::from_utf8_lossy(texts.get(at)).into_owned())
            }
        }
    }

    pub(super) fn find(&self, id: &Id, shift: u64) -> Option<Ordinal> {
        let number = id.as_number().map(|number| number.wrapping_sub(shift));
        let (sorted, place) = match self {
            Self::Range { first, rows } => return find_in_range(number?, *first, *rows),
            Self::Numbers { numbers, sorted } => {
                let number_of = |ordinal: &Ordinal| numbers.get(ordinal.index()).copied();
                (sorted, sorted.binary_search_by_key(&Some(number?), number_of))
            }
            Self::Texts { texts, sorted } => {
                let text = id.to_string();
                let text_of = |ordinal: &Ordinal| texts.get(ordinal.index());
                (sorted, sorted.binary_search_by_key(&text.as_bytes(), text_of))
            }
        };
        Some(sorted[place.ok()?]).filter(|ordinal| ordinal.index() < sorted.len())
    }

    /// The least and the greatest id, before any shift, if all are numbers.
    pub fn span(&self) -> Option<(u64, u64)> {
        match self {
            Self::Range { first, rows } => Some((*first, first + (*rows as u64 - 1))),
            Self::Numbers { sorted, .. } => {
                let number_at = |rank: usize| self.get(sorted[rank], 0).as_number();
                number_at(0).zip(number_at(sorted.len() - 1))
            }
            Self::Texts { .. } => None,
        }
    }

    pub(super) fn verify(&self) -> Result<(), Fault> {
        let (sorted, rising) = match self {
            Self::Range { .. } => return Ok(()),
            Self::Numbers { numbers, sorted } => {
                let numbers = sorted.iter().map(|ordinal| numbers.get(ordinal.index()));
                (sorted, numbers.is_sorted_by(|a, b| a < b))
            }
            Self::Texts { texts, sorted } => {
                texts.verify()?;
                let valid = (0..texts.len()).all(|at| str::from_utf8(texts.get(at)).is_ok());
                ensure!(valid, "section \"ids.texts\" holds an id that is not UTF-8");
                let texts = sorted.iter().map(|ordinal| texts.get(ordinal.index()));
                (sorted, texts.is_sorted_by(|a, b| a < b))
            }
        };
        ensure!(
            rising && sorted.iter().all(|ordinal| ordinal.index() < sorted.len()),
            "section \"ids.sorted\" does not list distinct ids in order"
        );
        Ok(())
    }
}
