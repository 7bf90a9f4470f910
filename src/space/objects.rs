//! The input of a segment build: checked objects, on the heap or in a temporary file.

use zerocopy::IntoBytes;

use super::record::{append_record, from_record};
use super::shape::{Shape, dimensions};
use super::words::from_words;
use crate::format::Slab;
use crate::row::{Ordinal, RowOrder};
use crate::store::fetch_pages;
use crate::{Kind, Object};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    /// See `words.rs`.
    Words,
    /// See `record.rs`.
    Records,
}

/// Checked objects of one kind, concatenated. The position of an object is its ordinal.
pub(crate) struct Objects {
    pub(super) kind: Kind,
    pub(super) encoding: Encoding,
    pub(super) len: usize,
    /// The offset of each object and of the end, or empty if every object has `stride` words.
    pub(super) starts: Slab<u64>,
    pub(super) stride: usize,
    pub(super) words: Slab<u32>,
    pub(super) heap_bytes: usize,
}

impl Objects {
    pub fn len(&self) -> usize {
        self.len
    }

    /// The memory that the objects take, or would take, in an `ObjectList`.
    pub fn heap_bytes(&self) -> usize {
        self.heap_bytes
    }

    /// The size of the objects in their present encoding.
    pub fn stored_bytes(&self) -> usize {
        size_of_val(&self.words[..])
    }

    pub fn all(&self) -> Picked<'_> {
        Picked { objects: self, ordinals: None }
    }

    pub fn pick<'a>(&'a self, ordinals: &'a [Ordinal]) -> Picked<'a> {
        Picked { objects: self, ordinals: Some(ordinals) }
    }

    /// All the objects, in the order of the rows.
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
        match self.encoding {
            Encoding::Words => from_words(self.kind, self.words(ordinal)),
            Encoding::Records => from_record(self.kind, self.words(ordinal)),
        }
    }

    /// Starts reading these objects, if they are in a temporary file.
    pub fn fetch(&self, ordinals: &[Ordinal]) {
        if self.encoding == Encoding::Records {
            let starts = ordinals.iter().filter_map(|ordinal| self.starts.get(ordinal.index()));
            starts.for_each(|start| fetch_pages(start.as_bytes()));
            ordinals.iter().for_each(|&ordinal| fetch_pages(self.words(ordinal).as_bytes()));
        }
    }

    pub fn append_record(&self, ordinal: Ordinal, out: &mut Vec<u32>) {
        match self.encoding {
            Encoding::Words => append_record(&self.get(ordinal), out),
            Encoding::Records => out.extend_from_slice(self.words(ordinal)),
        }
    }

    /// The first object, which shows what all the objects have in common. There must be one.
    pub fn example(&self) -> Object<'_> {
        self.get(Ordinal::FIRST)
    }
}

/// A selection from [`Objects`], in the order of the rows that the objects will become. A selection
/// that is packed must not be empty.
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
