//! The paper's worked example, and the parts that methods share.

use proptest::prelude::*;

use super::select::{Shortlist, Tally};
use super::*;
use crate::kernel::bytes;
use crate::kernel::counters::CHUNK;
use crate::random::Random;
use crate::search::TopK;
use crate::testkit::check;

/// Distances to four pivots that give the permutations a, b, c and d.
const EXAMPLE: [[f32; 4]; 4] =
    [[1.0, 2.0, 3.0, 4.0], [1.0, 2.0, 4.0, 3.0], [2.0, 3.0, 1.0, 4.0], [3.0, 2.0, 4.0, 1.0]];

#[test]
fn worked_example_footrule() {
    let mut codes = [[0; bytes::PAD]; 4];
    codes
        .iter_mut()
        .zip(&EXAMPLE)
        .for_each(|(code, distances)| perm::permutation(distances, &mut Vec::new(), code));
    let mut footrules = [0.0; 3];
    bytes::absolute_to_all(codes[1..].as_flattened(), &codes[0], &mut footrules);
    assert_eq!(footrules, [2.0, 4.0, 6.0]);
}

#[test]
fn worked_example_binarised() {
    let far = EXAMPLE.map(|distances| {
        let mut near = [0];
        binperm::binarise(&distances, 3 - 1, &mut Vec::new(), &mut near);
        (!near[0] as u8).reverse_bits() >> 4
    });
    assert_eq!(far, [0b0011, 0b0011, 0b0101, 0b1010]);
    assert_eq!([1, 2, 3].map(|other| (far[0] ^ far[other]).count_ones()), [0, 2, 2]);
}

#[test]
fn worked_example_mi_file() {
    let prefixes = EXAMPLE.map(|distances| {
        let mut prefix = [0; 2];
        pivots::prefix(&distances, &mut Vec::new(), &mut prefix);
        prefix
    });
    let (lists, mut scores) = (mifile::invert(4, 2, prefixes[1..].as_flattened()), [8.0; 3]);
    mifile::lower(
        (4, 2, 2),
        prefixes[0].into_iter().map(usize::from),
        |list| &lists[list],
        &mut scores,
    );
    assert_eq!(scores, [0.0, 5.0, 4.0]);
}

#[test]
fn ties_in_a_permutation_go_to_the_lower_pivot() {
    let mut ranks = [9; 4];
    perm::permutation(&[2.0, 1.0, 2.0, 1.0], &mut Vec::new(), &mut ranks);
    assert_eq!(ranks, [2, 0, 3, 1]);
}

#[test]
fn selection_keeps_the_best_and_of_those_the_first() {
    check(
        20,
        (1..3000usize, 1..3 * CHUNK, any::<u64>(), any::<bool>()),
        |(wanted, rows, seed, filtered)| {
            let mut random = Random::new(seed, 0);
            let counts: Vec<u8> =
                (0..rows).map(|_| (random.bits() as u16).count_ones() as u8).collect();
            let admits = |row: u32| !filtered || !row.is_multiple_of(3);
            let mut best: Vec<u32> = (0..rows as u32).filter(|&row| admits(row)).collect();
            best.sort_by_key(|&row| u8::MAX - counts[row as usize]);
            best.truncate(wanted);
            best.sort_unstable();

            let mut list = Shortlist::new(wanted);
            list.offer_run(
                0,
                &counts.iter().map(|&count| -f32::from(count)).collect::<Vec<_>>(),
                admits,
            );
            assert_eq!(list.into_rows(), best);

            let (mut tally, mut found) = (Tally::default(), Vec::new());
            tally.reset(wanted, 0, 16);
            for (chunk, counts) in counts.chunks(CHUNK).enumerate() {
                let padded: [u8; CHUNK] =
                    std::array::from_fn(|at| counts.get(at).copied().unwrap_or(0));
                tally.take(
                    chunk * CHUNK,
                    &padded,
                    1.0,
                    &TopK::new(1, rows, &[]).admitting(Some(&admits)),
                    filtered,
                );
            }
            tally.finish(&mut found);
            assert_eq!(found, best);
        },
    );
}
