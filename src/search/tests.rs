//! Compares each way of selecting the best rows with a plain sort.

use proptest::prelude::*;

use super::{Shortlist, Tally, TopK};
use crate::kernel::counters::CHUNK;
use crate::random::Random;
use crate::row::{Ordinal, Row, RowOrder};
use crate::space::{Admit, RowFilter};
use crate::testkit::check;

#[test]
fn top_k_keeps_the_nearest_and_of_those_the_first_inserted() {
    check(60, (1..40usize, prop::collection::vec(-5..5i8, 0..100)), |(k, distances)| {
        let ordinals: Vec<Ordinal> = (0..distances.len()).rev().map(Ordinal::new).collect();
        let admits = |row: Row| !row.is_multiple_of(3);
        let mut top =
            TopK::new(k, distances.len(), RowOrder::new(&ordinals), Some(Admit::Test(&admits)));
        let mut wanted = Vec::new();
        for ((&distance, &ordinal), row) in distances.iter().zip(&ordinals).zip(0..) {
            top.offer(distance.into(), row);
            if admits(row) {
                wanted.push((distance, ordinal));
            }
        }
        wanted.sort_unstable();
        wanted.truncate(k);
        let found = top.sorted().into_iter().map(|one| (one.distance() as i8, one.ordinal()));
        assert_eq!(found.collect::<Vec<_>>(), wanted);
    });
}

#[test]
fn selection_keeps_the_best_and_of_those_the_first() {
    let inputs = (1..3000usize, 1..3 * CHUNK, any::<u64>(), any::<bool>());
    check(20, inputs, |(wanted, rows, seed, is_filtered)| {
        let mut random = Random::new(seed, 0);
        let counts: Vec<u8> =
            (0..rows).map(|_| (random.bits() as u16).count_ones() as u8).collect();
        let admits = |row: Row| !is_filtered || !row.is_multiple_of(3);
        let mut best: Vec<Row> = (0..rows as Row).filter(|&row| admits(row)).collect();
        best.sort_by_key(|&row| u8::MAX - counts[row as usize]);
        best.truncate(wanted);
        best.sort_unstable();

        let scores: Vec<f32> = counts.iter().map(|&count| -f32::from(count)).collect();
        let mut list = Shortlist::new(wanted);
        list.offer_run(0, &scores, admits);
        assert_eq!(list.into_rows(), best);

        let mut tally = Tally::default();
        tally.reset(wanted, 0, 16);
        for (chunk, counts) in counts.chunks(CHUNK).enumerate() {
            let padded: [u8; CHUNK] =
                std::array::from_fn(|at| counts.get(at).copied().unwrap_or(0));
            let filter = RowFilter::new(rows, Some(Admit::Test(&admits)));
            tally.take(chunk * CHUNK, &padded, 1.0, filter, is_filtered);
        }
        let mut found = Vec::new();
        tally.finish(&mut found);
        assert_eq!(found, best);
    });
}
