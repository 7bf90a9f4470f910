//! Checked objects on the heap: what a segment is built from.

use zerocopy::IntoBytes;

use super::shape::{Shape, dimensions};
use super::words::{from_words, pieces, words_len};

use crate::row::{Ordinal, RowOrder};
use crate::{Kind, Object};

/// The words grow by an eighth at a time, since doubling would overshoot a memory budget.
const GROWTH_DIVISOR: usize = 8;
/// The least growth, in words, so that the first small objects do not each reallocate.
const LEAST_GROWTH: usize = 1024;

/// Checked objects of one kind, end to end, in the order of insertion.
pub(crate) struct Objects {
    kind: Kind,
    starts: Vec<usize>,
    words: Vec<u32>,
}

impl Objects {
    pub fn new(kind: Kind) -> Self {
        Self { kind, starts: vec![0], words: Vec::new() }
    }

    pub fn push(&mut self, object: &Object) {
        let start = self.words.len();
        let len = words_len(object);
        if self.words.capacity() - start < len {
            self.words.reserve_exact(len.max(start / GROWTH_DIVISOR).max(LEAST_GROWTH));
        }
        let (lead, first, second) = pieces(object);
        self.words.extend(lead.map(|lead| lead as u32));
        let body = self.words.len();
        self.words.resize(start + len, 0);
        let bytes = self.words[body..].as_mut_bytes();
        bytes[..first.len()].copy_from_slice(first);
        bytes[first.len()..][..second.len()].copy_from_slice(second);
        self.starts.push(start + len);
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn heap_bytes(&self) -> usize {
        self.words.len() * size_of::<u32>() + self.len() * size_of::<u64>()
    }

    /// What pushing `object` adds to [`Objects::heap_bytes`].
    pub fn heap_bytes_of(object: &Object) -> usize {
        words_len(object) * size_of::<u32>() + size_of::<u64>()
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

    /// Drops the objects that `keep` refuses. The later ones move up.
    pub fn retain(&mut self, keep: impl Fn(Ordinal) -> bool) {
        let starts = std::mem::replace(&mut self.starts, vec![0]);
        let mut end = 0;
        for (at, ends) in starts.windows(2).enumerate() {
            if keep(Ordinal::new(at)) {
                self.words.copy_within(ends[0]..ends[1], end);
                end += ends[1] - ends[0];
                self.starts.push(end);
            }
        }
        self.words.truncate(end);
    }

    /// Moves the first `count` objects behind the others, in place.
    pub fn rotate_left(&mut self, count: usize) {
        let moved_words = self.starts[count];
        let other_words = self.words.len() - moved_words;
        self.words.rotate_left(moved_words);
        let ends = &mut self.starts[1..];
        ends[..count].iter_mut().for_each(|end| *end += other_words);
        ends[count..].iter_mut().for_each(|end| *end -= moved_words);
        ends.rotate_left(count);
    }

    /// Equal objects have equal words.
    pub fn words(&self, ordinal: Ordinal) -> &[u32] {
        &self.words[self.starts[ordinal.index()]..self.starts[ordinal.index() + 1]]
    }

    pub fn get(&self, ordinal: Ordinal) -> Object<'_> {
        from_words(self.kind, self.words(ordinal))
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

    pub fn words(self, row: usize) -> &'a [u32] {
        self.objects.words(self.ordinals.map_or(Ordinal::new(row), |ordinals| ordinals[row]))
    }

    pub fn get(self, row: usize) -> Object<'a> {
        from_words(self.objects.kind, self.words(row))
    }

    pub fn shape(self) -> Shape {
        Shape { rows: self.len(), dimensions: dimensions(&self.get(0)) }
    }
}
