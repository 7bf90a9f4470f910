//! Multi-probe order (Lv et al., 2007): one table's cells, most likely to hold a neighbour first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::kernel::ones;
use crate::random::Random;
use crate::search::ScoredRow;

/// The most hash functions in a table. Each has two steps, and a set of steps must fit in a `u64`.
pub(super) const LONGEST: usize = 32;

/// The amount that one step along function `at` adds to a cell's hash.
fn multiplier(at: usize) -> u64 {
    Random::new(at as u64, 0).bits() | 1
}

/// The hash of the cell that contains `places`, which are projections in units of the cell width.
pub(super) fn hash(places: &[f32]) -> u64 {
    let terms = places
        .iter()
        .enumerate()
        .map(|(at, place)| (place.floor() as i64 as u64).wrapping_mul(multiplier(at)));
    terms.fold(0, u64::wrapping_add)
}

/// Appends the hashes of up to `count` cells: the query's cell, then its neighbours, nearest first.
pub(super) fn likeliest(places: &[f32], count: usize, out: &mut Vec<u64>) {
    let own = hash(places);
    let end = out.len().saturating_add(count);
    out.push(own);
    if count == 1 {
        return;
    }
    // A step is a function and a direction. Its score is the squared distance to that cell wall.
    let walls = places.iter().zip(0..).flat_map(|(place, at)| {
        let within = place - place.floor();
        [
            ScoredRow::new(within * within, 2 * at),
            ScoredRow::new((1.0 - within) * (1.0 - within), 2 * at + 1),
        ]
    });
    let mut steps: Vec<ScoredRow> = walls.collect();
    steps.sort_unstable();
    // Each set of steps derives from exactly one earlier set, by shifting or adding the last step.
    let mut sets = BinaryHeap::from([Reverse((steps[0].with_row(0), 1u64))]);
    while let Some(Reverse((score, set))) = sets.pop().filter(|_| out.len() < end) {
        let last = set.ilog2() as usize;
        if let Some(next) = steps.get(last + 1) {
            let longer = score.distance() + next.distance();
            sets.push(Reverse((ScoredRow::new(longer, 0), set | 2 << last)));
            sets.push(Reverse((
                ScoredRow::new(longer - steps[last].distance(), 0),
                set ^ 3 << last,
            )));
        }
        let mut functions = 0u64;
        let mut hash = own;
        for step in ones(set).map(|at| steps[at].row() as usize) {
            functions |= 1 << (step / 2);
            let change = multiplier(step / 2);
            hash =
                if step % 2 == 1 { hash.wrapping_add(change) } else { hash.wrapping_sub(change) };
        }
        // A set that steps both ways along the same function is not a cell.
        if functions.count_ones() == set.count_ones() {
            out.push(hash);
        }
    }
}
