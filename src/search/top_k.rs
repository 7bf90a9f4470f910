//! The k nearest rows seen so far.

use std::collections::BinaryHeap;

use super::scored::Scored;
use super::witness::{Sighted, Witnesses};
use crate::row::{Ordinal, Row, RowOrder};
use crate::space::{Admit, Collector, RowFilter};

/// Up to this many neighbours are kept sorted in place, with no branch to mispredict. An insertion
/// passes over all of them, so for more a heap is quicker.
const FEW: usize = 16;

/// Keeps the nearest rows that are admitted. Of equally near ones it keeps those inserted
/// first, so it holds their ordinals.
pub(crate) struct TopK<'a> {
    k: usize,
    order: RowOrder<'a>,
    filter: RowFilter<'a>,
    radius: f32,
    bound: f32,
    few: [Scored<Ordinal>; FEW],
    many: BinaryHeap<Scored<Ordinal>>,
    len: usize,
    witnesses: Option<Witnesses<'a>>,
}

impl<'a> TopK<'a> {
    /// For the `k` nearest, at least one, of `rows` rows. With no `admit` all may enter.
    pub fn new(k: usize, rows: usize, order: RowOrder<'a>, admit: Option<Admit<'a>>) -> Self {
        Self {
            k,
            order,
            filter: RowFilter::new(rows, admit),
            radius: f32::INFINITY,
            bound: f32::INFINITY,
            few: [Scored::LAST; FEW],
            many: BinaryHeap::new(),
            len: 0,
            witnesses: None,
        }
    }

    /// Lets nothing further than `radius` enter.
    pub fn within(self, radius: f32) -> Self {
        Self { radius, bound: radius, ..self }
    }

    /// Has it note these witnesses, which its filter lets pass, and keep them out of the result.
    pub fn witnessing(self, witnesses: Option<Witnesses<'a>>) -> Self {
        Self { witnesses, ..self }
    }

    /// How many witnesses it has noted, if it looks for any.
    #[inline]
    pub fn witnessed(&self) -> Option<usize> {
        self.witnesses.as_ref().map(Witnesses::len)
    }

    pub fn take_sighted(&mut self) -> Sighted {
        self.witnesses.take().map(Witnesses::into_sighted).unwrap_or_default()
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn admits(&self, row: Row) -> bool {
        self.filter.admits(row)
    }

    /// Returns whether the row entered, or was noted as a witness. A row must not be offered twice.
    #[inline(always)]
    pub fn offer(&mut self, distance: f32, row: Row) -> bool {
        distance <= self.bound && self.admits(row) && self.insert(distance, row)
    }

    #[inline]
    fn insert(&mut self, distance: f32, row: Row) -> bool {
        if let Some(witnesses) = &mut self.witnesses
            && witnesses.note(distance, row, &mut self.bound)
        {
            return true;
        }
        let new = Scored::new(distance, self.order.ordinal(row));
        let worst = if self.k <= FEW {
            let few = &mut self.few[..self.k];
            if new >= few[self.k - 1] {
                return false;
            }
            let mut carried = new;
            for slot in few.iter_mut() {
                (*slot, carried) = slot.in_order(carried);
            }
            few[self.k - 1]
        } else {
            if self.len < self.k {
                self.many.push(new);
            } else {
                match self.many.peek_mut() {
                    Some(mut worst) if new < *worst => *worst = new,
                    _ => return false,
                }
            }
            self.many.peek().copied().unwrap_or(new)
        };
        self.len = self.k.min(self.len + 1);
        if self.len == self.k {
            self.bound = worst.distance();
        }
        true
    }

    pub fn clear(&mut self) {
        self.few = [Scored::LAST; FEW];
        self.many.clear();
        self.len = 0;
        self.bound = self.radius;
        self.witnesses.iter_mut().for_each(Witnesses::clear);
    }

    /// Nearest first.
    pub fn into_sorted(self) -> Vec<Scored<Ordinal>> {
        if self.k <= FEW { self.few[..self.len].to_vec() } else { self.many.into_sorted_vec() }
    }
}

impl<'a> Collector<'a> for TopK<'a> {
    #[inline(always)]
    fn k(&self) -> usize {
        self.k
    }

    #[inline(always)]
    fn bound(&self) -> f32 {
        self.bound
    }

    #[inline(always)]
    fn filter(&self) -> RowFilter<'a> {
        self.filter
    }

    #[inline]
    fn offer_all(&mut self, rows: &[Row], distances: &[f32]) {
        for (&row, &distance) in rows.iter().zip(distances) {
            self.offer(distance, row);
        }
    }
}
