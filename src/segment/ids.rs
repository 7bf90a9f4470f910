//! A segment's stored ids, by ordinal. They are a range, a list of numbers or a list of texts.

use crate::Id;
use crate::format::{Fault, Ragged, SectionReader, Slab, ensure};
use crate::row::Ordinal;
use crate::settings::choices;

choices! {
    pub(super) enum Form {
        Range = "range",
        Numbers = "numbers",
        Texts = "texts",
    }
}

/// `sorted` lists the ordinals in order of their ids, for binary search. An ordinal may come from a
/// damaged section, so one that is out of range gives an arbitrary id instead of a panic.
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

    /// The id of an ordinal. `shift` is added to numeric ids.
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
            Self::Range { first, rows } => {
                let at = number?.checked_sub(*first).filter(|&at| at < *rows as u64)?;
                return Some(Ordinal::new(at as usize));
            }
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

    /// The minimum and the maximum id, without any shift. `None` if the ids are texts.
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
