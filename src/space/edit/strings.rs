//! Strings, packed as symbols of the segment's own alphabet. DNA takes two bits a character.
//!
//! Each row has a fixed-size slot, so that scoring the row takes one cache miss. A slot holds a
//! length byte and then the symbols. The few strings that do not fit are in an overflow section,
//! and their slots hold their offsets.

use byteorder::{ByteOrder, LE};

use super::alphabet::{Alphabet, Survey};
use crate::kernel::Grid;
use crate::kernel::myers::{PackedString, SHORT_LEN};
use crate::limits::CHARACTERS;
use crate::space::folding::Texts;
use crate::space::prelude::*;
use crate::store::Offsets;

/// The size of a slot is a multiple of this many bytes, which the kernel reads at a time.
const SLOT_STEP: usize = 16;
/// Room for the longest string of the kernel for short strings, at one byte a symbol.
const MAX_SLOT: usize = 256;
/// One string in this many may overflow, so that a few long strings do not widen every slot.
const OVERFLOW_ONE_IN: usize = 100;

/// The first byte of a slot whose string is in the overflow section.
const ELSEWHERE: u8 = u8::MAX;
/// The position in an overflowed slot of the string's length, a `u32`.
const LENGTH_AT: usize = 4;
/// The position in an overflowed slot of the string's offset in the overflow section, a `u64`.
const OFFSET_AT: usize = 8;

/// The most symbols that a slot holds.
fn capacity(slot: usize, bits: usize) -> usize {
    ((slot - 1) * 8 / bits).min(SHORT_LEN)
}

/// The smallest slot that holds nearly all the strings that the largest slot could hold.
fn choose_slot(length_counts: &[usize], bits: usize) -> usize {
    let fitting = |slot| length_counts.iter().take(capacity(slot, bits) + 1).sum::<usize>();
    let most = fitting(MAX_SLOT);
    let enough = most - most / OVERFLOW_ONE_IN;
    let mut slots = (SLOT_STEP..MAX_SLOT).step_by(SLOT_STEP);
    slots.find(|&slot| fitting(slot) >= enough).unwrap_or(MAX_SLOT)
}

pub(super) struct Strings {
    pub rows: usize,
    /// The number of bits in a symbol.
    pub bits: usize,
    /// The most symbols that a slot holds.
    pub longest: u8,
    pub mean_len: f32,
    /// The size of a slot in bytes.
    slot: usize,
    alphabet: Alphabet,
    slots: Slab<u8>,
    overflow: Slab<u8>,
}

impl Strings {
    pub fn pack<'a>(objects: Texts<'a>, survey: &Arc<Survey>, sections: &mut SectionWriter<'a>) {
        let bits = survey.alphabet.bits();
        let slot = choose_slot(&survey.length_counts, bits);
        let longest = capacity(slot, bits);
        let counts = survey.length_counts.iter().enumerate();
        let total_len: usize = counts.map(|(len, count)| len * count).sum();
        sections.set("slot", slot);
        sections.set("mean-length", total_len / objects.len());
        sections.slab("alphabet", Access::Whole, &survey.alphabet.characters);

        let overflow = Offsets::new(objects.len(), move |row| match objects.length(row) {
            len if len > longest => (len * bits).div_ceil(8),
            _ => 0,
        });
        let survey = survey.clone();
        let write =
            move |row, out: &mut [u8]| objects.with(row, |text| survey.alphabet.write(text, out));
        sections.items("overflow", Access::Random, &overflow, write.clone());
        let write_slot = move |row, bytes: Range<u64>, out: &mut [u8]| {
            let len = objects.length(row);
            if bytes.is_empty() {
                out[0] = len as u8;
                write(row, &mut out[1..]);
            } else {
                out[0] = ELSEWHERE;
                LE::write_u32(&mut out[LENGTH_AT..], len as u32);
                LE::write_u64(&mut out[OFFSET_AT..], bytes.start);
            }
        };
        sections.records_beside("slots", Access::Random, &overflow, slot, write_slot);
    }

    pub fn open(sections: &SectionReader, rows: usize) -> Result<Self, Fault> {
        let slot = sections.number("slot", SLOT_STEP..=MAX_SLOT)?;
        ensure!(slot.is_multiple_of(SLOT_STEP), "the header has an invalid slot size, {slot}");
        let alphabet = Alphabet::new(sections.list("alphabet")?);
        Ok(Self {
            rows,
            bits: alphabet.bits(),
            longest: capacity(slot, alphabet.bits()) as u8,
            mean_len: sections.number("mean-length", 0..=CHARACTERS)? as f32,
            slot,
            alphabet,
            slots: sections.array("slots", rows, slot)?,
            overflow: sections.list("overflow")?,
        })
    }

    #[inline]
    pub fn slots(&self) -> Grid<'_> {
        Grid::new(&self.slots, self.rows, self.slot)
    }

    /// `None` if the slot is damaged.
    fn find(&self, row: u32) -> Option<PackedString<'_>> {
        let slot = self.slots().row(row);
        let bits = self.bits;
        if slot[0] <= self.longest {
            return Some(PackedString { bytes: &slot[1..], len: slot[0].into(), bits });
        }
        let len = LE::read_u32(&slot[LENGTH_AT..]) as usize;
        if len > CHARACTERS {
            return None;
        }
        let bytes = self.overflow.get(LE::read_u64(&slot[OFFSET_AT..]) as usize..)?;
        Some(PackedString { bytes: bytes.get(..(len * bits).div_ceil(8))?, len, bits })
    }

    /// A damaged slot gives the empty string.
    pub fn get(&self, row: u32) -> PackedString<'_> {
        self.find(row).unwrap_or(PackedString { bytes: &[], len: 0, bits: self.bits })
    }

    pub fn text(&self, row: u32) -> String {
        let string = self.get(row);
        let characters = (0..string.len).map(|at| self.alphabet.character(string.get(at)));
        characters.map(|found| found.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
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
            let is_valid = |string: PackedString| {
                (0..string.len).all(|at| self.alphabet.character(string.get(at)).is_some())
            };
            ensure!(
                self.find(row).is_some_and(is_valid),
                "section \"slots\" has an invalid string in row {row}"
            );
        }
        Ok(())
    }
}
