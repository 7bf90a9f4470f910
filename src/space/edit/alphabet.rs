//! The characters that a segment's strings use. Strings are stored as positions in this alphabet.

use std::sync::OnceLock;

use byteorder::{ByteOrder, LE};

use crate::format::Slab;
use crate::kernel::myers::FOREIGN;
use crate::space::folding::Texts;
use crate::store::Buffer;

pub(super) struct Alphabet {
    /// In ascending order. The *symbol* of a character is its position.
    pub characters: Slab<u32>,
    /// The symbols of the ASCII characters, which saves most texts the binary search. The table is
    /// filled on first use, so that opening reads no payload.
    ascii: OnceLock<[u32; 128]>,
}

impl Alphabet {
    pub fn new(characters: Slab<u32>) -> Self {
        Self { characters, ascii: OnceLock::new() }
    }

    /// A character that is not in the alphabet gives [`FOREIGN`].
    #[inline]
    pub fn symbols(&self, text: &str) -> impl Iterator<Item = u32> {
        let search =
            |c: usize| self.characters.binary_search(&(c as u32)).map_or(FOREIGN, |at| at as u32);
        let ascii = self.ascii.get_or_init(|| std::array::from_fn(search));
        text.chars()
            .map(move |c| ascii.get(c as usize).copied().unwrap_or_else(|| search(c as usize)))
    }

    /// `None` if a section is damaged.
    pub fn character(&self, symbol: u32) -> Option<char> {
        char::from_u32(*self.characters.get(symbol as usize)?)
    }

    /// The bits of a packed symbol: a power of two, so that a small symbol never spans two bytes.
    pub fn bits(&self) -> usize {
        [2, 4, 8, 16].into_iter().find(|bits| self.characters.len() <= 1 << bits).unwrap_or(32)
    }

    /// Packs `text` into zeroed bytes.
    pub fn write(&self, text: &str, out: &mut [u8]) {
        let bits = self.bits();
        for (at, symbol) in self.symbols(text).enumerate() {
            match bits {
                ..=8 => out[at * bits / 8] |= (symbol as u8) << (at * bits % 8),
                _ => LE::write_uint(&mut out[at * bits / 8..], symbol.into(), bits / 8),
            }
        }
    }
}

/// The statistics of all strings that packing needs.
pub(super) struct Survey {
    pub alphabet: Alphabet,
    /// How many strings have each length in characters.
    pub length_counts: Vec<usize>,
}

impl Survey {
    pub fn new(objects: Texts) -> Self {
        let mut seen: Vec<bool> = Vec::new();
        let mut length_counts = Vec::new();
        for row in 0..objects.len() {
            let mut len = 0;
            objects.with(row, |text| {
                for c in text.chars() {
                    seen.resize(seen.len().max(c as usize + 1), false);
                    seen[c as usize] = true;
                    len += 1;
                }
            });
            length_counts.resize(length_counts.len().max(len + 1), 0);
            length_counts[len] += 1;
        }
        let characters: Vec<u32> = (0..seen.len() as u32).filter(|&c| seen[c as usize]).collect();
        Self { alphabet: Alphabet::new(Buffer::copy_of(&characters).freeze()), length_counts }
    }
}
