//! The paper's evaluation: every method on several random splits of one set of objects.

use std::path::Path;
use std::time::Instant;

use super::measure::{GroundTruth, Point};
use super::quality::{self, Quality};
use super::threads::thread_pool;
use crate::build::BuildContext;
use crate::codec::PROJECTABLE;
use crate::index::IndexConfig;
use crate::plan::COSTS;
use crate::progress::Monitor;
use crate::random::Random;
use crate::settings::Settings;
use crate::space::{ObjectList, check_object};
use crate::{BuildOptions, Error, Index, Object, Result, SearchOptions};

/// A method's sweep over efforts ends at this recall, where little is left to gain.
const HIGHEST_RECALL: f64 = 0.995;
/// A sweep also ends below this speed-up, because a scan is then clearly the better choice.
const SLOWEST: f64 = 0.3;
/// The default of `compare --recall`. Below it a sweep accepts a tenth of `SLOWEST`, so that slow
/// methods still reach the recall at which they are ranked.
const USUAL_RECALL: f64 = 0.9;
/// Below this recall the curve needs little detail, so each step doubles the effort. Above it, each
/// step adds half.
const LOW_RECALL: f64 = 0.7;
/// The numbers of pivots or random projections to test. The scatter plots show the middle one.
pub(crate) const SIZES: [usize; 3] = [16, 64, 256];

pub(crate) struct Comparison<'a> {
    /// Each method's name and build options.
    pub methods: Vec<(&'static str, BuildOptions)>,
    /// The build options of the scan that is the baseline for all methods.
    pub scan: BuildOptions,
    pub splits: usize,
    pub queries: usize,
    pub k: usize,
    pub seed: u64,
    /// Where the indexes are built.
    pub folder: &'a Path,
    pub monitor: &'a Monitor,
}

/// One method's results, as means over the splits.
pub(crate) struct MethodResult {
    pub method: &'static str,
    pub build_seconds: f64,
    pub bytes: f64,
    /// Each effort and its results, sorted by effort.
    pub points: Vec<(u32, Point)>,
}

impl MethodResult {
    /// Interpolates the curve at `recall`, or returns its first point if that is already higher.
    pub fn at(&self, recall: f64) -> Option<Point> {
        let at = self.points.iter().position(|(_, point)| point.recall >= recall)?;
        let (_, below) = self.points[at.saturating_sub(1)];
        let (_, above) = self.points[at];
        let share =
            if at == 0 { 1.0 } else { (recall - below.recall) / (above.recall - below.recall) };
        let between = |of: fn(&Point) -> f64| of(&below).powf(1.0 - share) * of(&above).powf(share);
        Some(Point {
            recall: below.recall + share * (above.recall - below.recall),
            queries_per_second: between(|point| point.queries_per_second),
            speedup: between(|point| point.speedup),
            distances_per_query: between(|point| point.distances_per_query),
            estimates_per_query: between(|point| point.estimates_per_query),
        })
    }
}

/// How well one kind and size of projection preserves distances.
pub(crate) struct Projected {
    pub random: bool,
    pub size: usize,
    pub quality: Quality,
}

impl Comparison<'_> {
    /// Builds on all threads, and searches on one. There must be more objects than queries.
    pub fn run(&self, objects: &[Object]) -> Result<Vec<MethodResult>> {
        let one_thread = thread_pool(1)?;
        let weight = 1.0 / self.splits as f64;
        let result = |&(method, _): &(&'static str, _)| MethodResult {
            method,
            build_seconds: 0.0,
            bytes: 0.0,
            points: Vec::new(),
        };
        let mut results: Vec<MethodResult> = self.methods.iter().map(result).collect();
        for split in 0..self.splits {
            let mut shuffled: Vec<Object> = objects.iter().map(Object::borrowed).collect();
            Random::new(self.seed, split as u64).shuffle(&mut shuffled);
            let (queries, base) = shuffled.split_at(self.queries);
            let build = |options: &BuildOptions| {
                Index::build(self.folder, &options.clone().force(true), base)
            };
            let scan = build(&self.scan)?;
            let truth =
                one_thread.install(|| GroundTruth::new(&scan, queries, self.search_options()))?;
            for (at, ((method, options), result)) in
                self.methods.iter().zip(&mut results).enumerate()
            {
                let count = self.methods.len();
                self.monitor.tick(method, split * count + at, self.splits * count)?;
                let start = Instant::now();
                let index = build(options)?;
                result.build_seconds += weight * start.elapsed().as_secs_f64();
                result.bytes += weight * index.info().bytes as f64;
                one_thread.install(|| self.sweep(&truth, &index, weight, &mut result.points))?;
            }
        }
        Ok(results)
    }

    fn search_options(&self) -> SearchOptions {
        let mut options = SearchOptions::new(self.k);
        options.monitor = self.monitor.clone();
        options
    }

    /// Measures rising efforts and adds the results, times `weight`, to `points`. The first split
    /// chooses the efforts, and later splits reuse them.
    fn sweep(
        &self,
        truth: &GroundTruth,
        index: &Index,
        weight: f64,
        points: &mut Vec<(u32, Point)>,
    ) -> Result<()> {
        let is_first = points.is_empty();
        let mut effort = index.least_effort(self.k);
        for at in 0.. {
            if is_first {
                points.push((effort, Point::default()));
            }
            let Some((known, sum)) = points.get_mut(at) else { break };
            let point = truth.measure(index, &self.search_options().effort(*known))?;
            sum.recall += weight * point.recall;
            sum.queries_per_second += weight * point.queries_per_second;
            sum.speedup += weight * point.speedup;
            sum.distances_per_query += weight * point.distances_per_query;
            sum.estimates_per_query += weight * point.estimates_per_query;
            let slowest = if point.recall < USUAL_RECALL { SLOWEST / 10.0 } else { SLOWEST };
            let too_slow = point.speedup < slowest;
            if is_first && (point.recall >= HIGHEST_RECALL || too_slow || effort > u32::MAX / 4) {
                break;
            }
            let step = if point.recall < LOW_RECALL { effort } else { effort / 2 + 1 };
            effort = effort.saturating_add(step);
        }
        Ok(())
    }

    /// Measures the quality of permutations and, if the objects are vectors, of random projections.
    pub fn projections(&self, objects: &[Object]) -> Result<Vec<Projected>> {
        let (IndexConfig { space, .. }, _) = IndexConfig::of_options(&self.scan)?;
        let distance = &*space.distance;
        let mut packed = ObjectList::new(distance.kind());
        for (object, position) in objects.iter().zip(0..) {
            let checked = check_object(distance, object.borrowed(), 0);
            packed.push(&checked.map_err(|problem| Error::Object { position, problem })?);
        }
        let packed = packed.finish();
        let settings = Settings::default();
        let context =
            BuildContext::new(distance, &packed, &settings, self.seed, &COSTS, self.monitor);
        let vectors = space.name.is_some_and(|name| PROJECTABLE.contains(&name));
        let kinds = [false, true].into_iter().filter(|&random| vectors || !random);
        let wanted = kinds.flat_map(|random| SIZES.map(|size| (random, size)));
        wanted
            .map(|(random, size)| {
                Ok(Projected { random, size, quality: quality::measure(&context, size, random)? })
            })
            .collect()
    }
}
