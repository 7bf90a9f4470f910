//! For each row, the nearest candidates that any thread has offered it.
//!
//! A candidate hashes to one cache line of the row's reservoir, and each line keeps its nearest
//! candidates sorted. An offer thus costs one cache miss and no lock, and the result does not
//! depend on the order of the offers.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use zerocopy::{FromBytes, IntoBytes};

use crate::kernel::prefetch_line;
use crate::row::Row;
use crate::search::ScoredRow;
use crate::store::Buffer;

/// The candidates in a cache line.
const SLOTS: usize = 8;
/// A row has 2^3 cache lines, which is room for twice the neighbours that it will keep.
const LINE_BITS: u32 = 3;
const LINES: usize = 1 << LINE_BITS;
/// Lines are prefetched this many offers ahead: about the cache misses that a core can overlap.
const AHEAD: usize = 16;
/// 2^32 over the golden ratio, which spreads adjacent rows evenly.
const SPREAD: u32 = 0x9E37_79B9;

/// A slot holds a scored row's inverted bits, so the nearest is the greatest, and 0 means empty.
pub(super) struct Reservoirs(Buffer<[u64; SLOTS]>);

/// An atomic view of the reservoirs, to which many threads can offer candidates.
pub(super) struct SharedReservoirs<'a>(&'a [[AtomicU64; SLOTS]]);

impl Reservoirs {
    pub const ROW_BYTES: usize = LINES * SLOTS * size_of::<u64>();

    pub fn empty(rows: usize) -> Self {
        Self(Buffer::zeroed(rows * LINES))
    }

    pub fn share(&mut self) -> SharedReservoirs<'_> {
        SharedReservoirs(
            FromBytes::mut_from_bytes(self.0.as_mut_bytes()).expect("a buffer is aligned"),
        )
    }

    /// A row's candidates, in no order.
    pub fn get(&self, row: Row) -> impl Iterator<Item = Row> {
        let slots = self.0[row as usize * LINES..][..LINES].as_flattened();
        slots.iter().filter(|&&slot| slot != 0).map(|&slot| !slot as Row)
    }
}

impl SharedReservoirs<'_> {
    #[inline]
    fn line(&self, (row, candidate): (Row, ScoredRow)) -> &[AtomicU64; SLOTS] {
        let line = candidate.row().wrapping_mul(SPREAD) >> (u32::BITS - LINE_BITS);
        &self.0[row as usize * LINES + line as usize]
    }

    /// Offers the candidate of each pair to the pair's row.
    pub fn offer_all(&self, offers: &[(Row, ScoredRow)]) {
        for (at, &(row, candidate)) in offers.iter().enumerate() {
            if let Some(&later) = offers.get(at + AHEAD) {
                prefetch_line(self.line(later));
            }
            let line = self.line((row, candidate));
            let mut new =
                !(u64::from(candidate.distance_order()) << 32 | u64::from(candidate.row()));
            // Slots only grow, so a slot that is nearer now stays nearer. Most offers end here.
            let seen = line.each_ref().map(|slot| slot.load(Relaxed));
            if seen.iter().fold(false, |is_known, &slot| is_known | (slot == new)) {
                continue;
            }
            for (slot, _) in line.iter().zip(seen).skip_while(move |&(_, slot)| slot > new) {
                let old = slot.fetch_max(new, Relaxed);
                if old == new || old == 0 {
                    break;
                }
                new = new.min(old);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;
    use crate::random::Random;

    #[test]
    fn the_nearest_are_kept_once_in_whatever_order_they_come() {
        let offer = |other: Row| (1, ScoredRow::new((other / 2) as f32, other));
        let kept = |seed| {
            let mut offers: Vec<_> = (0..3000).map(|at| offer(at % 1000)).collect();
            Random::new(seed, 0).shuffle(&mut offers);
            let mut reservoirs = Reservoirs::empty(3);
            let shared = reservoirs.share();
            offers.par_chunks(50).for_each(|offers| shared.offer_all(offers));
            assert_eq!(reservoirs.get(0).chain(reservoirs.get(2)).count(), 0);
            reservoirs.get(1).collect::<Vec<_>>()
        };
        let mut first = kept(0);
        assert!((1..20).all(|seed| kept(seed) == first));
        first.sort_unstable();
        assert!(first.is_sorted_by(|a, b| a < b) && first.len() == LINES * SLOTS);
        assert!(first[..48].iter().copied().eq(0..48), "{first:?}");
    }
}
