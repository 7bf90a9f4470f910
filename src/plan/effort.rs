//! Plans one search of one segment: the method at some effort, or a scan.

use crate::format::manifest::Curve;
use crate::method::Method;
use crate::search::SegmentView;

/// An exact method reads its lists whatever the filter, which takes about a tenth of a scan. Below
/// this selectivity, scoring the admitted rows is quicker.
const LEAST_SELECTIVITY_FOR_LISTS: f32 = 0.05;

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
pub(crate) struct Demand {
    pub aim: Aim,
    pub k: usize,
    /// The rows that it may return.
    pub admitted: usize,
    /// Whether the user set any of the method's settings, and so wants the method.
    pub has_settings: bool,
}

pub(crate) fn plan(
    segment: SegmentView,
    method: &dyn Method,
    curves: &[Curve],
    demand: &Demand,
) -> Plan {
    let selectivity = demand.admitted as f32 / segment.rows as f32;
    let recall = match demand.aim {
        _ if method.is_exact() && selectivity > LEAST_SELECTIVITY_FOR_LISTS => {
            return Plan::Method { effort: 1 };
        }
        _ if method.is_exact() => return Plan::Scan,
        Aim::Exact => return Plan::Scan,
        Aim::Effort(effort) => return Plan::Method { effort: effort as usize },
        Aim::Recall(recall) => recall,
    };
    // The k nearest that are admitted are among about k / selectivity of all.
    let among_all = look_up(curves, demand.k as f32 / selectivity, recall);
    let needed = if selectivity == 1.0 || method.spends_on_refused_rows() {
        among_all
    } else {
        look_up(curves, demand.k as f32, recall)
    };
    let scan_cost = segment.scan_cost().min(segment.lookup_cost(demand.admitted));
    match among_all.zip(needed) {
        Some((among_all, needed)) if among_all.cost < scan_cost || demand.has_settings => {
            Plan::Method { effort: needed.effort.ceil().max(1.0) as usize }
        }
        _ if demand.has_settings => Plan::Method { effort: u32::MAX as usize },
        _ => Plan::Scan,
    }
}

/// What a recall takes.
#[derive(Clone, Copy)]
struct Need {
    effort: f32,
    cost: f32,
}

/// Where one curve reaches `recall`, if it does.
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

/// What finding `k` neighbours at `recall` takes, if the curves get there.
fn look_up(curves: &[Curve], k: f32, recall: f32) -> Option<Need> {
    let Some(at) = curves.iter().position(|curve| curve.k as f32 >= k) else {
        let last = curves.last()?;
        let growth = k / last.k as f32;
        let Need { effort, cost } = reach(last, recall)?;
        return Some(Need { effort: effort * growth, cost: cost * growth });
    };
    let above = reach(&curves[at], recall)?;
    let is_between = at > 0 && curves[at].k as f32 > k;
    let Some(below) = is_between.then(|| reach(&curves[at - 1], recall)).flatten() else {
        return Some(above);
    };
    // Effort grows about as a power of k.
    let lower_k = curves[at - 1].k as f32;
    let part = (k / lower_k).log(curves[at].k as f32 / lower_k);
    let between = |low: f32, high: f32| low.powf(1.0 - part) * high.powf(part);
    Some(Need {
        effort: between(below.effort, above.effort),
        cost: between(below.cost, above.cost),
    })
}
