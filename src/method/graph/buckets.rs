//! The beam of a walk on estimates: rows in buckets of nearly equal distance.
//!
//! An estimate is off by several percent, so sorting them exactly would be wasted work, and in a
//! sorted array that work is a quarter of a search. Here a row enters in constant time.

use super::adjacency::NO_ROW;
use crate::kernel::ones;
use crate::row::Row;

/// A bucket is a float's exponent and the first 8 bits of its fraction: 0.4% wide at most.
const SHIFT: u32 = 15;
/// From 1 to 2^32, which holds every squared distance between codes.
const BUCKETS: usize = 32 << (23 - SHIFT);
/// The first bucket's bits: those of 1.
const FIRST: u32 = 1f32.to_bits() >> SHIFT;

#[derive(Clone, Copy, Default)]
struct Bucket {
    /// The place in `entries` of its last waiting row; 0 if there is none.
    head: u32,
    /// Its rows, waiting or not.
    count: u32,
}

pub(super) struct Buckets {
    buckets: Box<[Bucket; BUCKETS]>,
    /// A bit for each bucket that has had a row, and for each that may have one waiting.
    filled: [u64; BUCKETS / 64],
    waiting: [u64; BUCKETS / 64],
    /// A row, and the place of the one before it in its bucket.
    entries: Vec<(Row, u32)>,
    /// No row waits in a word of `waiting` before this one.
    low: usize,
    /// No bucket after this one has rows.
    top: usize,
    len: usize,
    width: usize,
}

impl Default for Buckets {
    fn default() -> Self {
        Self {
            buckets: Box::new([Bucket::default(); BUCKETS]),
            filled: [0; _],
            waiting: [0; _],
            entries: Vec::new(),
            low: 0,
            top: 0,
            len: 0,
            width: 1,
        }
    }
}

impl Buckets {
    /// Starts over, to keep the `width` nearest rows and those that share a bucket with the last.
    pub fn reset(&mut self, width: usize) {
        for (word, bits) in self.filled.iter_mut().enumerate() {
            for bit in ones(std::mem::take(bits)) {
                self.buckets[word * 64 + bit] = Bucket::default();
            }
        }
        self.waiting.fill(0);
        self.entries.clear();
        self.entries.push((NO_ROW, 0));
        self.low = BUCKETS / 64;
        self.top = 0;
        self.len = 0;
        self.width = width;
    }

    #[inline(always)]
    pub fn insert(&mut self, distance: f32, row: Row) {
        let bits = (distance.to_bits() as i32 >> SHIFT) - FIRST as i32;
        let at = bits.clamp(0, BUCKETS as i32 - 1) as usize;
        let bucket = &mut self.buckets[at];
        self.entries.push((row, bucket.head));
        *bucket = Bucket { head: self.entries.len() as u32 - 1, count: bucket.count + 1 };
        self.filled[at / 64] |= 1 << (at % 64);
        self.waiting[at / 64] |= 1 << (at % 64);
        self.low = self.low.min(at / 64);
        self.top = self.top.max(at);
        self.len += 1;
    }

    /// Drops the buckets that are beyond the width and `at_least`, and returns what a row must be below to enter.
    #[inline(always)]
    pub fn trim(&mut self, at_least: usize) -> f32 {
        let width = self.width.max(at_least);
        if self.len < width {
            return f32::INFINITY;
        }
        while self.len - self.buckets[self.top].count as usize >= width {
            self.len -= std::mem::take(&mut self.buckets[self.top]).count as usize;
            let mut word = self.top / 64;
            self.filled[word] &= !(1 << (self.top % 64));
            self.waiting[word] &= self.filled[word];
            while self.filled[word] == 0 {
                word -= 1;
            }
            self.top = word * 64 + self.filled[word].ilog2() as usize;
        }
        if self.top == 0 {
            f32::NEG_INFINITY
        } else {
            f32::from_bits((self.top as u32 + FIRST) << SHIFT)
        }
    }

    /// The nearest waiting row that is not `done`. Those before it stop waiting.
    #[inline(always)]
    pub fn nearest(&mut self, done: impl Fn(Row) -> bool) -> Option<Row> {
        loop {
            let bits = self.waiting.get_mut(self.low).filter(|_| self.low <= self.top / 64)?;
            if *bits == 0 {
                self.low += 1;
                continue;
            }
            let bucket = &mut self.buckets[self.low * 64 + bits.trailing_zeros() as usize];
            let (row, before) = self.entries[bucket.head as usize];
            if !done(row) {
                return Some(row);
            }
            bucket.head = before;
            // Clears the lowest bit, this bucket's, if that was its last row.
            *bits &= *bits - u64::from(before == 0);
        }
    }

    /// The waiting rows, about nearest first.
    pub fn waiting(&self) -> impl Iterator<Item = Row> {
        let words = self.waiting.iter().enumerate().skip(self.low);
        let buckets = words.flat_map(|(word, &bits)| ones(bits).map(move |bit| word * 64 + bit));
        let chains = buckets.flat_map(|at| {
            let entry = |place: u32| (place != 0).then(|| self.entries[place as usize]);
            std::iter::successors(entry(self.buckets[at].head), move |&(_, before)| entry(before))
        });
        chains.map(|(row, _)| row)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn it_keeps_the_nearest_in_order() {
        let mut random = Random::new(0, 0);
        let mut beam = Buckets::default();
        for width in [1, 7, 200, 1000] {
            let mut rows: Vec<u32> = (0..400).collect();
            random.shuffle(&mut rows);
            beam.reset(width);
            for row in rows {
                let distance = if row == 0 { -5.0 } else { 1.02f32.powi(row as i32) };
                if distance < beam.trim(0) {
                    beam.insert(distance, row);
                }
            }
            beam.trim(0);
            let wanted: Vec<u32> = (0..width.min(400) as u32).collect();
            assert_eq!(beam.waiting().collect::<Vec<_>>(), wanted);
            let next = |&last: &u32| beam.nearest(|row| row <= last);
            assert_eq!(std::iter::successors(Some(0), next).collect::<Vec<_>>(), wanted);
        }
    }
}
