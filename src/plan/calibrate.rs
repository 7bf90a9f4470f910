//! Calibration: measures a segment's recall curves, which give the recall at each effort, and their
//! coverage, which tells what queries the curves apply to.

use std::ptr;

use rayon::prelude::*;

use super::clusters;
use super::coverage::{self, Observation, PROFILE_K, Profile};
use super::groups::Labelled;
use super::hiding::hiding_factor;
use super::near_duplicates::{MOST_DUPLICATES, without_duplicates};
use super::pivot_ratios::pivot_ratios;
use super::sweep::Sweep;
use crate::format::calibration::{Calibration, Coverage, Curve, ListCalibration, Point};
use crate::method::{CodedLists, Method};
use crate::progress::Monitor;
use crate::row::{Ordinal, Row};
use crate::search::{Pager, SegmentView, TestQuery, ground_truth};
use crate::{Object, Result};

/// The greatest k that has a curve in every segment. Few searches ask for more.
const COMMON_K: usize = 100;
/// The k of the last curve. Its ground truth is costly, and a recall over this many neighbours
/// varies little, so it is measured on few queries.
const GREATEST_K: usize = 1000;
const GREATEST_K_QUERIES: usize = 48;
/// The last curve needs this many rows for each neighbour. In a smaller segment a scan is faster.
const ROWS_FOR_A_NEIGHBOUR: usize = 4;
/// A curve ends where a search costs more than a scan. The last curve goes on to this many scans,
/// because the effort for a few hundred neighbours is interpolated from it.
const GREATEST_K_SCANS: f32 = 5.0;
/// Each k that gets a curve, and the most queries for it. The recall of a greater k varies less.
const CURVES: [(usize, usize); 4] =
    [(1, usize::MAX), (10, usize::MAX), (COMMON_K, 128), (GREATEST_K, GREATEST_K_QUERIES)];
/// A curve ends at this recall, which is still 0.999 after the standard error is subtracted.
const HIGHEST_RECALL: f32 = 0.9993;
/// The ground truth may cost six seconds by the cost model, which is small beside a large build.
const BUDGET: f32 = 6e9;
/// The budget never cuts the queries below this number, which measures a recall to about 0.007.
const FEWEST_QUERIES: usize = 256;

/// Coverage is measured at the effort that answers this share of the queries perfectly. That gives
/// ordinary queries a recall of about 0.95, even if some queries are in dense clusters.
const MOSTLY_PERFECT: f32 = 0.6;
/// A query is left out of the curves only if it is this many times below a threshold for dense
/// clusters. A search for a low recall sees distances up to this much larger, and must still
/// recheck.
const SURELY_DENSE: f32 = 1.3;
/// Near-duplicates are ignored if they are less than this share of the neighbours. Real data and
/// its queries have that many. For queries that have none, they overstate a recall of 0.95 by
/// 0.005.
const FEW_DUPLICATES: f32 = 0.1;
/// The share at k = 1 is higher: by chance alone an eighth of the nearest rows look like
/// near-duplicates, and that curve has a wider allowance for error.
const FEW_NEAREST_DUPLICATES: f32 = 0.3;

/// A calibration query as it is stored, and as it would be if its near-duplicates were not stored.
struct Pair<'a> {
    stored: TestQuery<'a>,
    new: Option<TestQuery<'a>>,
    cluster: usize,
}

/// The queries for the curve of `k` neighbours. If near-duplicates are common, a query that has
/// some appears twice: with them and without them.
fn labelled<'a>(pairs: &'a [Pair<'a>], k: usize) -> Vec<Labelled<'a>> {
    let new = pairs.iter().filter_map(|pair| pair.new.as_ref());
    // Near-duplicates also lead a search to further neighbours, so they matter as much at a greater
    // k.
    let k = k.min(PROFILE_K);
    let duplicates: usize = new.map(|query| k.min(query.left_out.len() - 1)).sum();
    let few = if k == 1 { FEW_NEAREST_DUPLICATES } else { FEW_DUPLICATES };
    let has_many = duplicates as f32 >= few * (k * pairs.len()) as f32;
    let mut labelled = Vec::new();
    for pair in pairs {
        let new = pair.new.as_ref().filter(|_| has_many);
        let both = Labelled { cluster: pair.cluster, ..Labelled::from(&pair.stored) };
        labelled.push(Labelled { as_new: new.is_none(), ..both });
        labelled.extend(new.map(|query| Labelled { query, as_stored: false, ..both }));
    }
    labelled
}

/// The calibration queries, in random order.
pub(crate) enum Queries<'a> {
    /// The segment's own objects, each with its row. A query's own row is not its neighbour.
    HeldOut(Vec<(Object<'a>, Row)>),
    /// The queries that the user gave to `tune`, and the checksum of their file.
    Tuning(Vec<Object<'a>>, u32),
}

pub(crate) struct Calibrator<'a> {
    pub segment: SegmentView<'a>,
    pub method: &'a dyn Method,
    pub row_of: &'a (dyn Fn(Ordinal) -> Row + Sync),
    /// The pager of the scans that find the ground truth.
    pub pager: Pager<'a>,
    pub monitor: &'a Monitor,
}

impl Calibrator<'_> {
    pub fn measure(&self, queries: Queries) -> Result<Calibration> {
        let (queries, tuned_on): (Vec<_>, _) = match queries {
            Queries::HeldOut(rows) => {
                (rows.into_iter().map(|(object, row)| (object, Some(row))).collect(), None)
            }
            Queries::Tuning(objects, checksum) => {
                (objects.into_iter().map(|object| (object, None)).collect(), Some(checksum))
            }
        };
        if self.method.is_exact() || queries.is_empty() {
            return Ok(Calibration::default());
        }
        let stored = self.find_neighbours(queries)?;
        let labels = clusters::label(self.segment.space, &stored, self.monitor);
        let pair = |(stored, cluster)| {
            let new = without_duplicates(self.segment, &stored, self.row_of);
            Pair { stored, new, cluster }
        };
        let pairs: Vec<Pair> = stored.into_par_iter().zip(labels).map(pair).collect();
        let (coverage, dense) = self.cover(&labelled(&pairs, PROFILE_K), tuned_on)?;

        let (mut curves, mut list_curves) = (Vec::new(), Vec::new());
        for (k, most) in CURVES.into_iter().filter(|&(k, _)| self.measures(k)) {
            let mut labelled = labelled(&pairs[..most.min(pairs.len())], k);
            // A query in a dense cluster is rechecked. Here it would only raise the effort for all.
            let is_covered =
                |item: &Labelled| !dense.iter().any(|&query| ptr::eq(query, item.query));
            if labelled.iter().any(is_covered) {
                labelled.retain(is_covered);
            }
            curves.push(self.curve(self.sweep(k), &labelled)?);
            if let Some(lists) = self.method.lists() {
                list_curves.push(self.curve(Sweep { method: lists, ..self.sweep(k) }, &labelled)?);
            }
        }
        let lists = self.method.lists().map(|lists| self.complete(lists, list_curves, &pairs));
        let lists = lists.transpose()?;
        Ok(Calibration { curves, coverage: Some(coverage), lists })
    }

    /// Measures the rest of the calibration of the lists.
    fn complete(
        &self,
        lists: &CodedLists,
        curves: Vec<Curve>,
        pairs: &[Pair],
    ) -> Result<ListCalibration> {
        let queries: Vec<&TestQuery> = pairs.iter().map(|pair| &pair.stored).collect();
        let deepest = &queries[..queries.len().min(GREATEST_K_QUERIES)];
        let pivot_ratios = pivot_ratios(self.segment, lists, deepest, self.row_of);
        let calibration = ListCalibration { curves, pivot_ratios, hiding_factor: 1.0 };
        let hiding_factor =
            hiding_factor(self.sweep(PROFILE_K), lists, &queries, &calibration, self.pager)?;
        Ok(ListCalibration { hiding_factor, ..calibration })
    }

    fn sweep(&self, k: usize) -> Sweep<'_> {
        Sweep { segment: self.segment, method: self.method, k, filter: None, monitor: self.monitor }
    }

    /// The coverage, and the queries that are in dense clusters.
    fn cover<'t>(
        &self,
        labelled: &[Labelled<'t>],
        tuned_on: Option<u32>,
    ) -> Result<(Coverage, Vec<&'t TestQuery<'t>>)> {
        let sweep = self.sweep(PROFILE_K);
        let new: Vec<Labelled> = labelled.iter().filter(|item| item.as_new).copied().collect();
        let effort = sweep.effort_for_most(&new, MOSTLY_PERFECT, self.segment.scan_cost())?;
        let answers = sweep.answers(labelled, effort)?;
        let observations = labelled.iter().zip(&answers).filter_map(|(item, answer)| {
            let profile = Profile::of(&answer.found, self.segment.space)?;
            let truth = Profile::of(&item.query.neighbours, self.segment.space).unwrap_or(profile);
            Some((item, Observation { profile, truth, recall: answer.recall }))
        });
        let of_new = observations.clone().filter(|(item, _)| item.as_new).map(|(_, seen)| seen);
        let coverage = coverage::measure(&of_new.collect::<Vec<_>>(), tuned_on);
        let dense =
            observations.filter(|(_, seen)| seen.profile.is_dense_by(SURELY_DENSE, &coverage));
        Ok((coverage, dense.map(|(item, _)| item.query).collect()))
    }

    fn measures(&self, k: usize) -> bool {
        k <= COMMON_K || self.segment.rows >= ROWS_FOR_A_NEIGHBOUR * k
    }

    /// Finds enough neighbours for every curve, even after near-duplicates are removed.
    fn find_neighbours<'q>(
        &self,
        mut queries: Vec<(Object<'q>, Option<Row>)>,
    ) -> Result<Vec<TestQuery<'q>>> {
        queries.truncate(FEWEST_QUERIES.max((BUDGET / self.segment.scan_cost()) as usize));
        let deep = if self.measures(GREATEST_K) { GREATEST_K_QUERIES } else { 0 };
        let others = queries.split_off(deep.min(queries.len()));
        let find = |queries, k| {
            ground_truth(self.segment, queries, k + MOST_DUPLICATES, self.pager, self.monitor)
        };
        let mut found = find(queries, GREATEST_K)?;
        found.extend(find(others, COMMON_K)?);
        Ok(found)
    }

    /// Measures one curve. Its recall stays below 1, since no finite sample can show that.
    fn curve(&self, sweep: Sweep, labelled: &[Labelled]) -> Result<Curve> {
        let k = sweep.k;
        let scans = if k == GREATEST_K { GREATEST_K_SCANS } else { 1.0 };
        let steps = sweep.run(labelled, HIGHEST_RECALL, scans * self.segment.scan_cost())?;
        let ceiling = 1.0 - 0.5 / (labelled.len() * k) as f32;
        let mut recall = 0.0f32;
        let points = steps.into_iter().map(|step| {
            recall = recall.max(step.recall.promised.min(ceiling));
            Point { effort: step.effort as f32, recall, cost: step.cost }
        });
        Ok(Curve { k: k as u32, points: points.collect() })
    }
}
