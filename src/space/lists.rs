//! Objects of varying length, stored as the words that they were staged as.

use std::ops::Range;

use zerocopy::IntoBytes;

use super::objects::Picked;
use super::shape::Shape;
use super::words::{from_words, words_len, write_words};
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader};
use crate::kernel::{prefetch, prefetch_line};
use crate::object::{Kind, Object};
use crate::store::SectionWriter;

/// The words of a row's own number, an `f64`.
const OWN_WORDS: usize = 2;
/// Rows are asked for so many words ahead, which covers the wait for memory, but at least and at most
/// so many rows.
const WORDS_AHEAD: usize = 512;
const ROWS_AHEAD: (usize, usize) = (2, 16);

pub(super) struct Lists {
    kind: Kind,
    /// The words before each object: [`OWN_WORDS`] if the space stores a number there, or 0.
    lead: usize,
    words: Ragged<u32>,
}

impl Lists {
    /// `own` gives what the space wants at hand for each row, such as its norm.
    pub fn pack<'a>(
        objects: Picked<'a>,
        own: Option<impl Fn(&Object) -> f64 + Send + Sync + 'a>,
    ) -> SectionWriter<'a> {
        let lead = if own.is_some() { OWN_WORDS } else { 0 };
        let length = move |row| lead + words_len(&objects.get(row));
        let mut sections = SectionWriter::default();
        sections.ragged(
            "words",
            Access::Random,
            objects.len(),
            length,
            move |row, out: &mut [u32]| {
                let object = objects.get(row);
                if let Some(own) = &own {
                    out[..OWN_WORDS].as_mut_bytes().copy_from_slice(&own(&object).to_le_bytes());
                }
                write_words(&object, &mut out[lead..]);
            },
        );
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

    /// A row's own number, or 0 if rows have none, and the words of its object.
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

    /// Sets `out[i]` to `distance` of `rows[i]`, reading offsets and rows ahead.
    #[inline]
    pub fn score(&self, rows: &[u32], out: &mut [f32], mut distance: impl FnMut(u32) -> f32) {
        let mean_words = self.words.items().len() / self.words.len().max(1);
        let ahead = (WORDS_AHEAD / mean_words.max(1)).clamp(ROWS_AHEAD.0, ROWS_AHEAD.1);
        // Asking for a row needs its offset.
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
