//! Moves random pivots to the centres of their clusters, which describe rows better.

use crate::Result;
use crate::method::Job;
use crate::method::points::Codes;
use crate::search::ScoredRow;
use crate::store::Buffer;

const STAGE: &str = "clustering pivots";
/// Sampled rows for each pivot.
const SAMPLED: usize = 24;
const ROUNDS: usize = 4;

/// The sampled ordinals that each of `count` pivots is the nearest of.
fn members(
    job: &Job,
    count: usize,
    round: usize,
    distances: impl Fn(u32, &mut Vec<f32>) + Sync,
) -> Result<Vec<Vec<u32>>> {
    let sample = job.sample(count * SAMPLED, job.random("clusters", round));
    let mut homes = vec![0; sample.len()];
    job.monitor.fill(STAGE, &mut homes, 1, |at, home, out: &mut Vec<f32>| {
        distances(sample[at], out);
        home[0] = out
            .iter()
            .zip(0..)
            .map(|(&distance, pivot)| ScoredRow::new(distance, pivot))
            .min()
            .map_or(0, ScoredRow::row);
    })?;
    let mut members = vec![Vec::new(); count];
    sample.into_iter().zip(homes).for_each(|(ordinal, home)| members[home as usize].push(ordinal));
    Ok(members)
}

/// k-means over codes, from the rows `seeds`.
pub(super) fn means(job: &Job, codes: &Codes, seeds: &[u32]) -> Result<Codes> {
    let mut means = codes.pick(seeds);
    for round in 0..ROUNDS {
        let members = members(job, seeds.len(), round, |ordinal, out| {
            means.distances(codes.get(ordinal), out)
        })?;
        let mut moved = Buffer::copy_of(&means.bytes);
        for (mean, members) in
            moved.chunks_mut(codes.width).zip(members).filter(|(_, members)| !members.is_empty())
        {
            let mut sums = vec![members.len() / 2; codes.width];
            for &member in &members {
                sums.iter_mut()
                    .zip(codes.get(member))
                    .for_each(|(sum, &byte)| *sum += usize::from(byte));
            }
            mean.iter_mut().zip(sums).for_each(|(mean, sum)| *mean = (sum / members.len()) as u8);
        }
        means.bytes = moved.freeze();
    }
    Ok(means)
}

/// k-medoids, for spaces in which objects have no mean.
pub(super) fn medoids(job: &Job, seeds: &[u32]) -> Result<Vec<u32>> {
    let mut medoids = seeds.to_vec();
    let everyone: Vec<u32> = (0..seeds.len().max(2 * SAMPLED) as u32).collect();
    for round in 0..ROUNDS / 2 {
        let table = job.table(job.objects.pick(&medoids));
        let members = members(job, seeds.len(), round, |ordinal, out| {
            table.scorer(&job.objects.get(ordinal)).score_into(&everyone[..seeds.len()], out);
        })?;
        medoids = job.monitor.map(STAGE, seeds.len(), |pivot| {
            let members = &members[pivot][..members[pivot].len().min(2 * SAMPLED)];
            if members.is_empty() {
                return medoids[pivot];
            }
            let (table, mut distances) = (job.table(job.objects.pick(members)), Vec::new());
            let spreads = members.iter().zip(0..).map(|(&ordinal, at)| {
                table.scorer_of(at).score_into(&everyone[..members.len()], &mut distances);
                ScoredRow::new(distances.iter().sum(), ordinal)
            });
            spreads.min().map_or(medoids[pivot], ScoredRow::row)
        })?;
    }
    Ok(medoids)
}
