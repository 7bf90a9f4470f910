//! What a method is given to build from, and what it gives back.

use std::collections::HashSet;
use std::str::FromStr;

use crate::progress::Monitor;
use crate::random::Random;
use crate::settings::Settings;
use crate::space::{Distance, Objects, Picked, Table, table_of};
use crate::store::SectionWriter;

/// Rows set aside as queries, at most. A recall measured on as many is good to about 0.005.
const HELD_OUT: usize = 512;

/// One segment's build. Objects are numbered by ordinal: their place in the order of insertion.
pub(crate) struct Job<'a> {
    pub space: &'a dyn Distance,
    /// At least one.
    pub objects: &'a Objects,
    pub settings: &'a Settings,
    pub seed: u64,
    pub monitor: &'a Monitor,
    /// Ordinals that will serve as queries, in random order. They are indexed as any other,
    /// but must not become pivots or starting points.
    pub held_out: Vec<u32>,
    is_held_out: HashSet<u32>,
}

impl<'a> Job<'a> {
    pub fn new(
        space: &'a dyn Distance,
        objects: &'a Objects,
        settings: &'a Settings,
        seed: u64,
        monitor: &'a Monitor,
    ) -> Self {
        let held_out = Random::new(seed, 0).sample(objects.len(), HELD_OUT.min(objects.len() / 3));
        let is_held_out = held_out.iter().copied().collect();
        Self { space, objects, settings, seed, monitor, held_out, is_held_out }
    }

    pub fn rows(&self) -> usize {
        self.objects.len()
    }

    pub fn setting<T: FromStr>(&self, name: &str, default: T) -> T {
        self.settings.get(name).unwrap_or(default)
    }

    /// Random numbers that depend on the seed, the purpose and `number` alone.
    pub fn random(&self, purpose: &str, number: usize) -> Random {
        Random::new(self.seed, u64::from(crc32fast::hash(purpose.as_bytes())) << 32 ^ number as u64)
    }

    pub fn is_held_out(&self, ordinal: u32) -> bool {
        self.is_held_out.contains(&ordinal)
    }

    /// Up to `count` distinct ordinals that are not held out: at least one, in random order.
    pub fn sample(&self, count: usize, mut random: Random) -> Vec<u32> {
        let mut sample = random.sample(self.rows(), count + self.held_out.len());
        sample.retain(|&ordinal| !self.is_held_out(ordinal));
        sample.truncate(count);
        sample
    }

    /// A copy of some objects on the heap, to score against.
    pub fn table(&self, objects: Picked) -> Box<dyn Table> {
        table_of(self.space, objects, false)
    }
}

#[derive(Default)]
pub(crate) struct Built<'a> {
    /// The ordinal of each row; empty to keep the order of insertion.
    pub order: Vec<u32>,
    pub draft: SectionWriter<'a>,
}

impl<'a> From<SectionWriter<'a>> for Built<'a> {
    fn from(draft: SectionWriter<'a>) -> Self {
        Self { order: Vec::new(), draft }
    }
}
