//! The objects that will be calibration queries. They are indexed like all other objects, but must
//! not become pivots or entry points, which would make them easier to find than real queries.

use std::ops::Deref;

use crate::random::Random;
use crate::row::Ordinal;

/// The most rows held out as queries. A recall measured on this many is accurate to about 0.005.
const HELD_OUT: usize = 512;
/// At most one row in this many is held out, so that a small segment has rows left to be pivots.
const HELD_OUT_ONE_IN: usize = 3;

/// Dereferences to the ordinals in random order.
#[derive(Clone)]
pub(crate) struct HeldOut {
    shuffled: Vec<Ordinal>,
    sorted: Vec<Ordinal>,
}

impl HeldOut {
    /// The objects that a build of `rows` rows with this seed holds out.
    pub fn draw(rows: usize, seed: u64) -> Self {
        let count = HELD_OUT.min(rows / HELD_OUT_ONE_IN);
        let shuffled = random_ordinals(rows, count, Random::new(seed, 0));
        let mut sorted = shuffled.clone();
        sorted.sort_unstable();
        Self { shuffled, sorted }
    }

    pub fn contains(&self, ordinal: Ordinal) -> bool {
        self.sorted.binary_search(&ordinal).is_ok()
    }
}

pub(super) fn random_ordinals(rows: usize, count: usize, mut random: Random) -> Vec<Ordinal> {
    random.sample(rows, count).into_iter().map(|at| Ordinal::new(at as usize)).collect()
}

impl Deref for HeldOut {
    type Target = [Ordinal];

    fn deref(&self) -> &[Ordinal] {
        &self.shuffled
    }
}
