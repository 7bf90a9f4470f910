//! The kernels that methods use, on every SIMD path, against plain loops. Those that compute
//! distances are tested through their spaces.

use proptest::prelude::*;

use super::counters::{self, Bitmap, CHUNK, Counters};
use super::fastscan::{self, MAX_DEGREE, Tables};
use super::{Grid, bytes, dispatch, matrix, on_every_path};
use crate::random::Random;
use crate::testkit::check;

fn random_bytes(random: &mut Random, len: usize) -> Vec<u8> {
    (0..len).map(|_| random.bits() as u8).collect()
}

fn sum_of_gaps(a: &[u8], b: &[u8], power: u32) -> f32 {
    a.iter().zip(b).map(|(a, b)| u32::from(a.abs_diff(*b)).pow(power)).sum::<u32>() as f32
}

#[test]
fn counters_count() {
    check(12, (0..200usize, any::<u64>()), |(count, seed)| {
        let mut random = Random::new(seed, 0);
        let bitmaps: Vec<Bitmap> =
            (0..count).map(|_| std::array::from_fn(|_| random.bits())).collect();
        let wanted: Vec<usize> = (0..CHUNK)
            .map(|row| bitmaps.iter().filter(|bits| bits[row / 64] >> (row % 64) & 1 == 1).count())
            .collect();
        on_every_path(|path| {
            let mut counters = Counters::default();
            let mut bytes = [1; CHUNK];
            counters.count(&bitmaps.iter().collect::<Vec<_>>(), &[]);
            counters.expand(&mut bytes);
            assert!(
                (0..CHUNK).all(|row| counters.get(row) == wanted[row]
                    && usize::from(bytes[row]) == wanted[row]),
                "{path}"
            );
            for least in [0, 1, count / 2, count / 2 + 5, count + 1] {
                let passed = counters.passing(least);
                assert!(
                    (0..CHUNK)
                        .all(|row| (passed[row / 64] >> (row % 64) & 1 == 1)
                            == (wanted[row] >= least)),
                    "{path}"
                );
                assert_eq!(counters::bytes_at_least(&bytes, least as u8), passed, "{path}");
                assert_eq!(
                    counters::size(&passed),
                    wanted.iter().filter(|&&count| count >= least).count(),
                    "{path}"
                );
            }
        });
    });
}

#[test]
fn floats_above_follows_a_rising_floor() {
    check(30, prop::collection::vec(-1.0f32..1.0, 0..400), |values| {
        let records = |at: &usize| {
            values[..*at].iter().fold(0.0f32, |most, &value| most.max(value)) < values[*at]
        };
        on_every_path(|path| {
            let mut found = Vec::new();
            counters::floats_above(&values, 0.0, |at| {
                found.push(at);
                values[at]
            });
            assert_eq!(found, (0..values.len()).filter(records).collect::<Vec<_>>(), "{path}");
        });
    });
}

#[test]
fn byte_distances_are_exact() {
    check(30, (1..12usize, 1..70usize, any::<u64>()), |(blocks, rows, seed)| {
        let width = blocks * bytes::PAD;
        let mut random = Random::new(seed, 0);
        let codes = random_bytes(&mut random, rows * width);
        let query = random_bytes(&mut random, width);
        let wanted = |power| {
            codes.chunks(width).map(|code| sum_of_gaps(code, &query, power)).collect::<Vec<_>>()
        };
        on_every_path(|path| {
            let mut found = vec![0.0; rows];
            bytes::squared_to_all(&codes, &query, &mut found);
            assert_eq!(found, wanted(2), "{path}");
            bytes::absolute_to_all(&codes, &query, &mut found);
            assert_eq!(found, wanted(1), "{path}");
            bytes::squared_to_rows(
                Grid::new(&codes, rows, width),
                &query,
                &(0..rows as u32).rev().collect::<Vec<_>>(),
                &mut found,
            );
            found.reverse();
            assert_eq!(found, wanted(2), "{path}");
        });
    });
}

#[test]
fn projection_is_a_matrix_product() {
    check(10, (1..4usize, 1..60usize, any::<u64>()), |(panels, pairs, seed)| {
        let mut random = Random::new(seed, 0);
        let mut vector =
            || (0..2 * pairs).map(|_| random.below(200) as f32 - 100.0).collect::<Vec<_>>();
        // Small whole numbers survive `bfloat16`, and their sums are exact.
        let input = vector();
        let axes: Vec<_> = (0..panels * matrix::PANEL).map(|_| vector()).collect();
        let wanted: Vec<f32> =
            axes.iter().map(|axis| axis.iter().zip(&input).map(|(a, b)| a * b).sum()).collect();
        on_every_path(|path| {
            let mut found = vec![0.0; axes.len()];
            matrix::project(&matrix::pack(&axes), &input, &mut found);
            assert_eq!((&found, matrix::dot(&axes[0], &input)), (&wanted, wanted[0]), "{path}");
            let mut code = [0; 4];
            matrix::quantise(&[-1e9, -0.6, 3.4, 500.0], &mut code);
            assert_eq!(code, [0, 127, 131, 255], "{path}");
        });
    });
}

#[test]
fn fastscan_gives_its_formula() {
    check(20, (1..9usize, 1..=MAX_DEGREE, any::<u64>()), |(blocks, count, seed)| {
        let width = blocks * 32;
        let mut random = Random::new(seed, 0);
        let centre = random_bytes(&mut random, width);
        let query = random_bytes(&mut random, width);
        let neighbours = random_bytes(&mut random, count * width);
        let to_centre = sum_of_gaps(&centre, &query, 2);
        on_every_path(|path| {
            let mut block = vec![0; fastscan::block_bytes(width)];
            let mut tables = Tables::default();
            fastscan::encode(&centre, neighbours.chunks(width), &mut block);
            let (estimates, below) = dispatch!(simd => {
                tables.fill(simd, &query);
                tables.estimate(simd, &block, to_centre, f32::MAX)
            });
            assert_eq!(below, (1 << count) - 1, "{path}");
            for (neighbour, estimate) in neighbours.chunks(width).zip(estimates) {
                let squared = sum_of_gaps(neighbour, &centre, 2);
                let absolute = sum_of_gaps(neighbour, &centre, 1);
                let along = (0..width).map(|at| {
                    (f32::from(query[at]) - f32::from(centre[at]))
                        * if neighbour[at] > centre[at] { 1.0 } else { -1.0 }
                });
                let wanted = to_centre + squared - 2.0 * squared / absolute * along.sum::<f32>();
                assert!(
                    (estimate - wanted).abs() < 0.02 * to_centre,
                    "{path}: {estimate} for {wanted}"
                );
            }
        });
    });
}
