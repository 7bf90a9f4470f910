//! Plans the first pass of a search in one segment: the method, the segment's lists, or a scan.

use super::coverage::PROFILE_K;
use super::pivot_ratios::pivot_ratio_for;
use crate::format::calibration::{Calibration, Curve};
use crate::method::Method;
use crate::search::{SegmentView, Spread};
use crate::space::SampleRate;

/// An exact method reads its lists whatever the filter, which takes about a tenth of a scan. Below
/// this selectivity, scoring the admitted rows is quicker.
const LEAST_SELECTIVITY_FOR_EXACT: f32 = 0.05;

/// A search is planned for this many times the rejected rows that the selectivity predicts before
/// the results, so that chance alone seldom causes a second pass.
pub(super) const REJECTED_MARGIN: f32 = 1.5;
/// Beyond the last curve, the effort is assumed to grow as this power of k. Between the curves it
/// grows more slowly than k, so this errs on the safe side.
const GROWTH_BEYOND_CURVES: f32 = 1.25;

/// Encoding the query, finding the lists and reranking are about this share of an unfiltered search
/// of the lists. A filter does not make them cheaper.
const FIXED_LIST_WORK: f32 = 0.4;

/// A hidden query gets at least this effort in the lists for each factor e by which the misses must
/// fall. That is 33 for a recall of 0.95, the least that any real data set needed. Ordinary queries
/// in small, far clusters need much less, because their neighbours end with their cluster.
const HIDDEN_EFFORT: f32 = 11.0;
/// A filter counts fully as clustered if its rows are this share of the way from a random filter to
/// one that admits only whole lists. Filters by the clusters of real data measure 0.5 or more.
const CLEARLY_CLUSTERED: f32 = 0.5;

/// How hard a search should try.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Aim {
    Recall(f32),
    Effort(u32),
    Exact,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Plan {
    Method { effort: usize },
    Lists(ListPlan),
    Scan,
}

/// A search of the segment's lists, by their stopping rule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ListPlan {
    pub effort: usize,
    pub pivot_ratio: f32,
    pub cost: f32,
}

/// What a search wants from a segment.
#[derive(Clone, Copy)]
pub(crate) struct Demand {
    pub aim: Aim,
    pub k: usize,
    /// The number of rows that the search may return.
    pub admitted: usize,
    /// Whether any row may be rejected. This can be true even if `admitted` counts every row.
    pub rejects_some: bool,
    /// Whether the user gave settings for the method. The method is then used even if a scan is
    /// cheaper.
    pub has_settings: bool,
    /// How the admitted rows are spread over the segment's lists, if that is known.
    pub spread: Option<Spread>,
}

impl Demand {
    /// A search with no filter and no settings, in a segment that has `live` of `rows` rows.
    pub fn plain(aim: Aim, k: usize, live: usize, rows: usize) -> Self {
        Self {
            aim,
            k,
            admitted: live,
            rejects_some: live < rows,
            has_settings: false,
            spread: None,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Planner<'a> {
    pub segment: SegmentView<'a>,
    pub method: &'a dyn Method,
    pub calibration: &'a Calibration,
}

impl Planner<'_> {
    /// The cheapest way to meet the demand.
    pub fn plan(&self, demand: &Demand) -> Plan {
        let (plan, cost) = self.plan_method(demand);
        let Some(spread) = demand.spread.filter(|_| self.promised_recall(demand).is_some()) else {
            return plan;
        };
        let (other, other_cost) = match self.plan_lists(demand, false) {
            Some(lists) => (Plan::Lists(lists), lists.cost),
            None => (Plan::Scan, self.scan_cost(demand)),
        };
        // A query whose neighbours the filter hides will need the other plan after the method.
        if other_cost < cost + spread.hidden * other_cost { other } else { plan }
    }

    /// `None` if the lists cannot meet the demand, or if a scan is cheaper. `is_hidden` says that
    /// the query is known to have no admitted rows around it.
    pub(super) fn plan_lists(&self, demand: &Demand, is_hidden: bool) -> Option<ListPlan> {
        let (spread, calibration) = demand.spread.zip(self.calibration.lists.as_ref())?;
        let recall = self.promised_recall(demand)?;
        let need = look_up(&calibration.curves, demand.k as f32, recall)?;
        let effort = list_effort(&calibration.curves, demand.k, spread.density, recall)?;
        let when_hidden =
            (effort * calibration.hiding_factor).max(-HIDDEN_EFFORT * (1.0 - recall).ln());
        let clustering =
            if is_hidden { 1.0 } else { clustering(self.selectivity(demand), spread.density) };
        let effort =
            Need { effort: effort + clustering * (when_hidden - effort), ..need }.whole_effort();
        let reading = (1.0 - FIXED_LIST_WORK) * spread.more_lists() * spread.list_work;
        let cost = need.cost * (FIXED_LIST_WORK + reading);
        let pivot_ratio = pivot_ratio_for(&calibration.pivot_ratios, recall);
        (cost < self.scan_cost(demand)).then_some(ListPlan { effort, pivot_ratio, cost })
    }

    /// The method or a scan, and its cost. The cost is 0 if the demand leaves no choice.
    fn plan_method(&self, demand: &Demand) -> (Plan, f32) {
        let selectivity = self.density(demand);
        let recall = match demand.aim {
            _ if self.method.is_scan() => return (Plan::Scan, 0.0),
            _ if self.method.is_exact() && selectivity > LEAST_SELECTIVITY_FOR_EXACT => {
                return (Plan::Method { effort: 1 }, 0.0);
            }
            _ if self.method.is_exact() => return (Plan::Scan, 0.0),
            Aim::Exact => return (Plan::Scan, 0.0),
            Aim::Effort(effort) => return (Plan::Method { effort: effort as usize }, 0.0),
            Aim::Recall(recall) => recall,
        };
        let curves = &self.calibration.curves;
        // The lists have shown how even the filter is, so only chance can deepen a search.
        let depth = self.depth(demand, if demand.spread.is_some() { 1.0 } else { REJECTED_MARGIN });
        let among_all = look_up(curves, depth, recall);
        let needed = if selectivity == 1.0 || self.method.spends_on_rejected_rows() {
            among_all
        } else {
            // This method skips rejected rows for free, except for the sampled ones.
            let k = self.answers(demand) as f32;
            let sampled = (depth - k) * SampleRate::for_selectivity(selectivity).get();
            look_up(curves, k + sampled, recall)
        };
        // The nearest row can be the hardest to find, so a greater k does not always need more
        // effort.
        let needed = match needed {
            Some(needed) if depth > demand.k as f32 => look_up(curves, demand.k as f32, recall)
                .map(|unfiltered| Need { effort: needed.effort.max(unfiltered.effort), ..needed }),
            needed => needed,
        };
        match among_all.zip(needed) {
            Some((among_all, needed))
                if among_all.cost < self.scan_cost(demand) || demand.has_settings =>
            {
                (Plan::Method { effort: needed.whole_effort() }, among_all.cost)
            }
            _ if demand.has_settings => (Plan::Method { effort: u32::MAX as usize }, 0.0),
            _ => (Plan::Scan, self.scan_cost(demand)),
        }
    }

    /// The recall that the controller must keep. `None` if the user fixed the effort or a setting.
    pub fn promised_recall(&self, demand: &Demand) -> Option<f32> {
        match demand.aim {
            Aim::Recall(recall) if !demand.has_settings && !self.method.is_exact() => Some(recall),
            _ => None,
        }
    }

    pub(super) fn selectivity(&self, demand: &Demand) -> f32 {
        demand.admitted as f32 / self.segment.rows as f32
    }

    /// The share of admitted rows that a search expects around its results.
    pub(super) fn density(&self, demand: &Demand) -> f32 {
        demand.spread.map_or(self.selectivity(demand), |spread| spread.density)
    }

    /// The results that a search is planned for. A filtered search needs enough to observe its
    /// depth.
    fn answers(&self, demand: &Demand) -> usize {
        if demand.admitted < self.segment.rows { demand.k.max(PROFILE_K) } else { demand.k }
    }

    /// How many of the nearest rows, admitted or not, are expected to contain the results, if
    /// there are `margin` times the expected rejected rows.
    pub(super) fn depth(&self, demand: &Demand, margin: f32) -> f32 {
        let rejected_for_each = 1.0 / self.density(demand) - 1.0;
        self.answers(demand) as f32 * (1.0 + margin * rejected_for_each)
    }

    /// The cost of the exact answer: a scan, or scoring only the admitted rows.
    pub(super) fn scan_cost(&self, demand: &Demand) -> f32 {
        self.segment.scan_cost().min(self.segment.lookup_cost(demand.admitted))
    }
}

/// The effort that a recall needs, and the cost of a search with that effort.
#[derive(Clone, Copy)]
pub(super) struct Need {
    pub effort: f32,
    pub cost: f32,
}

impl Need {
    pub fn whole_effort(self) -> usize {
        (self.effort.ceil() as u32).max(1) as usize
    }
}

/// How far a filter follows the clusters of the data: 0 if it is random, and 1 if the admitted rows
/// or the rejected rows are clearly closer together than by chance.
fn clustering(selectivity: f32, density: f32) -> f32 {
    let of_admitted = 1.0 - selectivity / density;
    let of_rejected = (density - selectivity) / (1.0 - selectivity).max(f32::EPSILON);
    (of_admitted.max(of_rejected) / CLEARLY_CLUSTERED).clamp(0.0, 1.0)
}

/// The effort that the lists need for `k` neighbours among a share `density` of the rows.
pub(super) fn list_effort(curves: &[Curve], k: usize, density: f32, recall: f32) -> Option<f32> {
    // The nearest rows of a random tenth are as spread out as ten times as many of all rows.
    let depth = (k as f32 / density).min(curves.last()?.k as f32).max(k as f32);
    look_up(curves, depth, recall).or(look_up(curves, k as f32, recall)).map(|need| need.effort)
}

/// The point where a curve reaches `recall`, if it does.
fn reach(curve: &Curve, recall: f32) -> Option<Need> {
    let at = curve.points.iter().position(|point| point.recall >= recall)?;
    let below = curve.points[at.saturating_sub(1)];
    let above = curve.points[at];
    let part = if at == 0 { 0.0 } else { (recall - below.recall) / (above.recall - below.recall) };
    Some(Need {
        effort: below.effort + part * (above.effort - below.effort),
        cost: below.cost + part * (above.cost - below.cost),
    })
}

/// What is needed to find `k` neighbours at `recall`. `None` if the curves never reach that recall.
pub(super) fn look_up(curves: &[Curve], k: f32, recall: f32) -> Option<Need> {
    let Some(at) = curves.iter().position(|curve| curve.k as f32 >= k) else {
        let last = curves.last()?;
        let growth = (k / last.k as f32).powf(GROWTH_BEYOND_CURVES);
        let Need { effort, cost } = reach(last, recall)?;
        return Some(Need { effort: effort * growth, cost: cost * growth });
    };
    let above = reach(&curves[at], recall)?;
    let is_between = at > 0 && curves[at].k as f32 > k;
    let Some(below) = is_between.then(|| reach(&curves[at - 1], recall)).flatten() else {
        return Some(above);
    };
    if below.effort > above.effort {
        // The smaller k needs more effort, and nothing tells up to which k that remains so.
        return Some(Need { cost: below.cost.max(above.cost), ..below });
    }
    // Effort grows about as a power of k.
    let lower_k = curves[at - 1].k as f32;
    let part = (k / lower_k).log(curves[at].k as f32 / lower_k);
    let between = |low: f32, high: f32| low.powf(1.0 - part) * high.powf(part);
    Some(Need {
        effort: between(below.effort, above.effort),
        cost: between(below.cost, above.cost),
    })
}
