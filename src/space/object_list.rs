//! A growing list of checked objects on the heap.

use super::objects::{Encoding, Objects};
use super::words::{from_words, words_len, write_words};
use crate::format::Slab;
use crate::row::Ordinal;
use crate::{Kind, Object};

/// The list grows by an eighth at a time, because doubling could overshoot the memory budget.
const GROWTH_DIVISOR: usize = 8;
/// The smallest growth in words (4 KiB), so that the first small objects do not each reallocate.
const MIN_GROWTH: usize = 1024;

/// Objects of one kind, concatenated in the order of insertion.
pub(crate) struct ObjectList {
    kind: Kind,
    starts: Vec<u64>,
    words: Vec<u32>,
}

impl ObjectList {
    pub fn new(kind: Kind) -> Self {
        Self { kind, starts: vec![0], words: Vec::new() }
    }

    /// Copies `objects` into the form that a build reads.
    pub fn collect<'o>(kind: Kind, objects: impl IntoIterator<Item = Object<'o>>) -> Objects {
        let mut list = Self::new(kind);
        objects.into_iter().for_each(|object| list.push(&object));
        list.finish()
    }

    pub fn push(&mut self, object: &Object) {
        let start = self.words.len();
        let len = words_len(object);
        if self.words.capacity() - start < len {
            self.words.reserve_exact(len.max(start / GROWTH_DIVISOR).max(MIN_GROWTH));
        }
        self.words.resize(start + len, 0);
        write_words(object, &mut self.words[start..]);
        self.starts.push((start + len) as u64);
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn heap_bytes(&self) -> usize {
        self.words.len() * size_of::<u32>() + self.len() * size_of::<u64>()
    }

    /// The amount that pushing `object` adds to [`ObjectList::heap_bytes`].
    pub fn heap_bytes_of(object: &Object) -> usize {
        Self::heap_bytes_of_words(words_len(object))
    }

    pub(super) fn heap_bytes_of_words(words: usize) -> usize {
        words * size_of::<u32>() + size_of::<u64>()
    }

    pub fn get(&self, ordinal: Ordinal) -> Object<'_> {
        let at = ordinal.index();
        from_words(self.kind, &self.words[self.starts[at] as usize..self.starts[at + 1] as usize])
    }

    /// Removes the objects for which `keep` is false. Later objects get lower ordinals.
    pub fn retain(&mut self, keep: impl Fn(Ordinal) -> bool) {
        let starts = std::mem::replace(&mut self.starts, vec![0]);
        let mut end = 0;
        for (at, ends) in starts.windows(2).enumerate() {
            if keep(Ordinal::new(at)) {
                self.words.copy_within(ends[0] as usize..ends[1] as usize, end as usize);
                end += ends[1] - ends[0];
                self.starts.push(end);
            }
        }
        self.words.truncate(end as usize);
    }

    pub fn finish(self) -> Objects {
        Objects {
            kind: self.kind,
            encoding: Encoding::Words,
            len: self.len(),
            heap_bytes: self.heap_bytes(),
            starts: Slab::from_vec(self.starts),
            stride: 0,
            words: Slab::from_vec(self.words),
        }
    }
}
