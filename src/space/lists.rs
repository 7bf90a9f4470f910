//! Objects of varying length, stored as the words that they were staged as.

use std::ops::Range;

use zerocopy::IntoBytes;

use super::words::from_words;
use super::{Picked, Shape};
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader};
use crate::kernel::{prefetch, prefetch_line};
use crate::store::SectionWriter;
use crate::{Kind, Object};

pub(super) struct Lists {
    kind: Kind,
    /// Each row starts with an `f64` of the space's own, if `lead` is 2.
    lead: usize,
    words: Ragged<u32>,
}

impl Lists {
    pub fn pack<'a>(
        objects: Picked<'a>,
        own: Option<impl Fn(&Object) -> f64 + Send + Sync + 'a>,
    ) -> SectionWriter<'a> {
        let lead = if own.is_some() { 2 } else { 0 };
        let lengths = (0..objects.len()).map(|row| lead + objects.words(row).len());
        let mut draft = SectionWriter::default();
        draft.ragged("words", Access::Random, lengths, move |row, out: &mut [u32]| {
            if let Some(own) = &own {
                out[..2].as_mut_bytes().copy_from_slice(&own(&objects.get(row)).to_le_bytes());
            }
            out[lead..].copy_from_slice(objects.words(row));
        });
        draft
    }

    pub fn open(
        parts: &SectionReader,
        shape: Shape,
        kind: Kind,
        has_own: bool,
    ) -> Result<Self, Fault> {
        Ok(Self { kind, lead: 2 * usize::from(has_own), words: parts.ragged("words", shape.rows)? })
    }

    /// A row's own number, or 0 if rows have none, and the words of its object.
    #[inline]
    pub fn row(&self, row: u32) -> (f64, &[u32]) {
        match self.words.get(row as usize) {
            [low, high, words @ ..] if self.lead == 2 => {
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
        for (at, (&row, out)) in rows.iter().zip(out).enumerate() {
            if let Some(&later) = rows.get(at + 6) {
                prefetch_line(self.words.starts().get(later as usize..).unwrap_or(&[]));
            }
            if let Some(&next) = rows.get(at + 2) {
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
