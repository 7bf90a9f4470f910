//! k-means with k-means++ seeding. It is separate from the engine's k-means, since any change to it
//! would make new signatures differ from stored ones.

use super::features::{FEATURES, Point, Random};

/// Later rounds move a signature less than another sample of pixels would.
const ROUNDS: usize = 15;

/// Up to `most` centroids, heaviest first. The last value of each is its share of the points.
pub(super) fn weighted_centroids(points: &[Point], most: usize, random: &mut Random) -> Vec<Point> {
    let mut centres = seeds(points, most, random);
    let mut counts = Vec::new();
    for _ in 0..ROUNDS {
        let mut sums = vec![([0.0f64; FEATURES + 1], 0usize); centres.len()];
        for point in points {
            let (sum, count) = &mut sums[nearest(&centres, point)];
            for (sum, &feature) in sum.iter_mut().zip(point) {
                *sum += f64::from(feature);
            }
            *count += 1;
        }
        sums.retain(|&(_, count)| count > 0);
        let means = sums.iter().map(|(sum, count)| sum.map(|sum| (sum / *count as f64) as f32));
        let before = std::mem::replace(&mut centres, means.collect());
        counts = sums.iter().map(|&(_, count)| count).collect();
        if centres == before {
            break;
        }
    }
    for (centre, count) in centres.iter_mut().zip(counts) {
        centre[FEATURES] = count as f32 / points.len() as f32;
    }
    centres.sort_by(|a, b| b[FEATURES].total_cmp(&a[FEATURES]));
    centres
}

/// Each seed is drawn with probability proportional to its squared distance from earlier seeds.
fn seeds(points: &[Point], most: usize, random: &mut Random) -> Vec<Point> {
    let mut seeds = Vec::with_capacity(most);
    // The squared distance from each point to its nearest seed.
    let mut distances = vec![f32::INFINITY; points.len()];
    let mut next = Some(random.below(points.len()));
    while let Some(seed) = next.filter(|_| seeds.len() < most).map(|at| points[at]) {
        seeds.push(seed);
        for (distance, point) in distances.iter_mut().zip(points) {
            *distance = distance.min(squared_distance(point, &seed));
        }
        let mut left = random.fraction() * distances.iter().copied().map(f64::from).sum::<f64>();
        // None when every point is a seed already.
        next = distances.iter().position(|&distance| {
            left -= f64::from(distance);
            left < 0.0
        });
    }
    seeds
}

fn nearest(centres: &[Point], point: &Point) -> usize {
    let distances = centres.iter().map(|centre| squared_distance(centre, point)).enumerate();
    distances.fold((0, f32::INFINITY), |best, next| if next.1 < best.1 { next } else { best }).0
}

#[inline]
fn squared_distance(a: &Point, b: &Point) -> f32 {
    let terms: Point = std::array::from_fn(|at| (a[at] - b[at]) * (a[at] - b[at]));
    // Summed as a tree so that the compiler can vectorise it. It may not reorder a running sum.
    let halves: [f32; 4] = std::array::from_fn(|at| terms[at] + terms[at + 4]);
    (halves[0] + halves[2]) + (halves[1] + halves[3])
}
