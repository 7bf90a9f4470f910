//! Plans the first pass of a search in one segment: the method at some effort, or a scan.

use super::coverage::PROFILE_K;
use crate::format::calibration::{Calibration, Curve};
use crate::method::Method;
use crate::search::{SampleRate, SegmentView};

/// An exact method reads its lists whatever the filter, which takes about a tenth of a scan. Below
/// this selectivity, scoring the admitted rows is quicker.
const LEAST_SELECTIVITY_FOR_LISTS: f32 = 0.05;

/// A search is planned for this many times the rejected rows that the selectivity predicts before
/// the results, so that chance alone seldom causes a second pass.
const REJECTED_MARGIN: f32 = 1.5;
/// Beyond the last curve, the effort is assumed to grow as this power of k. Between the curves it
/// grows more slowly than k, so this errs on the safe side.
const GROWTH_BEYOND_CURVES: f32 = 1.25;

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
    Scan,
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
}

impl Demand {
    /// A search with no filter and no settings, in a segment that has `live` of `rows` rows.
    pub fn plain(aim: Aim, k: usize, live: usize, rows: usize) -> Self {
        Self { aim, k, admitted: live, rejects_some: live < rows, has_settings: false }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Planner<'a> {
    pub segment: SegmentView<'a>,
    pub method: &'a dyn Method,
    pub calibration: &'a Calibration,
}

impl Planner<'_> {
    pub fn plan(&self, demand: &Demand) -> Plan {
        let selectivity = self.selectivity(demand);
        let recall = match demand.aim {
            _ if self.method.is_scan() => return Plan::Scan,
            _ if self.method.is_exact() && selectivity > LEAST_SELECTIVITY_FOR_LISTS => {
                return Plan::Method { effort: 1 };
            }
            _ if self.method.is_exact() => return Plan::Scan,
            Aim::Exact => return Plan::Scan,
            Aim::Effort(effort) => return Plan::Method { effort: effort as usize },
            Aim::Recall(recall) => recall,
        };
        let curves = &self.calibration.curves;
        let depth = self.depth(demand);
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
                Plan::Method { effort: needed.whole_effort() }
            }
            _ if demand.has_settings => Plan::Method { effort: u32::MAX as usize },
            _ => Plan::Scan,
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

    /// The results that a search is planned for. A filtered search needs enough to observe its
    /// depth.
    fn answers(&self, demand: &Demand) -> usize {
        if demand.admitted < self.segment.rows { demand.k.max(PROFILE_K) } else { demand.k }
    }

    /// How many of the nearest rows, admitted or not, are expected to contain the results.
    pub(super) fn depth(&self, demand: &Demand) -> f32 {
        let rejected_for_each = 1.0 / self.selectivity(demand) - 1.0;
        self.answers(demand) as f32 * (1.0 + REJECTED_MARGIN * rejected_for_each)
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
