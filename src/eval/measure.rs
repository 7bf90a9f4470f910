//! Times searches, and compares their answers with the exact answers.

use std::time::{Duration, Instant};

use crate::{Index, Neighbors, Object, Result, SearchOptions};

/// The queries are repeated until this much time has passed, and the fastest pass counts. A longer
/// time would steady the results, but a comparison makes hundreds of measurements.
const MIN_TIME: Duration = Duration::from_millis(40);
/// The first pass includes page faults, so it is used alone only if it takes longer than this.
const MIN_TIME_OF_LONE_PASS: Duration = Duration::from_secs(1);
/// A coarse clock may report zero time for a pass. This minimum keeps the speed finite.
const MIN_SECONDS: f64 = 1e-9;

/// One setting's point on the curve of speed against recall.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Point {
    pub recall: f64,
    pub queries_per_second: f64,
    /// The speed relative to the exact search.
    pub speedup: f64,
    pub distances_per_query: f64,
    pub estimates_per_query: f64,
}

/// Queries, and their exact answers.
pub(crate) struct GroundTruth<'a> {
    queries: &'a [Object<'a>],
    answers: Vec<Neighbors>,
    /// The speed of the exact search.
    pub queries_per_second: f64,
}

impl<'a> GroundTruth<'a> {
    /// Searches exactly, with the k and the filter of `options`. `queries` must not be empty.
    pub fn new(index: &Index, queries: &'a [Object<'a>], options: SearchOptions) -> Result<Self> {
        let (answers, queries_per_second) = time(index, queries, &options.exact())?;
        Ok(Self { queries, answers, queries_per_second })
    }

    /// Measures one setting. `index` must contain the objects that the exact search saw.
    pub fn measure(&self, index: &Index, options: &SearchOptions) -> Result<Point> {
        let (found, queries_per_second) = time(index, self.queries, options)?;
        let recalls: f64 =
            found.iter().zip(&self.answers).map(|(found, exact)| recall(found, exact)).sum();
        let distances: u64 = found.iter().map(Neighbors::distance_count).sum();
        let estimates: u64 = found.iter().map(Neighbors::estimate_count).sum();
        let queries = found.len() as f64;
        Ok(Point {
            recall: recalls / queries,
            queries_per_second,
            speedup: queries_per_second / self.queries_per_second,
            distances_per_query: distances as f64 / queries,
            estimates_per_query: estimates as f64 / queries,
        })
    }
}

/// Compares distances, not ids, so a neighbour that ties with the last true neighbour counts.
fn recall(found: &Neighbors, exact: &Neighbors) -> f64 {
    let Some(furthest) = exact.last() else { return 1.0 };
    let hits = found.iter().filter(|neighbor| neighbor.distance <= furthest.distance).count();
    hits as f64 / exact.len() as f64
}

/// Returns the answers, and the queries per second of the fastest pass.
fn time(
    index: &Index,
    queries: &[Object],
    options: &SearchOptions,
) -> Result<(Vec<Neighbors>, f64)> {
    let began = Instant::now();
    let mut fastest = Duration::MAX;
    let mut enough = MIN_TIME_OF_LONE_PASS;
    loop {
        let start = Instant::now();
        let found = index.search_batch(queries, options)?;
        fastest = fastest.min(start.elapsed());
        if began.elapsed() > enough {
            return Ok((found, queries.len() as f64 / fastest.as_secs_f64().max(MIN_SECONDS)));
        }
        enough = MIN_TIME;
    }
}
