//! The paper's evaluation: every method on several random splits of one set of objects.

use std::path::Path;
use std::time::Instant;

use super::measure::{GroundTruth, Point};
use super::quality::{self, Quality};
use super::threads::thread_pool;
use crate::build::BuildContext;
use crate::index::IndexConfig;
use crate::plan::COSTS;
use crate::progress::Monitor;
use crate::random::Random;
use crate::settings::Settings;
use crate::space::{ObjectList, check_object};
use crate::{BuildOptions, Error, Index, Object, Result, SearchOptions, method};

/// A method's sweep ends at this recall, or once it is this much slower than the scan.
const HIGHEST_RECALL: f64 = 0.995;
const SLOWEST: f64 = 0.3;
/// Below the recall that methods are usually ranked at, it goes on for longer.
const USUAL_RECALL: f64 = 0.9;
const SLOWEST_BELOW_USUAL: f64 = SLOWEST / 10.0;
/// Below this recall nobody reads the curve closely, so the effort doubles; above, it grows by half.
const LOW_RECALL: f64 = 0.7;
/// The pivots, or random projections, whose quality is plotted. The middle one is scattered.
pub(crate) const SIZES: [usize; 3] = [16, 64, 256];

pub(crate) struct Plan<'a> {
    /// Each method's name and how it is built.
    pub methods: Vec<(&'static str, BuildOptions)>,
    /// How the scan that they are measured against is built.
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
pub(crate) struct Entry {
    pub method: &'static str,
    pub build_seconds: f64,
    pub bytes: f64,
    /// By rising effort.
    pub points: Vec<(u32, Point)>,
}

impl Entry {
    /// Where the curve passes `recall`, or its first point if that is above it.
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

/// How well one kind and size of projection keeps the distances.
pub(crate) struct Projected {
    pub random: bool,
    pub size: usize,
    pub quality: Quality,
}

impl Plan<'_> {
    /// Builds on all threads, and searches on one. There must be more objects than queries.
    pub fn run(&self, objects: &[Object]) -> Result<Vec<Entry>> {
        let one_thread = thread_pool(1)?;
        let weight = 1.0 / self.splits as f64;
        let entry = |&(method, _): &(&'static str, _)| Entry {
            method,
            build_seconds: 0.0,
            bytes: 0.0,
            points: Vec::new(),
        };
        let mut entries: Vec<Entry> = self.methods.iter().map(entry).collect();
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
            for (at, ((method, options), entry)) in
                self.methods.iter().zip(&mut entries).enumerate()
            {
                self.monitor.tick(
                    method,
                    split * self.methods.len() + at,
                    self.splits * self.methods.len(),
                )?;
                let start = Instant::now();
                let index = build(options)?;
                entry.build_seconds += weight * start.elapsed().as_secs_f64();
                entry.bytes += weight * index.info().bytes as f64;
                one_thread.install(|| self.sweep(&truth, &index, weight, &mut entry.points))?;
            }
        }
        Ok(entries)
    }

    fn search_options(&self) -> SearchOptions {
        let mut options = SearchOptions::new(self.k);
        options.monitor = self.monitor.clone();
        options
    }

    /// The first split chooses the efforts, and the others repeat them.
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
            let slowest = if point.recall < USUAL_RECALL { SLOWEST_BELOW_USUAL } else { SLOWEST };
            let too_slow = point.speedup < slowest;
            if is_first && (point.recall >= HIGHEST_RECALL || too_slow || effort > u32::MAX / 4) {
                break;
            }
            effort = effort.saturating_add(if point.recall < LOW_RECALL {
                effort
            } else {
                effort / 2 + 1
            });
        }
        Ok(())
    }

    /// For permutations and, where the objects are vectors, for random projections.
    pub fn projections(&self, objects: &[Object]) -> Result<Vec<Projected>> {
        let (IndexConfig { space, .. }, _) = IndexConfig::of_options(&self.scan)?;
        let distance = &*space.distance;
        let mut packed = ObjectList::new(distance.kind());
        for (object, position) in objects.iter().zip(0..) {
            let admitted = check_object(distance, object.borrowed(), 0);
            packed.push(&admitted.map_err(|problem| Error::Object { position, problem })?);
        }
        let packed = packed.finish();
        let settings = Settings::default();
        let context =
            BuildContext::new(distance, &packed, &settings, self.seed, &COSTS, self.monitor);
        let vectors = method::find("projection", space.name).is_ok();
        let kinds = [false, true].into_iter().filter(|&random| vectors || !random);
        let wanted = kinds.flat_map(|random| SIZES.map(|size| (random, size)));
        wanted
            .map(|(random, size)| {
                Ok(Projected { random, size, quality: quality::measure(&context, size, random)? })
            })
            .collect()
    }
}
