//! The beam of a search on codes: a bucket queue of rows, by estimated distance.
//!
//! An estimate is off by several percent, so exact sorting is wasted work, and with a sorted array
//! it takes a quarter of a search. Here an insertion takes constant time. A row *waits* from its
//! insertion until the search has expanded it.

use super::adjacency::NO_ROW;
use crate::kernel::ones;
use crate::row::Row;

/// A bucket is a float's exponent and the first 8 bits of its fraction: 0.4% wide at most.
const SHIFT: u32 = 15;
/// The buckets cover 1 to 2^32, which includes every squared distance between codes.
const BUCKETS: usize = 32 << (23 - SHIFT);
/// The leading bits of 1.0, the distance of the first bucket.
const FIRST: u32 = 1f32.to_bits() >> SHIFT;

#[derive(Clone, Copy, Default)]
struct Bucket {
    /// The index in `chain` of the bucket's last waiting row, or 0 if no row waits.
    head: u32,
    /// The number of rows in the bucket, waiting or not.
    count: u32,
}

pub(super) struct Buckets {
    buckets: Box<[Bucket; BUCKETS]>,
    /// A bit for each bucket that has rows.
    filled: [u64; BUCKETS / 64],
    /// A bit for each bucket that may have a waiting row.
    waiting: [u64; BUCKETS / 64],
    /// Linked lists: a row, and the index of the previous row in its bucket.
    chain: Vec<(Row, u32)>,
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
            chain: Vec::new(),
            low: 0,
            top: 0,
            len: 0,
            width: 1,
        }
    }
}

#[inline(always)]
fn bucket_of(distance: f32) -> usize {
    ((distance.to_bits() as i32 >> SHIFT) - FIRST as i32).clamp(0, BUCKETS as i32 - 1) as usize
}

impl Buckets {
    /// Empties the beam. It will keep the `width` nearest rows, rounded up to a whole bucket.
    pub fn reset(&mut self, width: usize) {
        for (word, bits) in self.filled.iter_mut().enumerate() {
            for bit in ones(std::mem::take(bits)) {
                self.buckets[word * 64 + bit] = Bucket::default();
            }
        }
        self.waiting.fill(0);
        self.chain.clear();
        self.chain.push((NO_ROW, 0));
        self.low = BUCKETS / 64;
        self.top = 0;
        self.len = 0;
        self.width = width;
    }

    #[inline(always)]
    pub fn insert(&mut self, distance: f32, row: Row) {
        let at = bucket_of(distance);
        let bucket = &mut self.buckets[at];
        self.chain.push((row, bucket.head));
        *bucket = Bucket { head: self.chain.len() as u32 - 1, count: bucket.count + 1 };
        self.filled[at / 64] |= 1 << (at % 64);
        self.waiting[at / 64] |= 1 << (at % 64);
        self.low = self.low.min(at / 64);
        self.top = self.top.max(at);
        self.len += 1;
    }

    /// Drops the furthest buckets, but keeps at least `width` and `at_least` rows. Returns the
    /// distance that a new row must be below to be worth inserting.
    #[inline(always)]
    pub fn trim(&mut self, at_least: usize) -> f32 {
        let width = self.width.max(at_least);
        if self.len < width {
            return f32::INFINITY;
        }
        while self.len - self.buckets[self.top].count as usize >= width {
            self.drop_top();
        }
        if self.top == 0 {
            f32::NEG_INFINITY
        } else {
            f32::from_bits((self.top as u32 + FIRST) << SHIFT)
        }
    }

    /// Drops the buckets that lie beyond `bound`.
    #[inline(always)]
    pub fn cut(&mut self, bound: f32) {
        while self.top > bucket_of(bound) {
            self.drop_top();
        }
    }

    #[inline(always)]
    fn drop_top(&mut self) {
        self.len -= std::mem::take(&mut self.buckets[self.top]).count as usize;
        let mut word = self.top / 64;
        self.filled[word] &= !(1 << (self.top % 64));
        self.waiting[word] &= self.filled[word];
        while word > 0 && self.filled[word] == 0 {
            word -= 1;
        }
        self.top = word * 64 + (self.filled[word] | 1).ilog2() as usize;
    }

    /// Returns the nearest waiting row that is not `done`. Nearer rows stop waiting.
    #[inline(always)]
    pub fn nearest(&mut self, done: impl Fn(Row) -> bool) -> Option<Row> {
        loop {
            let bits = self.waiting.get_mut(self.low).filter(|_| self.low <= self.top / 64)?;
            if *bits == 0 {
                self.low += 1;
                continue;
            }
            let bucket = &mut self.buckets[self.low * 64 + bits.trailing_zeros() as usize];
            let (row, before) = self.chain[bucket.head as usize];
            if !done(row) {
                return Some(row);
            }
            bucket.head = before;
            // Clears the lowest bit, this bucket's, if that was its last row.
            *bits &= *bits - u64::from(before == 0);
        }
    }

    /// The waiting rows, roughly nearest first.
    pub fn waiting(&self) -> impl Iterator<Item = Row> {
        let words = self.waiting.iter().enumerate().skip(self.low);
        let buckets = words.flat_map(|(word, &bits)| ones(bits).map(move |bit| word * 64 + bit));
        let chains = buckets.flat_map(|at| {
            let link = |place: u32| (place != 0).then(|| self.chain[place as usize]);
            std::iter::successors(link(self.buckets[at].head), move |&(_, before)| link(before))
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
