//! Storage for objects of varying length, in the encoding of `words.rs`.

use zerocopy::IntoBytes;

use super::prelude::*;
use super::words::{from_words, words_len, write_words};
use crate::format::Ragged;
use crate::kernel::{prefetch, prefetch_line};

/// The size in words of the `f64` that a space may store before each object.
const OWN_WORDS: usize = 2;
/// The prefetch distance in words: 2 KiB, a trade-off between hiding cache misses and evicting rows
/// before their use. `ROWS_AHEAD` gives the limits of that distance in rows.
const WORDS_AHEAD: usize = 512;
const ROWS_AHEAD: (usize, usize) = (2, 16);

pub(super) struct Lists {
    kind: Kind,
    /// The words before each object: [`OWN_WORDS`] if the space stores a number there, or 0.
    lead: usize,
    words: Ragged<u32>,
}

impl Lists {
    /// `own` computes a number to store with each row, such as its norm.
    pub fn pack<'a>(
        objects: Picked<'a>,
        own: Option<impl Fn(&Object) -> f64 + Send + Sync + 'a>,
    ) -> SectionWriter<'a> {
        Self::pack_each(objects.len(), move |row| objects.get(row), own)
    }

    /// [`Lists::pack`] for objects that `get` makes.
    pub fn pack_each<'a>(
        rows: usize,
        get: impl Fn(usize) -> Object<'a> + Copy + Send + Sync + 'a,
        own: Option<impl Fn(&Object) -> f64 + Send + Sync + 'a>,
    ) -> SectionWriter<'a> {
        let lead = if own.is_some() { OWN_WORDS } else { 0 };
        let length = move |row| lead + words_len(&get(row));
        let write = move |row, out: &mut [u32]| {
            let object = get(row);
            if let Some(own) = &own {
                out[..OWN_WORDS].as_mut_bytes().copy_from_slice(&own(&object).to_le_bytes());
            }
            write_words(&object, &mut out[lead..]);
        };
        let mut sections = SectionWriter::default();
        sections.ragged("words", Access::Random, rows, length, write);
        sections
    }

    pub fn open(
        sections: &SectionReader,
        shape: Shape,
        kind: Kind,
        has_own: bool,
    ) -> Result<Self, Fault> {
        let lead = if has_own { OWN_WORDS } else { 0 };
        Ok(Self { kind, lead, words: sections.ragged("words", shape.rows)? })
    }

    /// The number that is stored with a row, or 0 if there is none, and the words of its object.
    #[inline]
    pub fn row(&self, row: u32) -> (f64, &[u32]) {
        match self.words.get(row as usize) {
            [low, high, words @ ..] if self.lead == OWN_WORDS => {
                (f64::from_bits(u64::from(*high) << 32 | u64::from(*low)), words)
            }
            words => (0.0, words),
        }
    }

    pub fn object(&self, row: u32) -> Object<'_> {
        from_words(self.kind, self.row(row).1)
    }

    /// Sets `out[i]` to `distance` of `rows[i]`, and prefetches offsets and rows.
    #[inline]
    pub fn score(&self, rows: &[u32], out: &mut [f32], mut distance: impl FnMut(u32) -> f32) {
        let mean_words = self.words.items().len() / self.words.len().max(1);
        let ahead = (WORDS_AHEAD / mean_words.max(1)).clamp(ROWS_AHEAD.0, ROWS_AHEAD.1);
        // Prefetching a row needs its offset, so the offsets are prefetched first.
        for &row in rows {
            prefetch_line(self.words.starts().get(row as usize..).unwrap_or(&[]));
        }
        for &row in rows.iter().take(ahead).skip(1) {
            prefetch(self.words.get(row as usize));
        }
        for (at, (&row, out)) in rows.iter().zip(out).enumerate() {
            if let Some(&next) = rows.get(at + ahead) {
                prefetch(self.words.get(next as usize));
            }
            *out = distance(row);
        }
    }

    pub fn bytes_of(&self, rows: Range<u32>) -> &[u8] {
        self.words.span(rows.start as usize..rows.end as usize).as_bytes()
    }

    pub fn mean_words(&self) -> f32 {
        self.words.items().len() as f32 / self.words.len() as f32
    }

    pub fn verify(&self) -> Result<(), Fault> {
        self.words.verify()
    }
}
