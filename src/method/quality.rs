//! How well permutations and random projections keep distances: the paper's two plots.

use super::codec::project_randomly;
use super::measure::pose;
use super::pivots::{self, Pivots};
use super::{Job, Subject};
use crate::Result;
use crate::kernel::matrix::dot;
use crate::store::SectionWriter;

const QUERIES: usize = 100;
const K: usize = 10;
/// Pairs in the plot of projected against true distance: half near, half at random.
const PAIRS: usize = 600;

pub(crate) struct Quality {
    /// True and projected distances of some pairs.
    pub pairs: Vec<(f32, f32)>,
    /// Recalls, and the share of the rows that must be candidates to reach each.
    pub shares: Vec<(f32, f32)>,
}

/// For permutations of `size` pivots or, if `random`, for as many random projections.
pub(crate) fn measure(job: &Job, size: usize, random: bool) -> Result<Quality> {
    let rows = job.rows();
    let pivots = Pivots::pack(
        job,
        &job.sample(size, job.random("pivots", size)),
        "pivots",
        &mut SectionWriter::default(),
    );
    let vectors = job.monitor.map("projecting", rows, |row| {
        let (object, mut vector) = (job.objects.get(row as u32), Vec::new());
        if random {
            project_randomly(job.space, &object, size, job.seed, &mut vector);
        } else {
            pivots.distances(&object, &mut vector);
            pivots::ranks(&vector.clone(), &mut Vec::new(), |pivot, rank| {
                vector[pivot] = rank as f32
            });
        }
        vector
    })?;
    let table = job.table(job.objects.all());
    let subject = Subject::scanned(job.space, &*table, rows);
    let own = job.held_out.iter().take(QUERIES).map(|&row| (job.objects.get(row), Some(row)));
    let questions = pose(subject, own.collect(), K, job.monitor)?;

    let per_query = job.monitor.map("ranking projections", questions.len(), |at| {
        let (question, own) = (&questions[at], &vectors[job.held_out[at] as usize]);
        let mut gap = own.clone();
        let projected = vectors.iter().map(|vector| {
            gap.iter_mut().zip(vector.iter().zip(own)).for_each(|(gap, (a, b))| *gap = a - b);
            dot(&gap, &gap).sqrt()
        });
        let projected: Vec<f32> = projected.collect();
        // A neighbour is as likely to come first as last among the rows that it ties with.
        let place = |row: u32| {
            let count = |wanted| {
                projected
                    .iter()
                    .filter(|other| other.total_cmp(&projected[row as usize]) == wanted)
                    .count()
            };
            count(std::cmp::Ordering::Less) + count(std::cmp::Ordering::Equal).div_ceil(2)
        };
        let places: Vec<usize> = question.truth.iter().map(|key| place(key.row())).collect();
        let (mut random, mut scorer) = (job.random("pairs", at), table.scorer(&question.query));
        let each = PAIRS.div_ceil(2 * questions.len());
        let near = question.truth.iter().rev().step_by(3).take(each).map(|key| key.row());
        let others = near.chain(random.sample(rows, each));
        (
            places,
            others.map(|row| (scorer.score_one(row), projected[row as usize])).collect::<Vec<_>>(),
        )
    })?;
    let mut places: Vec<usize> =
        per_query.iter().flat_map(|(places, _)| places.iter().copied()).collect();
    places.sort_unstable();
    let share = |step: usize| {
        Some((
            step as f32 / 40.0,
            *places.get((places.len() * step).div_ceil(40).checked_sub(1)?)? as f32 / rows as f32,
        ))
    };
    Ok(Quality {
        shares: (4..40).filter_map(share).collect(),
        pairs: per_query.into_iter().flat_map(|(_, pairs)| pairs).collect(),
    })
}
