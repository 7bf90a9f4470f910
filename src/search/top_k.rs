//! The k nearest rows seen so far.

use std::collections::BinaryHeap;
use std::ops::Range;

use super::rejected::RejectedSample;
use super::scored::Scored;
use crate::row::{Ordinal, Row, RowOrder};
use crate::space::{Admit, Collector, RowFilter, SampleRate};

/// Up to this many neighbours are kept in a sorted array, without branches. An insertion touches
/// the whole array, so a heap is faster for more than two cache lines of them.
const FEW: usize = 16;

/// Keeps the nearest admitted rows. Ties go to the row that was inserted first, so it holds
/// ordinals.
pub(crate) struct TopK<'a> {
    k: usize,
    order: RowOrder<'a>,
    filter: RowFilter<'a>,
    bound: f32,
    few: [Scored<Ordinal>; FEW],
    many: BinaryHeap<Scored<Ordinal>>,
    len: usize,
    /// If this is set, `filter` also admits a sample of the rejected rows, and they are recorded
    /// here.
    pub rejected: Option<RejectedSample<'a>>,
}

impl<'a> TopK<'a> {
    /// Keeps `k` of `rows` rows, where `k` is at least 1. Without `admit`, every row may enter.
    pub fn new(k: usize, rows: usize, order: RowOrder<'a>, admit: Option<Admit<'a>>) -> Self {
        Self {
            k,
            order,
            filter: RowFilter::new(rows, admit),
            bound: f32::INFINITY,
            few: [Scored::LAST; FEW],
            many: BinaryHeap::new(),
            len: 0,
            rejected: None,
        }
    }

    /// Keeps no row that is further than `bound`.
    pub fn within(self, bound: f32) -> Self {
        Self { bound, ..self }
    }

    /// Searches a sample of the rejected rows too, and records up to `limit` of them. The method
    /// sees those rows as admitted.
    pub fn sampling(self, admit: Admit<'a>, rate: SampleRate, limit: usize) -> Self {
        let rejected = Some(RejectedSample::new(admit, limit));
        Self { filter: self.filter.or_sampled(rate), rejected, ..self }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn admits(&self, row: Row) -> bool {
        self.filter.admits(row)
    }

    /// Returns whether the row entered the results or the sample of rejected rows. A row must not
    /// be offered twice.
    #[inline(always)]
    pub fn offer(&mut self, distance: f32, row: Row) -> bool {
        distance <= self.bound && self.admits(row) && self.insert(distance, row)
    }

    /// Offers a row and its duplicates, which are in the order of insertion and share its distance.
    /// Returns whether any of them entered.
    #[inline(always)]
    pub fn offer_with_duplicates(
        &mut self,
        distance: f32,
        row: Row,
        duplicates: Range<Row>,
    ) -> bool {
        let mut entered = self.offer(distance, row);
        for duplicate in duplicates {
            // If one duplicate loses its tie, every later duplicate loses it too.
            if distance > self.bound {
                break;
            } else if self.admits(duplicate) {
                if !self.insert(distance, duplicate) {
                    break;
                }
                entered = true;
            }
        }
        entered
    }

    #[inline]
    fn insert(&mut self, distance: f32, row: Row) -> bool {
        if let Some(rejected) = &mut self.rejected
            && rejected.record(distance, row, &mut self.bound)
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

    /// The results, nearest first.
    pub fn sorted(&self) -> Vec<Scored<Ordinal>> {
        if self.k <= FEW {
            return self.few[..self.len].to_vec();
        }
        let mut sorted = self.many.as_slice().to_vec();
        sorted.sort_unstable();
        sorted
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
