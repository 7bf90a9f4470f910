//! Moves random pivots to the centres of their clusters, which describe rows better.
//!
//! Each round draws a fresh sample, so a few rounds see many rows at the price of few.

use zerocopy::{Immutable, IntoBytes};

use super::context::BuildContext;
use crate::Result;
use crate::row::{Ordinal, Row};
use crate::search::{Codes, Scored, ScoredRow, scored_rows};
use crate::space::Table;
use crate::store::Buffer;

const STAGE: &str = "clustering pivots";
/// Sampled rows for each centre. The error of a mean is then a fifth of its cluster's spread.
const SAMPLED: usize = 24;
/// Centres move most in the first rounds, and each round costs as much as the first.
const MEAN_ROUNDS: usize = 4;
/// Fewer, since these rounds take true distances.
const MEDOID_ROUNDS: usize = 2;
/// A medoid is chosen among so many members at most, as that takes the square of their number.
const MOST_MEMBERS: usize = 2 * SAMPLED;

/// For each of `centres` centres, the sampled objects that it is the nearest of. `distances` gives
/// an object's distance to every centre.
fn assign(
    context: &BuildContext,
    centres: usize,
    round: usize,
    distances: impl Fn(Ordinal, &mut Vec<f32>) + Sync,
) -> Result<Vec<Vec<Ordinal>>> {
    let sample = context.sample(centres * SAMPLED, context.random("clusters", round));
    let mut nearest = vec![0; sample.len()];
    context.monitor.fill(STAGE, &mut nearest, 1, |at, nearest, scratch: &mut Vec<f32>| {
        distances(sample[at], scratch);
        nearest[0] = scored_rows(0.., scratch).min().map_or(0, ScoredRow::row);
    })?;
    let mut members = vec![Vec::new(); centres];
    for (ordinal, centre) in sample.into_iter().zip(nearest) {
        members[centre as usize].push(ordinal);
    }
    Ok(members)
}

/// k-means over codes that are by ordinal, starting from `seeds`.
pub(crate) fn means(context: &BuildContext, codes: &Codes, seeds: &[Ordinal]) -> Result<Codes> {
    let code = |ordinal: Ordinal| codes.get(ordinal.unordered_row());
    let mut means = codes.pick(Ordinal::unordered_rows(seeds));
    for round in 0..MEAN_ROUNDS {
        let distances = |ordinal, out: &mut Vec<f32>| means.distances(code(ordinal), out);
        let clusters = assign(context, seeds.len(), round, distances)?;
        let mut moved = Buffer::copy_of(&means.bytes);
        for (centre, members) in moved.chunks_mut(codes.width).zip(clusters) {
            if !members.is_empty() {
                mean(&members.into_iter().map(code).collect::<Vec<_>>(), centre);
            }
        }
        means.bytes = moved.freeze();
    }
    Ok(means)
}

/// Sets `out` to the mean of at least one code, byte by byte.
pub(crate) fn mean<T: IntoBytes + Immutable>(codes: &[&[T]], out: &mut [u8]) {
    let count = codes.len() as u64;
    // Starting at half the divisor rounds to the nearest.
    let mut sums = vec![count / 2; out.len()];
    let mut partial = vec![0u16; out.len()];
    // So many bytes add up in 16 bits, of which a vector holds four times as many.
    for codes in codes.chunks(usize::from(u16::MAX / u16::from(u8::MAX))) {
        for code in codes {
            for (sum, &byte) in partial.iter_mut().zip(code.as_bytes()) {
                *sum += u16::from(byte);
            }
        }
        for (sum, partial) in sums.iter_mut().zip(&mut partial) {
            *sum += u64::from(std::mem::take(partial));
        }
    }
    for (byte, sum) in out.iter_mut().zip(sums) {
        *byte = (sum / count) as u8;
    }
}

/// k-medoids, for spaces in which objects have no mean.
pub(crate) fn medoids(context: &BuildContext, seeds: &[Ordinal]) -> Result<Vec<Ordinal>> {
    let mut medoids = seeds.to_vec();
    let every_medoid: Vec<Row> = (0..seeds.len() as Row).collect();
    for round in 0..MEDOID_ROUNDS {
        let table = context.table(context.objects.pick(&medoids));
        let clusters = assign(context, seeds.len(), round, |ordinal, out| {
            table.scorer(&context.objects.get(ordinal)).score_into(&every_medoid, out);
        })?;
        medoids = context.monitor.map(STAGE, seeds.len(), |at| {
            let members = &clusters[at][..clusters[at].len().min(MOST_MEMBERS)];
            medoid(context, members).unwrap_or(medoids[at])
        })?;
    }
    Ok(medoids)
}

/// The member whose distances to the others sum to the least.
fn medoid(context: &BuildContext, members: &[Ordinal]) -> Option<Ordinal> {
    if members.is_empty() {
        return None;
    }
    let table = context.table(context.objects.pick(members));
    let sums = summed_distances(&*table, members.len());
    let sums = sums.zip(members).map(|(sum, &ordinal)| Scored::new(sum.distance(), ordinal));
    sums.min().map(Scored::ordinal)
}

/// The first of the `count` rows of `table` whose distances to the others sum to the least.
pub(crate) fn central_place(table: &dyn Table, count: usize) -> usize {
    summed_distances(table, count).min().map_or(0, |least| least.row() as usize)
}

/// Each row, with the sum of its distances to all.
fn summed_distances(table: &dyn Table, count: usize) -> impl Iterator<Item = ScoredRow> {
    let rows: Vec<Row> = (0..count as Row).collect();
    let mut distances = Vec::new();
    (0..count as Row).map(move |row| {
        table.scorer_of(row).score_into(&rows, &mut distances);
        ScoredRow::new(distances.iter().sum(), row)
    })
}
