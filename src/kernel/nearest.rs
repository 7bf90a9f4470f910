//! Selects the few smallest of many distances in SIMD lanes, without branches.
//!
//! A *key* is a distance whose lowest bits are replaced by its position in a list. Keys compare as
//! floats, so minima and maxima carry the positions along.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, mask32x16, u32x16};

use super::panels::LANES;
use super::path::dispatch;

/// The longest list. Positions take 10 bits, which leaves a key 13 bits of mantissa.
pub(crate) const PLACES: usize = 1 << 10;
/// The keys that a lane keeps in [`few_least`]. Of the ten smallest, more rarely share a lane.
const LANE_DEPTH: usize = 3;
/// The number of neighbours that [`NearestPairs`] keeps for each point.
const KEPT: usize = 2;
const PLACE_MASK: u32 = PLACES as u32 - 1;
/// The key of an empty slot.
const NONE: f32 = f32::MAX;

/// The `N` smallest keys of each lane, in ascending order.
type Lanes<S, const N: usize> = [f32x16<S>; N];

/// Splits a key into its position and its truncated distance.
#[inline(always)]
fn split(key: f32) -> Option<(usize, f32)> {
    let bits = key.to_bits();
    let distance = f32::from_bits(bits & !PLACE_MASK) - 1.0;
    (key < NONE).then_some(((bits & PLACE_MASK) as usize, distance))
}

#[inline(always)]
fn keep<S: Simd, const N: usize>(least: &mut Lanes<S, N>, mut keys: f32x16<S>) {
    for kept in least {
        (*kept, keys) = (kept.min(keys), kept.max(keys));
    }
}

/// Removes the smallest key from the lanes and returns it.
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

/// The smallest keys of each lane among the first `count` `distances`, which fill whole vectors.
/// `also` receives each vector's number, its keys without positions, and a mask of its valid lanes.
#[inline(always)]
fn select<S: Simd, const N: usize>(
    simd: S,
    distances: &[f32],
    count: usize,
    mut also: impl FnMut(usize, u32x16<S>, mask32x16<S>),
) -> Lanes<S, N> {
    let none = f32x16::splat(simd, NONE);
    let mut least = [none; N];
    let mut places = u32x16::from_fn(simd, |lane| lane as u32);
    for (at, distances) in distances.as_chunks::<LANES>().0.iter().enumerate() {
        // Adding 1 keeps the key of a distance of 0 from being a subnormal number.
        let bare = (f32x16::from_slice(simd, distances) + 1.0).to_bits() & !PLACE_MASK;
        let counts = places.simd_lt(count as u32);
        keep(&mut least, counts.select(f32x16::from_bits(bare | places), none));
        also(at, bare, counts);
        places += LANES as u32;
    }
    least
}

/// Fills `out` with the positions of the smallest of `count >= out.len()` distances. The result is
/// approximate: if more than [`LANE_DEPTH`] of them share a lane, the next smallest fill in.
pub(crate) fn few_least(distances: &[f32], count: usize, out: &mut [u16]) {
    dispatch!(simd => {
        let mut least: Lanes<_, LANE_DEPTH> =
            select(simd, distances, count, #[inline(always)] |_, _, _| {});
        for out in out {
            *out = (take(simd, &mut least).to_bits() & PLACE_MASK) as u16;
        }
    })
}

/// The `k`-th smallest of the `values` whose bits are set in `mask`. There must be that many.
#[inline(always)]
pub(crate) fn kth_least<S: Simd>(simd: S, values: &[f32; 2 * LANES], mask: u64, k: usize) -> f32 {
    let mut open = *values;
    for (at, value) in open.iter_mut().enumerate() {
        *value = if (mask as u32) >> at & 1 == 1 { *value } else { NONE };
    }
    let mut kth = f32x16::splat(simd, 0.0);
    for half in open.as_chunks::<LANES>().0 {
        let (own, mut smaller) = (f32x16::from_slice(simd, half), u32x16::splat(simd, 0));
        for &other in &open {
            smaller = own.simd_gt(other).select(smaller + 1, smaller);
        }
        kth = smaller.simd_lt(k as u32).select(kth.max(own), kth);
    }
    kth.reduce_max()
}

/// For each of up to [`PLACES`] points, the [`KEPT`] nearest other points.
#[derive(Default)]
pub(crate) struct NearestPairs {
    /// One item for every [`LANES`] points.
    keys: Vec<[[f32; LANES]; KEPT]>,
}

impl NearestPairs {
    pub fn reset(&mut self, points: usize) {
        self.keys.clear();
        self.keys.resize(points.div_ceil(LANES), [[NONE; LANES]; KEPT]);
    }

    /// Records the distances from `point` to all earlier points, padded to whole vectors. Add the
    /// points in ascending order.
    pub fn add(&mut self, point: usize, distances: &[f32]) {
        dispatch!(simd => {
            let mut own = select(simd, distances, point, #[inline(always)] |at, bare, counts| {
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
                keys[point % LANES] = take::<_, KEPT>(simd, &mut own);
            }
        })
    }

    /// The positions and distances of a point's neighbours, nearest first.
    #[inline]
    pub fn of(&self, point: usize) -> impl Iterator<Item = (usize, f32)> {
        self.keys[point / LANES].iter().filter_map(move |keys| split(keys[point % LANES]))
    }
}
