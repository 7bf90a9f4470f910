//! Chooses the width and the number of hash functions, by hashing a sample.

use rayon::prelude::*;

use super::family::Family;
use super::probes;
use crate::Result;
use crate::build::BuildContext;
use crate::row::Ordinal;
use crate::search::TestQuery;

const STAGE: &str = "tuning the hashes";
/// A small sample is enough, because calibration later finds the effort for each recall.
const QUERIES: usize = 48;
/// As in the paper: 10 neighbours at a recall of 0.9, with 10 probes of each table.
const K: usize = 10;
const RECALL: f32 = 0.9;
const PROBES: usize = 10;
/// The rows sampled to estimate the number of candidates, which resolves shares of about 0.1%.
const OTHERS: usize = 1024;
/// The hash lengths to try. Each is about a third longer than the previous one.
const LENGTHS: [usize; 6] = [4, 6, 9, 12, 16, 22];
/// The width is searched between these multiples of the mean neighbour distance, to within 10%.
const NARROWEST: f32 = 1.0 / 8.0;
const WIDEST: f32 = 32.0;
const PRECISION: f32 = 1.1;

struct Tuner<'a> {
    context: &'a BuildContext<'a>,
    tables: usize,
    queries: Vec<TestQuery<'a>>,
    others: Vec<Ordinal>,
}

/// The result of trying a length and a width. A better outcome sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Outcome {
    misses_recall: bool,
    candidates: usize,
}

impl Tuner<'_> {
    fn try_out(&self, length: usize, width: f32) -> Outcome {
        let family = Family::draw(self.context, self.tables * length, width);
        let hashes = |ordinal: Ordinal| -> Vec<u64> {
            let places = family.places(&self.context.objects.get(ordinal));
            places.chunks(length).take(self.tables).map(probes::hash).collect()
        };
        let others: Vec<Vec<u64>> = self.others.iter().map(|&ordinal| hashes(ordinal)).collect();
        let mut neighbours = 0;
        let mut found = 0;
        let mut candidates = 0;
        for query in &self.queries {
            let mut probed = vec![Vec::new(); self.tables];
            for (places, probed) in family.places(&query.object).chunks(length).zip(&mut probed) {
                probes::likeliest(places, PROBES, probed);
            }
            let collides = |hashes: &[u64]| {
                hashes.iter().zip(&probed).any(|(hash, probed)| probed.contains(hash))
            };
            neighbours += query.neighbours.len();
            found +=
                query.neighbours.iter().filter(|near| collides(&hashes(near.ordinal()))).count();
            candidates += others.iter().filter(|hashes| collides(hashes)).count();
        }
        Outcome { misses_recall: (found as f32) < RECALL * neighbours as f32, candidates }
    }

    /// Bisects for the narrowest width that reaches the recall, which rises with the width.
    fn narrowest_width(&self, length: usize) -> f32 {
        let neighbours = self.queries.iter().flat_map(|query| &query.neighbours);
        let distances: Vec<f32> = neighbours.map(|near| near.distance()).collect();
        let typical = (distances.iter().sum::<f32>() / distances.len() as f32).clamp(1e-30, 1e30);
        let mut narrow = typical * NARROWEST;
        let mut wide = typical * WIDEST;
        while wide > PRECISION * narrow && self.context.monitor.tick(STAGE, 0, 0).is_ok() {
            let middle = narrow * (wide / narrow).sqrt();
            if self.try_out(length, middle).misses_recall { narrow = middle } else { wide = middle }
        }
        wide
    }
}

/// Finds the length and width with the fewest candidates at [`RECALL`]. Given values are not tuned.
pub(super) fn tune<'a>(
    context: &'a BuildContext<'a>,
    tables: usize,
    length: Option<usize>,
    width: Option<f32>,
) -> Result<(usize, f32)> {
    let queries = context.test_queries(&*context.table(context.objects.all()), QUERIES, K)?;
    let others = context.sample(OTHERS, context.random("others", 0));
    let tuner = Tuner { context, tables, queries, others };
    context.monitor.tick(STAGE, 0, 0)?;
    let lengths = length.map_or(LENGTHS.to_vec(), |length| vec![length]);
    let tried = lengths.into_par_iter().map(|length| {
        let width = width.unwrap_or_else(|| tuner.narrowest_width(length));
        context.monitor.check().map(|()| (tuner.try_out(length, width), length, width))
    });
    let tried = tried.collect::<Result<Vec<_>>>()?;
    let best = tried.into_iter().min_by_key(|&(outcome, length, _)| (outcome, length));
    let (_, length, width) = best.expect("some length is tried");
    Ok((length, width))
}
