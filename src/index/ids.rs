//! A segment's ids, by ordinal: a range, numbers or texts, with an order to look them up in.

use std::collections::HashMap;

use crate::Id;
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, Slab, ensure};
use crate::store::SectionWriter;

const FORMS: [&str; 3] = ["range", "numbers", "texts"];

/// The ids of objects that are not in a segment yet. Those that count up take no memory.
#[derive(Default)]
pub(super) struct IdList {
    /// The first `counted` ids are `first`, `first + 1` and so on.
    first: u64,
    counted: usize,
    listed: Vec<Id>,
    /// The last ordinal of each listed id. Rising numbers need none: they can be searched.
    places: HashMap<Id, u32>,
    text_bytes: usize,
}

impl IdList {
    pub fn len(&self) -> usize {
        self.counted + self.listed.len()
    }

    pub fn push(&mut self, id: Id) {
        let (number, ordinal) = (id.as_number(), self.len() as u32);
        if ordinal == 0 {
            self.first = number.unwrap_or(0);
        }
        if self.listed.is_empty()
            && number.is_some()
            && number == self.first.checked_add(ordinal.into())
        {
            self.counted += 1;
            return;
        }
        let rises = self.places.is_empty() && number > self.listed.last().and_then(Id::as_number);
        if !rises {
            if self.places.is_empty() {
                self.places.extend(self.listed.iter().cloned().zip(self.counted as u32..));
            }
            self.places.insert(id.clone(), ordinal);
        }
        self.text_bytes += if let Id::Text(text) = &id { text.len() + 16 } else { 0 };
        self.listed.push(id);
    }

    pub fn get(&self, ordinal: usize) -> Id {
        match ordinal.checked_sub(self.counted) {
            Some(at) => self.listed[at].clone(),
            None => Id::Number(self.first + ordinal as u64),
        }
    }

    /// The last ordinal that has this id.
    pub fn find(&self, id: &Id) -> Option<u32> {
        let listed = match self.places.is_empty() {
            true => self
                .listed
                .binary_search_by_key(&id.as_number(), Id::as_number)
                .ok()
                .map(|at| (self.counted + at) as u32),
            false => self.places.get(id).copied(),
        };
        listed.or_else(|| {
            id.as_number()?
                .checked_sub(self.first)
                .filter(|&at| at < self.counted as u64)
                .map(|at| at as u32)
        })
    }

    /// With room for the vectors' growth, and for [`IdList::pack`].
    pub fn heap_bytes(&self) -> usize {
        self.listed.len() * 72 + self.places.len() * 80 + 3 * self.text_bytes
    }

    pub fn pack(&self) -> SectionWriter<'static> {
        let mut draft = SectionWriter::default();
        if self.listed.is_empty() {
            draft.set("form", FORMS[0]);
            draft.set("first", self.first);
            return draft;
        }
        let mut sorted: Vec<u32> = (0..self.len() as u32).collect();
        if let Some(numbers) =
            (0..self.len()).map(|at| self.get(at).as_number()).collect::<Option<Vec<u64>>>()
        {
            sorted.sort_unstable_by_key(|&ordinal| numbers[ordinal as usize]);
            draft.set("form", FORMS[1]);
            draft.copy("numbers", Access::Random, &numbers);
        } else {
            let texts: Vec<Vec<u8>> =
                (0..self.len()).map(|at| self.get(at).to_string().into_bytes()).collect();
            sorted.sort_unstable_by_key(|&ordinal| &texts[ordinal as usize]);
            draft.set("form", FORMS[2]);
            draft.lists("texts", Access::Random, texts);
        }
        draft.copy("sorted", Access::Random, &sorted);
        draft
    }
}

/// Ordinals may come from a damaged section: any number gives some id.
pub(super) enum Ids {
    Range { first: u64, rows: usize },
    Numbers { numbers: Slab<u64>, sorted: Slab<u32> },
    Texts { texts: Ragged<u8>, sorted: Slab<u32> },
}

impl Ids {
    pub fn open(parts: &SectionReader, rows: usize) -> Result<Self, Fault> {
        Ok(match parts.choice("form", &FORMS)? {
            0 => Self::Range {
                first: parts.number("first", 0..=u64::MAX - (rows as u64 - 1))?,
                rows,
            },
            1 => Self::Numbers {
                numbers: parts.array("numbers", rows, 1)?,
                sorted: parts.array("sorted", rows, 1)?,
            },
            _ => Self::Texts {
                texts: parts.ragged("texts", rows)?,
                sorted: parts.array("sorted", rows, 1)?,
            },
        })
    }

    /// `shift` is added to numbers.
    #[inline]
    pub fn get(&self, ordinal: u32, shift: u64) -> Id {
        match self {
            Self::Range { first, .. } => {
                Id::Number(first.wrapping_add(ordinal.into()).wrapping_add(shift))
            }
            Self::Numbers { numbers, .. } => {
                Id::Number(numbers.get(ordinal as usize).map_or(0, |id| id.wrapping_add(shift)))
            }
            Self::Texts { texts, .. } => {
                Id::Text(String::from_utf8_lossy(texts.get(ordinal as usize)).into_owned())
            }
        }
    }

    pub fn find(&self, id: &Id, shift: u64) -> Option<u32> {
        let number = || Some(id.as_number()?.wrapping_sub(shift));
        let (sorted, place) = match self {
            Self::Range { first, rows } => {
                return number()?
                    .checked_sub(*first)
                    .filter(|&at| at < *rows as u64)
                    .map(|at| at as u32);
            }
            Self::Numbers { numbers, sorted } => (
                sorted,
                sorted.binary_search_by_key(&Some(number()?), |&ordinal| {
                    numbers.get(ordinal as usize).copied()
                }),
            ),
            Self::Texts { texts, sorted } => {
                let text = id.to_string();
                (
                    sorted,
                    sorted.binary_search_by(|&ordinal| {
                        texts.get(ordinal as usize).cmp(text.as_bytes())
                    }),
                )
            }
        };
        Some(sorted[place.ok()?]).filter(|&ordinal| (ordinal as usize) < sorted.len())
    }

    /// The least and the greatest id, before any shift, if all are numbers.
    pub fn span(&self) -> Option<(u64, u64)> {
        match self {
            Self::Range { first, rows } => Some((*first, first + (*rows as u64 - 1))),
            Self::Numbers { sorted, .. } => self
                .get(sorted[0], 0)
                .as_number()
                .zip(self.get(sorted[sorted.len() - 1], 0).as_number()),
            Self::Texts { .. } => None,
        }
    }

    pub fn verify(&self) -> Result<(), Fault> {
        let (sorted, rising) = match self {
            Self::Range { .. } => return Ok(()),
            Self::Numbers { numbers, sorted } => (
                sorted,
                sorted.iter().map(|&at| numbers.get(at as usize)).is_sorted_by(|a, b| a < b),
            ),
            Self::Texts { texts, sorted } => {
                texts.verify()?;
                let valid = (0..texts.len()).all(|at| str::from_utf8(texts.get(at)).is_ok());
                ensure!(valid, "section \"ids.texts\" holds an id that is not UTF-8");
                (sorted, sorted.iter().map(|&at| texts.get(at as usize)).is_sorted_by(|a, b| a < b))
            }
        };
        ensure!(
            rising && sorted.iter().all(|&at| (at as usize) < sorted.len()),
            "section \"ids.sorted\" does not list distinct ids in order"
        );
        Ok(())
    }
}
