//! The k nearest rows seen so far.

use std::collections::BinaryHeap;

use crate::space::{Admit, Collector, RowFilter};

/// A distance and a row in one integer that sorts by distance, and then by row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ScoredRow(pub u64);

impl ScoredRow {
    pub const LAST: Self = Self(u64::MAX);

    #[inline(always)]
    pub fn new(distance: f32, row: u32) -> Self {
        // Adding zero turns -0 into 0.
        let bits = (distance + 0.0).to_bits();
        let ordered = bits ^ ((bits as i32 >> 31) as u32 | 1 << 31);
        Self(u64::from(ordered) << 32 | u64::from(row))
    }

    #[inline(always)]
    pub fn distance(self) -> f32 {
        let ordered = (self.0 >> 32) as u32;
        f32::from_bits(ordered ^ ((!ordered as i32 >> 31) as u32 | 1 << 31))
    }

    #[inline(always)]
    pub fn row(self) -> u32 {
        self.0 as u32
    }

    #[inline(always)]
    pub fn with_row(self, row: u32) -> Self {
        Self(self.0 >> 32 << 32 | u64::from(row))
    }

    /// Keeps the `count` least keys, in no order. By selection, which beats a heap.
    pub fn keep_least(keys: &mut Vec<Self>, count: usize) {
        if keys.len() > count {
            keys.select_nth_unstable(count);
            keys.truncate(count);
        }
    }
}

/// Up to this many neighbours are kept sorted in place, with no branch to mispredict.
const FEW: usize = 16;

/// Keeps the nearest rows that are admitted. Of equally near ones it keeps those inserted
/// first, so its keys hold a row's place in the order of insertion: its ordinal.
pub(crate) struct TopK<'a> {
    k: usize,
    rows: usize,
    /// The ordinal of each row; empty if rows are stored in the order of insertion.
    ordinals: &'a [u32],
    admit: Option<Admit<'a>>,
    radius: f32,
    bound: f32,
    few: [ScoredRow; FEW],
    many: BinaryHeap<ScoredRow>,
    len: usize,
}

impl<'a> TopK<'a> {
    /// For the `k` nearest, at least one, of `rows` rows.
    pub fn new(k: usize, rows: usize, ordinals: &'a [u32]) -> Self {
        let (radius, few, many) = (f32::INFINITY, [ScoredRow::LAST; FEW], BinaryHeap::new());
        Self { k, rows, ordinals, admit: None, radius, bound: radius, few, many, len: 0 }
    }

    pub fn admitting(self, admit: Option<Admit<'a>>) -> Self {
        Self { admit, ..self }
    }

    pub fn within(self, radius: f32) -> Self {
        Self { radius, bound: radius, ..self }
    }

    pub fn k(&self) -> usize {
        self.k
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Nothing further than this can enter.
    #[inline(always)]
    pub fn bound(&self) -> f32 {
        self.bound
    }

    #[inline(always)]
    pub fn admits(&self, row: u32) -> bool {
        (row as usize) < self.rows && self.admit.is_none_or(|admit| admit(row))
    }

    /// Returns whether the row entered. A row must not be offered twice.
    #[inline(always)]
    pub fn offer(&mut self, distance: f32, row: u32) -> bool {
        distance <= self.bound && self.admits(row) && self.insert(distance, row)
    }

    #[inline]
    pub fn offer_all(&mut self, rows: &[u32], distances: &[f32]) {
        for (&row, &distance) in rows.iter().zip(distances) {
            self.offer(distance, row);
        }
    }

    #[inline]
    fn insert(&mut self, distance: f32, row: u32) -> bool {
        let key = ScoredRow::new(distance, self.ordinals.get(row as usize).copied().unwrap_or(row));
        let worst = if self.k <= FEW {
            let few = &mut self.few[..self.k];
            if key >= few[self.k - 1] {
                return false;
            }
            let mut carried = key;
            for slot in few.iter_mut() {
                (*slot, carried) =
                    (ScoredRow(slot.0.min(carried.0)), ScoredRow(slot.0.max(carried.0)));
            }
            few[self.k - 1]
        } else {
            if self.len < self.k {
                self.many.push(key);
            } else {
                match self.many.peek_mut() {
                    Some(mut worst) if key < *worst => *worst = key,
                    _ => return false,
                }
            }
            self.many.peek().copied().unwrap_or(key)
        };
        self.len = self.k.min(self.len + 1);
        if self.len == self.k {
            self.bound = worst.distance();
        }
        true
    }

    pub fn clear(&mut self) {
        (self.few, self.len, self.bound) = ([ScoredRow::LAST; FEW], 0, self.radius);
        self.many.clear();
    }

    /// Distances and ordinals, nearest first.
    pub fn into_sorted(self) -> Vec<ScoredRow> {
        if self.k <= FEW { self.few[..self.len].to_vec() } else { self.many.into_sorted_vec() }
    }
}

impl<'a> Collector<'a> for TopK<'a> {
    fn k(&self) -> usize {
        self.k
    }

    fn bound(&self) -> f32 {
        self.bound
    }

    fn filter(&self) -> RowFilter<'a> {
        RowFilter::new(self.rows, self.admit)
    }

    fn offer_all(&mut self, rows: &[u32], distances: &[f32]) {
        self.offer_all(rows, distances);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testkit::check;

    #[test]
    fn best_keeps_the_nearest_and_of_those_the_first() {
        check(60, (1..40usize, prop::collection::vec(-5..5i8, 0..100)), |(k, distances)| {
            let ordinals: Vec<u32> = (0..distances.len() as u32).rev().collect();
            let mut best =
                TopK::new(k, distances.len(), &ordinals).admitting(Some(&|row| row % 3 != 0));
            distances
                .iter()
                .zip(0..)
                .for_each(|(&distance, row)| _ = best.offer(distance.into(), row));
            let admitted =
                distances.iter().zip(&ordinals).enumerate().filter(|(row, _)| row % 3 != 0);
            let mut wanted: Vec<(i8, u32)> =
                admitted.map(|(_, (&distance, &ordinal))| (distance, ordinal)).collect();
            wanted.sort_unstable();
            wanted.truncate(k);
            assert_eq!(
                best.into_sorted()
                    .iter()
                    .map(|key| (key.distance() as i8, key.row()))
                    .collect::<Vec<_>>(),
                wanted
            );
        });
    }
}
