//! Calibration: measures a segment's recall curves, which give the recall at each effort, and their
//! coverage, which tells what queries the curves apply to.

use std::ptr;

use rayon::prelude::*;

use super::clusters;
use super::cost::is_costly;
use super::coverage::{self, Observation, PROFILE_K, Profile, Uncovered};
use super::groups::{Labelled, Source};
use super::near_duplicates::{MOST_DUPLICATES, without_duplicates};
use super::sweep::{Stopping, Sweep};
use crate::format::calibration::{Calibration, Coverage, Curve, Point};
use crate::method::{CodedLists, Method};
use crate::row::{Ordinal, Row};
use crate::search::{Request, SearchContext, SegmentView, TestQuery, ground_truth};
use crate::space::Admit;
use crate::{Object, Result};

/// Each k that gets a curve, and the most queries for it. The recall of a greater k varies less,
/// and its ground truth costs more.
const CURVES: [(usize, usize); 4] = [(1, usize::MAX), (10, usize::MAX), (100, 128), (1000, 48)];
/// The last curve needs this many rows for each neighbour, since in a smaller segment a scan is
/// faster. It also goes on to the cost of this many scans, where the other curves end at one,
/// because the effort for a few hundred neighbours is interpolated from it.
const LAST_CURVE_ROOM: usize = 4;
/// A curve ends at this recall, which is still 0.999 after the standard error is subtracted.
const HIGHEST_RECALL: f32 = 0.9993;
/// The ground truth may cost six seconds by the cost model, which is small beside a large build.
const BUDGET: f32 = 6e9;
/// The budget never cuts the queries below this number, which measures a recall to about 0.007.
pub(super) const FEWEST_QUERIES: usize = 256;
/// With costly distances, at most one row in this many gets a ground truth. That is a sixteenth of
/// the distances between all pairs.
const COSTLY_ONE_IN: usize = 32;

/// How many queries get a ground truth in this segment.
pub(super) fn most_queries(segment: SegmentView) -> usize {
    queries_within_budget(
        segment.scan_cost(),
        is_costly(segment.table.workload()).then_some(segment.rows),
    )
}

/// `costly_rows` is the number of rows, if their distances are costly.
pub(super) fn queries_within_budget(scan_cost: f32, costly_rows: Option<usize>) -> usize {
    let most = costly_rows.map_or(usize::MAX, |rows| rows / COSTLY_ONE_IN);
    FEWEST_QUERIES.max(most.min((BUDGET / scan_cost) as usize))
}

/// The calibration queries, in random order.
pub(crate) struct Queries<'a> {
    /// The segment's own objects, each with its row. A query's own row is not its neighbour.
    pub held_out: Vec<(Object<'a>, Row)>,
    /// The queries that the user gave to `tune`, and the checksum of their file. The curves hold
    /// for both kinds, so no choice of tuning queries lowers the recall of ordinary ones.
    pub tuning: Vec<Object<'a>>,
    pub tuned_on: Option<u32>,
}

/// A calibration query as it is, and as it would be if its near-duplicates were not stored.
struct Pair<'a> {
    query: TestQuery<'a>,
    new: Option<TestQuery<'a>>,
    cluster: usize,
}

/// The first `most` queries of each list. A row that has near-duplicates appears twice.
fn labelled<'a>(lists: &'a [Vec<Pair<'a>>], most: usize) -> Vec<Labelled<'a>> {
    let mut labelled = Vec::new();
    for &Pair { ref query, ref new, cluster } in lists.iter().flat_map(|it| it.iter().take(most)) {
        let sources: &[_] = match new {
            _ if query.left_out.is_empty() => &[Source::Tuning],
            Some(_) => &[Source::Stored],
            None => &[Source::Stored, Source::New],
        };
        labelled.push(Labelled { query, sources, cluster });
        labelled.extend(new.iter().map(|query| Labelled {
            query,
            sources: &[Source::New],
            cluster,
        }));
    }
    labelled
}

pub(crate) struct Calibrator<'a> {
    pub segment: SegmentView<'a>,
    pub method: &'a dyn Method,
    pub row_of: &'a (dyn Fn(Ordinal) -> Row + Sync),
}

impl Calibrator<'_> {
    pub fn measure(&self, queries: Queries) -> Result<Calibration> {
        if queries.held_out.is_empty() {
            return Ok(Calibration::default());
        }
        let held_out = queries.held_out.into_iter().map(|(object, row)| (object, Some(row)));
        let tuning = queries.tuning.into_iter().map(|object| (object, None));
        let pairs = [self.prepare(held_out.collect())?, self.prepare(tuning.collect())?];
        let (coverage, dense) = self.cover(&labelled(&pairs, usize::MAX), queries.tuned_on)?;

        let mut calibration = Calibration { coverage: Some(coverage), ..Calibration::default() };
        for &(k, most) in self.curves() {
            let mut labelled = labelled(&pairs, most);
            // A query in a dense cluster is rechecked. Here it would only raise the effort for all.
            let is_covered =
                |item: &Labelled| !dense.iter().any(|&query| ptr::eq(query, item.query));
            if labelled.iter().any(is_covered) {
                labelled.retain(is_covered);
            }
            let fixed = Sweep::fixed(self.segment, self.method, k);
            // Beside a stopping rule, the fixed effort only tells users what their queries need.
            let tuning = labelled.iter().filter(|item| item.sources == [Source::Tuning]);
            let tuning = Vec::from_iter(tuning.copied());
            let measured = if self.method.has_stopping_rule() && !tuning.is_empty() {
                &tuning
            } else {
                &labelled
            };
            calibration.curves.push(self.curve(fixed, measured)?);
            if self.method.walks_on_codes() {
                let walk = Sweep { stopping: Stopping::Walk, ..fixed };
                calibration.walk.push(self.curve(walk, &labelled)?);
            }
            if let Some(lists) = self.method.lists() {
                let stopping = Stopping::Lists(&self.pivot_ratios(lists, &labelled, k));
                let sweep = Sweep { method: lists, stopping, ..fixed };
                calibration.lists.push(self.curve(sweep, &labelled)?);
            }
        }
        Ok(calibration)
    }

    /// The items of [`CURVES`] that this segment gets.
    fn curves(&self) -> &'static [(usize, usize)] {
        let [others @ .., (k, _)] = &CURVES;
        if self.segment.rows >= LAST_CURVE_ROOM * k { &CURVES } else { others }
    }

    /// Finds enough neighbours for every curve, even after near-duplicates are removed.
    fn prepare<'q>(&self, mut queries: Vec<(Object<'q>, Option<Row>)>) -> Result<Vec<Pair<'q>>> {
        if queries.is_empty() {
            return Ok(Vec::new());
        }
        let segment = self.segment;
        queries.truncate(most_queries(segment));
        let [.., (k, _), (last_k, last_count)] = CURVES;
        let deep = if self.curves() == CURVES { last_count } else { 0 };
        let k = |at| MOST_DUPLICATES + if at < deep { last_k } else { k };
        let found = ground_truth(segment, queries, k, segment.monitor)?;
        let labels = clusters::label(segment.space, &found, segment.monitor);
        let pair = |(query, cluster)| Pair {
            new: without_duplicates(segment, &query, self.row_of),
            query,
            cluster,
        };
        Ok(found.into_par_iter().zip(labels).map(pair).collect())
    }

    /// The coverage, and the queries that are in dense clusters.
    fn cover<'t>(
        &self,
        labelled: &[Labelled<'t>],
        tuned_on: Option<u32>,
    ) -> Result<(Coverage, Vec<&'t TestQuery<'t>>)> {
        // The coverage is that of the search that an ordinary query gets.
        let fixed = Sweep::fixed(self.segment, self.method, PROFILE_K);
        let sweep = match self.method.lists() {
            _ if self.method.walks_on_codes() => Sweep { stopping: Stopping::Walk, ..fixed },
            Some(lists) => Sweep { method: lists, stopping: Stopping::Lists(&[]), ..fixed },
            None => fixed,
        };
        let is_new = |item: &Labelled| item.sources != [Source::Stored];
        let (_, answers) = sweep.run_until(labelled, self.segment.scan_cost(), |_, answers| {
            let new = labelled.iter().zip(answers).filter(|(item, _)| is_new(item));
            2 * new.clone().filter(|(_, answer)| answer.recall == 1.0).count() >= new.count()
        })?;
        let observations = labelled.iter().zip(&answers).filter_map(|(item, answer)| {
            let profile = Profile::of(&answer.found, self.segment.space)?;
            let truth = Profile::of(&item.query.neighbours, self.segment.space).unwrap_or(profile);
            Some((item, Observation { profile, truth, recall: answer.recall }))
        });
        let of_new = observations.clone().filter(|(item, _)| is_new(item)).map(|(_, seen)| seen);
        let coverage = coverage::measure(&of_new.collect::<Vec<_>>(), tuned_on);
        let dense = observations
            .filter(|(_, seen)| seen.profile.uncovered(&coverage) == Some(Uncovered::Dense));
        Ok((coverage, dense.map(|(item, _)| item.query).collect()))
    }

    /// The pivot ratios that the queries' `k` true neighbours need, sorted.
    fn pivot_ratios(&self, lists: &CodedLists, labelled: &[Labelled], k: usize) -> Vec<f32> {
        let ratios = labelled.par_iter().flat_map_iter(|&Labelled { query, .. }| {
            let neighbours = query.neighbours.iter().take(k.max(PROFILE_K));
            let rows = Vec::from_iter(neighbours.map(|it| (self.row_of)(it.ordinal())));
            let is_other = |row| query.left_out.binary_search(&row).is_err();
            let top = self.segment.top_k(rows.len().max(1), Some(Admit::Test(&is_other)));
            let request = Request::at_effort(CodedLists::ORDINARY_EFFORT);
            self.segment.paging.watch(|pager| {
                let mut context =
                    SearchContext::new(self.segment, &query.object, request, top, pager);
                lists.pivot_ratios(&mut context, &rows)
            })
        });
        // `max` also turns NaN into 0.
        let mut ratios: Vec<f32> = ratios.map(|ratio| ratio.max(0.0)).collect();
        ratios.sort_by(f32::total_cmp);
        ratios
    }

    /// Measures one curve. Its recall stays below 1, since no finite sample can show that.
    fn curve(&self, sweep: Sweep, labelled: &[Labelled]) -> Result<Curve> {
        let k = sweep.k;
        let scans = if k == CURVES[CURVES.len() - 1].0 { LAST_CURVE_ROOM } else { 1 };
        let steps = sweep.run(labelled, HIGHEST_RECALL, scans as f32 * self.segment.scan_cost())?;
        let ceiling = 1.0 - 0.5 / (labelled.len() * k) as f32;
        let mut recall = 0.0f32;
        let points = steps.iter().map(|step| {
            recall = recall.max(step.recall.promised.min(ceiling));
            Point {
                effort: step.effort as f32,
                recall,
                cost: step.cost,
                pivot_ratio: step.pivot_ratio,
            }
        });
        let usual_contrast = steps.last().map_or(0.0, |last| last.usual_contrast);
        Ok(Curve { k: k as u32, points: points.collect(), usual_contrast })
    }
}
