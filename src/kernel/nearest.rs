//! The few least of many distances, kept in the lanes of vectors with no branch.
//!
//! A *key* is a distance whose lowest bits have made way for its place in a list. Keys order as
//! floats do, so minima and maxima carry the places along.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, mask32x16, u32x16};

use super::panels::LANES;
use super::path::dispatch;

/// The longest list. A key keeps 13 bits of its distance's fraction.
pub(crate) const PLACES: usize = 1 << 10;
/// The keys that each lane keeps for [`few_least`]. Of ten, more seldom share a lane.
const DEEP: usize = 3;
/// The nearest that [`NearestPairs`] keeps for each point.
const KEPT: usize = 2;
const PLACE_BITS: u32 = PLACES as u32 - 1;
/// Stands where there is no key.
const NONE: f32 = f32::MAX;

/// The `N` least keys of each lane, rising.
type Lanes<S, const N: usize> = [f32x16<S>; N];

/// A key's place, and what is left of its distance.
#[inline(always)]
fn split(key: f32) -> Option<(usize, f32)> {
    let bits = key.to_bits();
    let distance = f32::from_bits(bits & !PLACE_BITS) - 1.0;
    (key < NONE).then_some(((bits & PLACE_BITS) as usize, distance))
}

#[inline(always)]
fn keep<S: Simd, const N: usize>(least: &mut Lanes<S, N>, mut keys: f32x16<S>) {
    for kept in least {
        (*kept, keys) = (kept.min(keys), kept.max(keys));
    }
}

/// Takes the least key out of the lanes.
#[inline(always)]
fn take<S: Simd, const N: usize>(simd: S, least: &mut Lanes<S, N>) -> f32 {
    let key = least[0].reduce_min();
    let lane = least[0].simd_eq(key);
    for rank in 0..N {
        let next = if rank + 1 < N { least[rank + 1] } else { f32x16::splat(simd, NONE) };
        least[rank] = lane.select(next, least[rank]);
    }
    key
}

/// The least keys in each lane among the first `count` of `distances`, which fill whole vectors.
/// `also` is given each vector's number, its keys without their places, and which lanes count.
#[inline(always)]
fn sift<S: Simd, const N: usize>(
    simd: S,
    distances: &[f32],
    count: usize,
    mut also: impl FnMut(usize, u32x16<S>, mask32x16<S>),
) -> Lanes<S, N> {
    let none = f32x16::splat(simd, NONE);
    let mut least = [none; N];
    let mut places = u32x16::from_fn(simd, |lane| lane as u32);
    for (at, distances) in distances.as_chunks::<LANES>().0.iter().enumerate() {
        // One is added, so that the key of a distance of 0 is no subnormal number.
        let bare = (f32x16::from_slice(simd, distances) + 1.0).to_bits() & !PLACE_BITS;
        let counts = places.simd_lt(count as u32);
        keep(&mut least, counts.select(f32x16::from_bits(bare | places), none));
        also(at, bare, counts);
        places += LANES as u32;
    }
    least
}

/// Sets `out` to the places of about the least of `count` distances, which are at least as many.
/// Where more than [`DEEP`] of those share a lane, the next take the place of the rest.
pub(crate) fn few_least(distances: &[f32], count: usize, out: &mut [u16]) {
    dispatch!(simd => {
        let mut least: Lanes<_, DEEP> = sift(simd, distances, count, #[inline(always)] |_, _, _| {});
        for out in out {
            *out = (take(simd, &mut least).to_bits() & PLACE_BITS) as u16;
        }
    })
}

/// For each of up to [`PLACES`] points, the [`KEPT`] nearest others.
#[derive(Default)]
pub(crate) struct NearestPairs {
    /// For each [`LANES`] points.
    keys: Vec<[[f32; LANES]; KEPT]>,
}

impl NearestPairs {
    pub fn reset(&mut self, points: usize) {
        self.keys.clear();
        self.keys.resize(points.div_ceil(LANES), [[NONE; LANES]; KEPT]);
    }

    /// Takes in the distances of `point` to all those before it, which fill whole vectors. Points
    /// must come in order.
    pub fn add(&mut self, point: usize, distances: &[f32]) {
        dispatch!(simd => {
            let mut own: Lanes<_, KEPT> = sift(simd, distances, point, #[inline(always)] |at, bare, counts| {
                let stored = &mut self.keys[at];
                let mut least = [f32x16::splat(simd, NONE); KEPT];
                let keys = counts.select(f32x16::from_bits(bare | point as u32), least[0]);
                for rank in 0..KEPT {
                    least[rank] = f32x16::from_slice(simd, &stored[rank]);
                }
                keep(&mut least, keys);
                for rank in 0..KEPT {
                    least[rank].store_slice(&mut stored[rank]);
                }
            });
            for keys in &mut self.keys[point / LANES] {
                keys[point % LANES] = take(simd, &mut own);
            }
        })
    }

    /// The places and distances of a point's nearest, nearest first.
    #[inline]
    pub fn of(&self, point: usize) -> impl Iterator<Item = (usize, f32)> {
        self.keys[point / LANES].iter().filter_map(move |keys| split(keys[point % LANES]))
    }
}
