//! Compares the kernels that methods use with plain loops, on every SIMD path. The kernels that
//! compute distances are tested through their spaces.

use half::f16;
use proptest::prelude::*;
use zerocopy::IntoBytes;

use super::between::mark_between;
use super::counters::{self, Bitmap, CHUNK, Counters, LINE};
use super::fastscan::{self, MAX_DEGREE, Node, Tables};
use super::nearest::{self, NearestPairs};
use super::panels::{self, LANES};
use super::{Grid, bytes, dispatch, matrix, narrow, on_every_path};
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
            assert!((0..CHUNK).all(|row| counters.get(row) == wanted[row]), "{path}");
            assert!((0..CHUNK).all(|row| usize::from(bytes[row]) == wanted[row]), "{path}");
            let (mut taken, mut before) = ([0; _], usize::MAX);
            let of_line = &wanted[3 * LINE..][..LINE];
            for least in [usize::MAX, count / 2 + 5, count / 2, 0] {
                let (fresh, greatest) = counters.take(3, least, &mut taken);
                let is_fresh = |row: usize| fresh[row / 64] >> (row % 64) & 1 == 1;
                assert!(
                    (0..LINE).all(|row| is_fresh(row) == (least..before).contains(&of_line[row]))
                );
                assert_eq!(greatest, of_line.iter().copied().filter(|&count| count < least).max());
                before = least;
            }
            for least in [0, 1, count / 2, count / 2 + 5, count + 1] {
                let passed = counters.passing(least);
                let is_set = |row: usize| passed[row / 64] >> (row % 64) & 1 == 1;
                assert!((0..CHUNK).all(|row| is_set(row) == (wanted[row] >= least)), "{path}");
                assert_eq!(counters::bytes_at_least(&bytes, least as u8), passed, "{path}");
                let size = wanted.iter().filter(|&&count| count >= least).count();
                assert_eq!(counters::size(&passed), size, "{path}");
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
fn values_in_a_range_are_marked() {
    check(30, (0..300usize, any::<(u16, u16, u64)>()), |(count, (a, b, seed))| {
        let mut random = Random::new(seed, 0);
        let values: Vec<u16> = (0..count).map(|at| [a, b, random.bits() as u16][at % 3]).collect();
        let wide: Vec<u64> = values.iter().map(|&value| u64::from(value) << 48).collect();
        let (least, greatest) = (a.min(b), a.max(b));
        let mut wanted = vec![0; 5];
        for at in (0..count).filter(|&at| (least..=greatest).contains(&values[at])) {
            crate::bitset::insert(&mut wanted, at as u32);
        }
        on_every_path(|path| {
            let mut found = [[0; 5]; 2];
            mark_between(&values, least, greatest, &mut found[0]);
            mark_between(&wide, u64::from(least) << 48, u64::from(greatest) << 48, &mut found[1]);
            assert!(found.iter().all(|found| *found == *wanted), "{path}");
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
            let reversed: Vec<u32> = (0..rows as u32).rev().collect();
            bytes::squared_to_rows(Grid::new(&codes, rows, width), &query, &reversed, &mut found);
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
fn a_matrix_of_bytes_projects_within_a_few_hundredths_in_any_units() {
    // The allowed error, as a share of a typical product, is four times the typical error.
    for (inputs, unit, share) in
        [(50, 1.0, 0.04), (384, 1e25, 0.04), (384, 1e-25, 0.04), (8000, 1.0, 0.14)]
    {
        let mut random = Random::new(inputs as u64, 0);
        let mut vector =
            |size: f32| (0..inputs).map(|_| size * random.normal()).collect::<Vec<_>>();
        let mut axes: Vec<_> = (0..2 * matrix::PANEL).map(|_| vector(1.0 / unit)).collect();
        let input = vector(unit);
        // This axis gives the largest possible product.
        axes[5] = input.iter().map(|value| value / unit / unit).collect();
        let (packed, step) = narrow::pack(&axes);
        let first = std::sync::OnceLock::new();
        on_every_path(|path| {
            let mut found = vec![0.0; axes.len()];
            narrow::project(&packed, step, &mut input.clone(), &mut found);
            for (axis, found) in axes.iter().zip(&found) {
                let error = (found - matrix::dot(axis, &input)).abs();
                assert!(error < share * (inputs as f32).sqrt(), "{path}, {inputs} inputs: {error}");
            }
            let first = first.get_or_init(|| found.clone());
            assert!(first.iter().zip(&found).all(|(a, b)| (a - b).abs() < 0.1), "{path}");
            narrow::project(&packed, step, &mut vec![0.0; inputs], &mut found);
            assert!(found.iter().all(|&value| value == 0.0), "{path}");
        });
    }
}

#[test]
fn the_nearest_pairs_and_the_smallest_distances_are_found() {
    check(20, (2..90usize, any::<u64>()), |(count, seed)| {
        let mut random = Random::new(seed, 0);
        let points: Vec<f32> = (0..count).map(|_| random.below(500) as f32).collect();
        let to_all = |from: usize| {
            let mut distances: Vec<f32> =
                points.iter().map(|to| (to - points[from]).abs()).collect();
            distances.resize(count.next_multiple_of(LANES), 0.0);
            distances
        };
        let in_order = |from: usize| {
            let mut all: Vec<(usize, f32)> = (0..count).zip(to_all(from)).collect();
            all.sort_by(|a, b| a.1.total_cmp(&b.1));
            all
        };
        on_every_path(|path| {
            let mut pairs = NearestPairs::default();
            pairs.reset(count);
            (1..count).for_each(|point| {
                pairs.add(point, &to_all(point)[..point.next_multiple_of(LANES)])
            });
            for point in 0..count {
                let wanted = in_order(point).into_iter().filter(|&(other, _)| other != point);
                assert!(pairs.of(point).eq(wanted.take(2)), "{path}");
            }
            let mut least = vec![0; count.min(3)];
            nearest::few_least(&to_all(0), count, &mut least);
            assert!(
                least.iter().zip(in_order(0)).all(|(&at, wanted)| usize::from(at) == wanted.0),
                "{path}"
            );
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
            let mut block = vec![0; fastscan::block_bytes(width, 1)];
            let mut tables = Tables::default();
            fastscan::encode(&centre, neighbours.chunks(width), &mut block, None);
            let (estimates, below) = dispatch!(simd => {
                tables.fill(simd, &query);
                let node = Node { block: &block, slopes: &[], to_centre, lift: 0.0 };
                tables.estimate(simd, node, f32::MAX, &[])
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

#[test]
fn slopes_make_the_estimates_of_far_neighbours_better_and_harm_no_others() {
    // The widest codes need several partial sums.
    for (width, noise, most) in [(256, 30.0, 0.85), (4096, 30.0, 0.85), (256, 2.0, 1.2)] {
        let mut random = Random::new(1, 0);
        let common: Vec<f32> = (0..width).map(|_| 20.0 * random.normal()).collect();
        let mut near = || -> Vec<u8> {
            common.iter().map(|value| (128.0 + value + noise * random.normal()) as u8).collect()
        };
        let (centre, queries) = (near(), Vec::from_iter((0..20).map(|_| near())));
        let neighbours: Vec<Vec<u8>> = (0..MAX_DEGREE).map(|_| near()).collect();
        on_every_path(|path| {
            let [plain, sloped] = [0, fastscan::SLOPE_BYTES].map(|slope_bytes| {
                let (mut block, mut slopes) =
                    (vec![0; fastscan::block_bytes(width, 1)], vec![0; slope_bytes]);
                fastscan::encode(
                    &centre,
                    neighbours.iter().map(|it| &it[..]),
                    &mut block,
                    slopes.first_chunk_mut(),
                );
                let error = |query: &Vec<u8>| {
                    let to_centre = sum_of_gaps(&centre, query, 2);
                    let node = Node { block: &block, slopes: &slopes, to_centre, lift: 0.0 };
                    let mut tables = Tables::default();
                    let (estimates, _) = dispatch!(simd => {
                        tables.fill(simd, query);
                        tables.estimate(simd, node, 0.0, &[])
                    });
                    let pairs = neighbours.iter().zip(estimates);
                    pairs
                        .map(|(code, it)| (it / sum_of_gaps(code, query, 2) - 1.0).abs())
                        .sum::<f32>()
                };
                queries.iter().map(error).sum::<f32>() / (queries.len() * MAX_DEGREE) as f32
            });
            assert!(sloped < most * plain && plain < 0.1, "{path}, {width}: {sloped}, {plain}");
        });
    }
}

#[test]
fn positions_and_the_kth_least_are_found() {
    check(20, (1..9usize, any::<u64>()), |(thinning, seed)| {
        let mut random = Random::new(seed, 0);
        let bitmap: Bitmap =
            std::array::from_fn(|_| (1..thinning).fold(u64::MAX, |bits, _| bits & random.bits()));
        let values: [f32; 32] = std::array::from_fn(|_| random.below(20) as f32);
        let mask = u64::from(random.bits() as u32 | 1);
        let mut sorted = Vec::from_iter(super::ones(mask).map(|at| values[at]));
        sorted.sort_by(f32::total_cmp);
        on_every_path(|path| {
            let found = counters::positions(&bitmap, &mut Vec::new()).to_vec();
            assert!(found.into_iter().map(u32::from).eq(crate::bitset::members(&bitmap)));
            for (&wanted, k) in sorted.iter().zip(1..) {
                assert_eq!(
                    dispatch!(simd => nearest::kth_least(simd, &values, mask, k)),
                    wanted,
                    "{path}"
                );
            }
        });
    });
}

#[test]
fn each_plane_makes_estimates_better() {
    let width = 64;
    let mut random = Random::new(1, 0);
    let mut near = |centre: &[u8]| -> Vec<u8> {
        centre.iter().map(|&byte| (f32::from(byte) + 12.0 * random.normal()) as u8).collect()
    };
    let centre = near(&[128; 64]);
    let query = near(&centre);
    let members: Vec<Vec<u8>> = (0..MAX_DEGREE).map(|_| near(&centre)).collect();
    on_every_path(|path| {
        let errors = [1, 2, 3, 4].map(|bits| {
            let mut block = vec![0; fastscan::block_bytes(width, bits)];
            let mut tables = Tables::default();
            fastscan::encode(&centre, members.iter().map(|code| &code[..]), &mut block, None);
            let (estimates, _) = dispatch!(simd => {
                tables.fill(simd, &query);
                tables.estimate_planes(simd, &block, sum_of_gaps(&centre, &query, 2), 0.0)
            });
            let error = |(code, estimate): (&Vec<u8>, f32)| {
                (estimate / sum_of_gaps(code, &query, 2) - 1.0).abs()
            };
            members.iter().zip(estimates).map(error).sum::<f32>() / MAX_DEGREE as f32
        });
        assert!(errors.is_sorted_by(|more, less| 0.8 * more > *less), "{path}: {errors:?}");
        assert!(errors[0] < 0.1 && errors[3] < 0.02, "{path}: {errors:?}");
    });
}

#[test]
fn panels_give_exact_squares_and_the_minimum_is_found() {
    check(20, (1..33usize, 1..50usize, any::<u64>()), |(blocks, count, seed)| {
        let width = blocks * 32;
        let mut random = Random::new(seed, 0);
        let mut code = |_| (0..width / 4).map(|_| random.bits() as u32).collect::<Vec<u32>>();
        let query = code(0);
        let codes: Vec<Vec<u32>> = (0..count).map(code).collect();
        let mut packed = vec![0; count.div_ceil(LANES) * panels::panel_words(width)];
        for (codes, panel) in codes.chunks(LANES).zip(packed.chunks_mut(panels::panel_words(width)))
        {
            panels::pack(codes.iter().map(|code| &code[..]), panel);
        }
        let stored =
            |code: &[u32]| code.as_bytes().iter().map(|&byte| byte.max(1)).collect::<Vec<_>>();
        let wanted = codes.iter().map(|code| sum_of_gaps(&stored(code), query.as_bytes(), 2));
        let wanted: Vec<f32> = wanted.collect();
        let least = (0..count).min_by(|&a, &b| wanted[a].total_cmp(&wanted[b])).unwrap();
        on_every_path(|path| {
            let mut found = vec![0.0; count.next_multiple_of(LANES)];
            let mut last = found.clone();
            let [a, b, c] = &mut [(); 3].map(|()| found.clone());
            let probes = [&codes[0], &codes[0], &codes[0], &query].map(|it| panels::Probe::new(it));
            panels::distances(probes, &packed, [a, b, c, &mut last]);
            panels::Probe::new(&query).distances(&packed, &mut found);
            assert_eq!(found, last, "{path}");
            assert_eq!(found[..count], wanted, "{path}");
            assert_eq!(panels::least(&wanted), least, "{path}");
        });
    });
}

#[test]
fn every_finite_half_widens_exactly() {
    let halves: Vec<u16> =
        (0..=u16::MAX).filter(|&bits| f16::from_bits(bits).is_finite()).collect();
    let wanted: Vec<f32> = halves.iter().map(|&bits| f16::from_bits(bits).to_f32()).collect();
    on_every_path(|path| {
        let mut found = vec![0.0; halves.len()];
        super::half::widen(&halves, &mut found);
        assert!(found.as_bytes() == wanted.as_bytes(), "{path}");
    });
}
