//! Strings as packed symbols of the segment's own alphabet: two bits each for DNA.
//!
//! Each row has a slot of one size, so that scoring it takes one cache miss. The few strings
//! that do not fit lie in a section of their own, and their slots point there.

use std::sync::{Arc, OnceLock};

use byteorder::{ByteOrder, LE};

use super::text;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::kernel::Grid;
use crate::kernel::myers::{FOREIGN, Packed, SHORT_LEN};
use crate::limits::CHARACTERS;
use crate::space::Picked;
use crate::store::SectionWriter;

/// The first byte of a slot whose string lies elsewhere.
const ELSEWHERE: u8 = u8::MAX;

/// Characters in rising order. A character's symbol is its place.
struct Alphabet {
    characters: Slab<u32>,
    ascii: OnceLock<[u32; 128]>,
}

impl Alphabet {
    #[inline]
    fn symbols(&self, text: &str) -> impl Iterator<Item = u32> {
        let search =
            |c: usize| self.characters.binary_search(&(c as u32)).map_or(FOREIGN, |at| at as u32);
        let ascii = self.ascii.get_or_init(|| std::array::from_fn(search));
        text.chars()
            .map(move |c| ascii.get(c as usize).copied().unwrap_or_else(|| search(c as usize)))
    }

    fn bits(&self) -> usize {
        [2, 4, 8, 16].into_iter().find(|bits| self.characters.len() <= 1 << bits).unwrap_or(32)
    }
}

/// What packing needs to know of all strings.
pub(super) struct Survey {
    alphabet: Alphabet,
    /// In characters.
    pub lengths: Vec<u32>,
}

impl Survey {
    pub fn new(objects: Picked) -> Self {
        let mut seen: Vec<bool> = Vec::new();
        let lengths = (0..objects.len()).map(|row| {
            let mark = |c: char| {
                seen.resize(seen.len().max(c as usize + 1), false);
                seen[c as usize] = true;
            };
            text(&objects.get(row)).chars().map(mark).count() as u32
        });
        let lengths = lengths.collect();
        let characters: Vec<u32> = (0..seen.len() as u32).filter(|&c| seen[c as usize]).collect();
        let characters = crate::store::Buffer::copy_of(&characters).freeze();
        Self { alphabet: Alphabet { characters, ascii: OnceLock::new() }, lengths }
    }

    pub fn alphabet_len(&self) -> usize {
        self.alphabet.characters.len()
    }

    pub fn symbols(&self, text: &str) -> impl Iterator<Item = u32> {
        self.alphabet.symbols(text)
    }

    fn write(&self, text: &str, out: &mut [u8]) {
        let bits = self.alphabet.bits();
        for (at, symbol) in self.symbols(text).enumerate() {
            match bits {
                ..=8 => out[at * bits / 8] |= (symbol as u8) << (at * bits % 8),
                _ => LE::write_uint(&mut out[at * bits / 8..], symbol.into(), bits / 8),
            }
        }
    }
}

/// The most symbols that a slot holds.
fn capacity(slot: usize, bits: usize) -> usize {
    ((slot - 1) * 8 / bits).min(SHORT_LEN)
}

pub(super) struct Strings {
    pub rows: usize,
    pub bits: usize,
    /// The most symbols that a slot holds.
    pub longest: u8,
    pub mean_len: f32,
    slot: usize,
    alphabet: Alphabet,
    slots: Slab<u8>,
    overflow: Slab<u8>,
}

impl Strings {
    pub fn pack<'a>(objects: Picked<'a>, survey: &Arc<Survey>, draft: &mut SectionWriter<'a>) {
        let (bits, lengths) = (survey.alphabet.bits(), &survey.lengths);
        // The smallest slot that holds nearly all the strings that any slot could.
        let fitting =
            |slot| lengths.iter().filter(|&&len| len as usize <= capacity(slot, bits)).count();
        let enough = fitting(256) - fitting(256) / 100;
        let slot = (16..256).step_by(16).find(|&slot| fitting(slot) >= enough).unwrap_or(256);
        let bytes = |row: usize| (lengths[row] as usize * bits).div_ceil(8);
        let long: Vec<usize> = (0..objects.len())
            .filter(|&row| lengths[row] as usize > capacity(slot, bits))
            .collect();
        let mut overflow = vec![0; long.iter().map(|&row| bytes(row)).sum()];
        let (mut places, mut end) = (Vec::new(), 0);
        for row in long {
            survey.write(text(&objects.get(row)), &mut overflow[end..]);
            places.push((row, end));
            end += bytes(row);
        }

        draft.set("slot", slot);
        draft.set(
            "mean-length",
            lengths.iter().map(|&len| u64::from(len)).sum::<u64>() / lengths.len() as u64,
        );
        draft.slab("alphabet", Access::Whole, &survey.alphabet.characters);
        draft.copy("overflow", Access::Random, &overflow);
        let survey = survey.clone();
        draft.records(
            "slots",
            Access::Random,
            (objects.len(), slot),
            move |row, out: &mut [u8]| {
                if let Ok(at) = places.binary_search_by_key(&row, |place| place.0) {
                    out[0] = ELSEWHERE;
                    LE::write_u32(&mut out[4..], survey.lengths[row]);
                    LE::write_u64(&mut out[8..], places[at].1 as u64);
                } else {
                    out[0] = survey.lengths[row] as u8;
                    survey.write(text(&objects.get(row)), &mut out[1..]);
                }
            },
        );
    }

    pub fn open(parts: &SectionReader, rows: usize) -> Result<Self, Fault> {
        let slot: usize = parts.number("slot", 16..=256)?;
        ensure!(slot.is_multiple_of(16), "the header gives slots of {slot} bytes");
        let alphabet = Alphabet { characters: parts.list("alphabet")?, ascii: OnceLock::new() };
        Ok(Self {
            rows,
            bits: alphabet.bits(),
            longest: capacity(slot, alphabet.bits()) as u8,
            mean_len: parts.number("mean-length", 0..=CHARACTERS)? as f32,
            slot,
            alphabet,
            slots: parts.array("slots", rows, slot)?,
            overflow: parts.list("overflow")?,
        })
    }

    #[inline]
    pub fn slots(&self) -> Grid<'_> {
        Grid::new(&self.slots, self.rows, self.slot)
    }

    fn find(&self, row: u32) -> Option<Packed<'_>> {
        let (slot, bits) = (self.slots().row(row), self.bits);
        if slot[0] <= self.longest {
            return Some(Packed { bytes: &slot[1..], len: slot[0].into(), bits });
        }
        let len = Some(LE::read_u32(&slot[4..]) as usize).filter(|&len| len <= CHARACTERS)?;
        let bytes = self.overflow.get(LE::read_u64(&slot[8..]) as usize..)?;
        Some(Packed { bytes: bytes.get(..(len * bits).div_ceil(8))?, len, bits })
    }

    /// A damaged slot gives the empty string.
    pub fn get(&self, row: u32) -> Packed<'_> {
        self.find(row).unwrap_or(Packed { bytes: &[], len: 0, bits: self.bits })
    }

    fn character(&self, symbol: u32) -> Option<char> {
        char::from_u32(*self.alphabet.characters.get(symbol as usize)?)
    }

    pub fn text(&self, row: u32) -> String {
        let string = self.get(row);
        (0..string.len)
            .map(|at| self.character(string.get(at)).unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect()
    }

    pub fn symbols(&self, text: &str) -> Vec<u32> {
        let mut symbols = Vec::with_capacity(text.len());
        symbols.extend(self.alphabet.symbols(text));
        symbols
    }

    pub fn verify(&self) -> Result<(), Fault> {
        ensure!(
            self.alphabet.characters.is_sorted_by(|a, b| a < b),
            "section \"alphabet\" is out of order"
        );
        for row in 0..self.rows as u32 {
            let spelled =
                |string: Packed| (0..string.len).all(|at| self.character(string.get(at)).is_some());
            ensure!(
                self.find(row).is_some_and(spelled),
                "section \"slots\" spells no string in row {row}"
            );
        }
        Ok(())
    }
}
