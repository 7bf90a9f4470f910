//! Seeded random numbers (SplitMix64).
//!
//! Builds must be reproducible, so this is not a dependency whose next release could change it.

use std::collections::HashMap;

#[derive(Clone)]
pub(crate) struct Random(u64);

impl Random {
    /// Different streams of the same seed are independent.
    pub fn new(seed: u64, stream: u64) -> Self {
        Self(Self(seed).bits() ^ Self(!stream).bits())
    }

    /// The next 64 bits. The constants are SplitMix64's own.
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }

    /// Uniform in `0..end`.
    pub fn below(&mut self, end: usize) -> usize {
        ((u128::from(self.bits()) * end as u128) >> 64) as usize
    }

    /// Uniform in the open interval (0, 1). It is the midpoint of one of 2^23 equal steps, which
    /// `f32` represents exactly.
    pub fn unit(&mut self) -> f32 {
        ((self.bits() >> 41) as f32 + 0.5) / (1 << 23) as f32
    }

    /// Standard normal, by the Box-Muller transform.
    pub fn normal(&mut self) -> f32 {
        (-2.0 * self.unit().ln()).sqrt() * (std::f32::consts::TAU * self.unit()).cos()
    }

    /// Fisher-Yates.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for at in (1..items.len()).rev() {
            items.swap(at, self.below(at + 1));
        }
    }

    /// Up to `count` distinct numbers below `end`, in random order.
    pub fn sample(&mut self, end: usize, count: usize) -> Vec<u32> {
        // A Fisher-Yates shuffle of `0..end` that stops early. `moved` stores only the positions
        // that have changed, so memory is proportional to `count` and not to `end`.
        let count = count.min(end);
        let mut moved = HashMap::new();
        let mut sample = Vec::with_capacity(count);
        for at in 0..count {
            let pick = at + self.below(end - at);
            let here = moved.get(&at).copied().unwrap_or(at);
            let picked = moved.insert(pick, here).unwrap_or(pick);
            sample.push(picked as u32);
        }
        sample
    }
}
