//! Checked objects, on the heap or in a scratch file: what a segment is built from.

use super::record::{append_record, from_record};
use super::shape::{Shape, dimensions};
use super::words::from_words;
use crate::format::Slab;
use crate::row::{Ordinal, RowOrder};
use crate::{Kind, Object};

/// How [`Objects`] are spelled.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Spelling {
    /// As in `words.rs`.
    Words,
    /// As in `record.rs`.
    Records,
}

/// Checked objects of one kind, end to end. Their places are their ordinals.
pub(crate) struct Objects {
    pub(super) kind: Kind,
    pub(super) spelling: Spelling,
    pub(super) len: usize,
    /// One more than there are objects, or none if all have `stride` words.
    pub(super) starts: Slab<u64>,
    pub(super) stride: usize,
    pub(super) words: Slab<u32>,
    pub(super) heap_bytes: usize,
}

impl Objects {
    pub fn len(&self) -> usize {
        self.len
    }

    /// What they take, or would take, in an [`ObjectList`](super::object_list::ObjectList).
    pub fn heap_bytes(&self) -> usize {
        self.heap_bytes
    }

    /// What they take where they are.
    pub fn stored_bytes(&self) -> usize {
        size_of_val(&self.words[..])
    }

    pub fn all(&self) -> Picked<'_> {
        Picked { objects: self, ordinals: None }
    }

    pub fn pick<'a>(&'a self, ordinals: &'a [Ordinal]) -> Picked<'a> {
        Picked { objects: self, ordinals: Some(ordinals) }
    }

    /// All of them, by row.
    pub fn in_order<'a>(&'a self, order: RowOrder<'a>) -> Picked<'a> {
        match order.ordinals() {
            [] => self.all(),
            ordinals => self.pick(ordinals),
        }
    }

    /// Equal objects have equal words.
    #[inline]
    pub fn words(&self, ordinal: Ordinal) -> &[u32] {
        let at = ordinal.index();
        match &self.starts[..] {
            [] => &self.words[at * self.stride..][..self.stride],
            starts => &self.words[starts[at] as usize..starts[at + 1] as usize],
        }
    }

    #[inline]
    pub fn get(&self, ordinal: Ordinal) -> Object<'_> {
        match self.spelling {
            Spelling::Words => from_words(self.kind, self.words(ordinal)),
            Spelling::Records => from_record(self.kind, self.words(ordinal)),
        }
    }

    /// Appends an object's record.
    pub fn append_record(&self, ordinal: Ordinal, out: &mut Vec<u32>) {
        match self.spelling {
            Spelling::Words => append_record(&self.get(ordinal), out),
            Spelling::Records => out.extend_from_slice(self.words(ordinal)),
        }
    }

    /// One of them, to learn from what all have in common. There must be one.
    pub fn example(&self) -> Object<'_> {
        self.get(Ordinal::FIRST)
    }
}

/// Some of a set of [`Objects`], in the order of the rows that they will become. Whatever is
/// packed has at least one.
#[derive(Clone, Copy)]
pub(crate) struct Picked<'a> {
    objects: &'a Objects,
    ordinals: Option<&'a [Ordinal]>,
}

impl<'a> Picked<'a> {
    pub fn len(self) -> usize {
        self.ordinals.map_or(self.objects.len(), <[Ordinal]>::len)
    }

    #[inline]
    pub fn get(self, row: usize) -> Object<'a> {
        self.objects.get(self.ordinals.map_or(Ordinal::new(row), |ordinals| ordinals[row]))
    }

    pub fn shape(self) -> Shape {
        Shape { rows: self.len(), dimensions: dimensions(&self.get(0)) }
    }
}
