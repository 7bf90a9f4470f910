//! Checked objects on the heap: what a segment is built from.

use zerocopy::IntoBytes;

use super::shape::{Shape, dimensions};
use super::words::{from_words, pieces, words_len};
use crate::{Kind, Object};

/// Checked objects of one kind, end to end: what a segment is built from.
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
        let (start, len) = (self.words.len(), words_len(object));
        if self.words.capacity() - start < len {
            // Doubling would overshoot a memory budget.
            self.words.reserve_exact(len.max(start / 8).max(1024));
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
        self.words.len() * 4 + self.len() * 8
    }

    pub fn all(&self) -> Picked<'_> {
        Picked { objects: self, rows: None }
    }

    pub fn pick<'a>(&'a self, rows: &'a [u32]) -> Picked<'a> {
        Picked { objects: self, rows: Some(rows) }
    }

    /// All of them, in the order given or else in their own.
    pub fn in_order<'a>(&'a self, order: &'a [u32]) -> Picked<'a> {
        if order.is_empty() { self.all() } else { self.pick(order) }
    }

    /// Drops the objects whose places `keep` refuses.
    pub fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        let starts = std::mem::replace(&mut self.starts, vec![0]);
        let mut end = 0;
        for (_, ends) in starts.windows(2).enumerate().filter(|&(at, _)| keep(at)) {
            self.words.copy_within(ends[0]..ends[1], end);
            end += ends[1] - ends[0];
            self.starts.push(end);
        }
        self.words.truncate(end);
    }

    pub fn get(&self, row: u32) -> Object<'_> {
        self.all().get(row as usize)
    }
}

/// Some of a set of [`Objects`], in some order. Whatever is packed has at least one.
#[derive(Clone, Copy)]
pub(crate) struct Picked<'a> {
    objects: &'a Objects,
    rows: Option<&'a [u32]>,
}

impl<'a> Picked<'a> {
    pub fn len(self) -> usize {
        self.rows.map_or(self.objects.len(), <[u32]>::len)
    }

    /// Equal objects have equal words.
    pub fn words(self, at: usize) -> &'a [u32] {
        let row = self.rows.map_or(at, |rows| rows[at] as usize);
        &self.objects.words[self.objects.starts[row]..self.objects.starts[row + 1]]
    }

    pub fn get(self, at: usize) -> Object<'a> {
        from_words(self.objects.kind, self.words(at))
    }

    pub fn shape(self) -> Shape {
        Shape { rows: self.len(), dimensions: dimensions(&self.get(0)) }
    }
}
