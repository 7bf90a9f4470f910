//! The worked example from the paper by Naidan, Boytsov and Nyberg (2015).

use super::{binperm, mi_file, perm};
use crate::build::pivots;
use crate::kernel::bytes;

/// Distances to four pivots that give the permutations a, b, c and d.
const EXAMPLE: [[f32; 4]; 4] =
    [[1.0, 2.0, 3.0, 4.0], [1.0, 2.0, 4.0, 3.0], [2.0, 3.0, 1.0, 4.0], [3.0, 2.0, 4.0, 1.0]];

#[test]
fn worked_example_footrule() {
    let mut codes = [[0; bytes::PAD]; 4];
    for (code, distances) in codes.iter_mut().zip(&EXAMPLE) {
        perm::permutation(distances, &mut Vec::new(), code);
    }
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
    let lists = mi_file::invert(4, 2, prefixes[1..].as_flattened());
    let footrule = mi_file::Footrule { pivots: 4, indexed: 2, rank_gap: 2 };
    let mut scores = [8.0; 3];
    footrule.lower(prefixes[0].into_iter().map(usize::from), |list| &lists[list], &mut scores);
    assert_eq!(scores, [0.0, 5.0, 4.0]);
}

#[test]
fn ties_in_a_permutation_go_to_the_lower_pivot() {
    let mut ranks = [9; 4];
    perm::permutation(&[2.0, 1.0, 2.0, 1.0], &mut Vec::new(), &mut ranks);
    assert_eq!(ranks, [2, 0, 3, 1]);
}
