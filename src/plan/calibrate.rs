//! Measures a segment's curves from effort to recall, and which queries they speak for.

use std::ptr;

use rayon::prelude::*;

use super::clusters;
use super::cohorts::Trial;
use super::copies::{MOST_COPIES, without_copies};
use super::coverage::{self, JUDGED, Profile, Sighting};
use super::sweep::Sweep;
use crate::format::calibration::{Calibration, Coverage, Curve, Point};
use crate::method::Method;
use crate::progress::Monitor;
use crate::row::{Ordinal, Row};
use crate::search::{Pager, SegmentView, TestQuery, ground_truth};
use crate::{Object, Result};

/// The greatest k that every query's neighbours are found for.
const COMMON_K: usize = 100;
/// The greatest k of all, which only so many queries are measured at...
const GREATEST_K: usize = 1000;
const GREATEST_K_QUERIES: usize = 48;
/// ...and only in a segment with so many times as many rows. A smaller one is scanned for so many.
const ROWS_FOR_A_NEIGHBOUR: usize = 4;
/// A curve ends where a search costs more than a scan. That one goes on to so many scans, since the
/// effort for a few hundred neighbours is read between it and the one before.
const GREATEST_K_SCANS: f32 = 5.0;
/// Each k that gets a curve, and the most queries that it takes: more neighbours vary less.
const CURVES: [(usize, usize); 4] =
    [(1, usize::MAX), (10, usize::MAX), (COMMON_K, 128), (GREATEST_K, GREATEST_K_QUERIES)];
/// Leaves room for 0.999 once the standard error is taken off.
const HIGHEST_RECALL: f32 = 0.9993;
/// What finding the true neighbours may cost, in modelled nanoseconds, unless that leaves
/// fewer than [`FEWEST_QUERIES`].
const BUDGET: f32 = 6e9;
const FEWEST_QUERIES: usize = 256;

/// Crowds are looked for at the effort that answers this share of the queries perfectly: a recall
/// of about 0.95 for the others, even if a crowd holds some of them.
const MOSTLY_PERFECT: f32 = 0.6;
/// A search for a low recall sees less of a crowd, and distances up to so many times as large.
const SURELY_CROWDED: f32 = 1.3;
/// Copies are left in if they are less than this share of the neighbours. Real data has so many,
/// and so have its queries; for queries that have none, they hide 0.005 of a recall of 0.95.
const FEW_COPIES: f32 = 0.1;
/// The same at k = 1, where chance alone makes an eighth look like copies, and where the curve has
/// a wider allowance for error.
const FEW_NEAREST_COPIES: f32 = 0.3;

/// A test query, as it is stored and as it would be without its copies.
struct Pair<'a> {
    stored: TestQuery<'a>,
    new: Option<TestQuery<'a>>,
    cluster: usize,
}

/// The trials for a curve of `k` neighbours: the queries as they are stored are one cohort, and
/// as they would be without their copies the other.
fn trials<'a>(pairs: &'a [Pair<'a>], k: usize) -> Vec<Trial<'a>> {
    let new = pairs.iter().filter_map(|pair| pair.new.as_ref());
    // Copies also lead a search to the rows beyond them, so a greater k does not thin them out.
    let k = k.min(JUDGED);
    let copies: usize = new.map(|query| k.min(query.left_out.len() - 1)).sum();
    let few = if k == 1 { FEW_NEAREST_COPIES } else { FEW_COPIES };
    let has_many = copies as f32 >= few * (k * pairs.len()) as f32;
    let mut trials = Vec::new();
    for pair in pairs {
        let new = pair.new.as_ref().filter(|_| has_many);
        let cluster = pair.cluster;
        trials.push(Trial { query: &pair.stored, as_stored: true, as_new: new.is_none(), cluster });
        trials.extend(new.map(|query| Trial { query, as_stored: false, as_new: true, cluster }));
    }
    trials
}

/// What a segment is measured on, in random order.
pub(crate) enum Queries<'a> {
    /// Its own objects, each with its row, which then does not count as its neighbour.
    HeldOut(Vec<(Object<'a>, Row)>),
    /// The user's, and the checksum that names them.
    Tuning(Vec<Object<'a>>, u32),
}

/// One segment's calibration in the making.
pub(crate) struct Calibrator<'a> {
    pub segment: SegmentView<'a>,
    pub method: &'a dyn Method,
    pub row_of: &'a (dyn Fn(Ordinal) -> Row + Sync),
    /// For the scans that find the true neighbours.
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
            let new = without_copies(self.segment, &stored, self.row_of);
            Pair { stored, new, cluster }
        };
        let pairs: Vec<Pair> = stored.into_par_iter().zip(labels).map(pair).collect();
        let (coverage, crowded) = self.cover(&trials(&pairs, JUDGED), tuned_on)?;

        let mut curves = Vec::new();
        for (k, most) in CURVES.into_iter().filter(|&(k, _)| self.measures(k)) {
            let mut trials = trials(&pairs[..most.min(pairs.len())], k);
            // Searches in a crowd check themselves. Here they would only raise everyone's effort.
            let is_covered =
                |trial: &Trial| !crowded.iter().any(|&query| ptr::eq(query, trial.query));
            if trials.iter().any(is_covered) {
                trials.retain(is_covered);
            }
            curves.push(self.curve(k, &trials)?);
        }
        Ok(Calibration { curves, coverage: Some(coverage) })
    }

    fn sweep(&self, k: usize) -> Sweep<'_> {
        Sweep { segment: self.segment, method: self.method, k, monitor: self.monitor }
    }

    /// What queries without copies look like, and the queries that lie in crowds.
    fn cover<'t>(
        &self,
        trials: &[Trial<'t>],
        tuned_on: Option<u32>,
    ) -> Result<(Coverage, Vec<&'t TestQuery<'t>>)> {
        let sweep = self.sweep(JUDGED);
        let new: Vec<Trial> = trials.iter().filter(|trial| trial.as_new).copied().collect();
        let effort = sweep.effort_for_most(&new, MOSTLY_PERFECT, self.segment.scan_cost())?;
        let answers = sweep.answers(trials, effort)?;
        let sightings = trials.iter().zip(&answers).filter_map(|(trial, answer)| {
            let profile = Profile::of(&answer.found, self.segment.space.is_squared())?;
            Some((trial, Sighting { profile, recall: answer.recall }))
        });
        let of_new = sightings.clone().filter(|(trial, _)| trial.as_new).map(|(_, seen)| seen);
        let coverage = coverage::measure(&of_new.collect::<Vec<_>>(), tuned_on);
        let crowded =
            sightings.filter(|(_, seen)| seen.profile.is_crowded_by(SURELY_CROWDED, &coverage));
        Ok((coverage, crowded.map(|(trial, _)| trial.query).collect()))
    }

    fn measures(&self, k: usize) -> bool {
        k <= COMMON_K || self.segment.rows >= ROWS_FOR_A_NEIGHBOUR * k
    }

    /// Each query gets enough neighbours for its curves, even without its copies.
    fn find_neighbours<'q>(
        &self,
        mut queries: Vec<(Object<'q>, Option<Row>)>,
    ) -> Result<Vec<TestQuery<'q>>> {
        queries.truncate(FEWEST_QUERIES.max((BUDGET / self.segment.scan_cost()) as usize));
        let deep = if self.measures(GREATEST_K) { GREATEST_K_QUERIES } else { 0 };
        let others = queries.split_off(deep.min(queries.len()));
        let find = |queries, k| {
            ground_truth(self.segment, queries, k + MOST_COPIES, self.pager, self.monitor)
        };
        let mut found = find(queries, GREATEST_K)?;
        found.extend(find(others, COMMON_K)?);
        Ok(found)
    }

    /// It never promises perfection.
    fn curve(&self, k: usize, trials: &[Trial]) -> Result<Curve> {
        let scans = if k == GREATEST_K { GREATEST_K_SCANS } else { 1.0 };
        let steps = self.sweep(k).run(trials, HIGHEST_RECALL, scans * self.segment.scan_cost())?;
        let ceiling = 1.0 - 0.5 / (trials.len() * k) as f32;
        let mut recall = 0.0f32;
        let points = steps.into_iter().map(|step| {
            recall = recall.max(step.recall.promised.min(ceiling));
            Point { effort: step.effort as f32, recall, cost: step.cost }
        });
        Ok(Curve { k: k as u32, points: points.collect() })
    }
}
