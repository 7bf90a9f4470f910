//! Reads what a recall needs off the recall curves.

use super::coverage::PROFILE_K;
use crate::format::calibration::{Curve, Point};

/// One step of a sweep cuts the misses by about a third. A step that divides them by more than this
/// is a jump, for example to an effort at which the method scans.
const JUMP: f32 = 3.0;

/// What a search needs in order to reach a recall.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Need {
    pub effort: f32,
    pub cost: f32,
    /// These two are for a stopping rule. See [`Rule`](crate::search::Rule).
    pub pivot_ratio: f32,
    pub usual_contrast: f32,
}

impl Need {
    pub fn whole_effort(self) -> usize {
        (self.effort.ceil() as u32).max(1) as usize
    }

    /// Combines each figure with that of `other`.
    fn blend(self, other: Self, blend: impl Fn(f32, f32) -> f32) -> Self {
        Self {
            effort: blend(self.effort, other.effort),
            cost: blend(self.cost, other.cost),
            pivot_ratio: blend(self.pivot_ratio, other.pivot_ratio),
            usual_contrast: blend(self.usual_contrast, other.usual_contrast),
        }
    }
}

/// The point where a curve reaches `recall`, if it does, and the recall that it has there.
pub(super) fn reach(curve: &Curve, recall: f32) -> Option<(Need, f32)> {
    let at = curve.points.iter().position(|point| point.recall >= recall)?;
    let (below, above) = (curve.points[at.saturating_sub(1)], curve.points[at]);
    let need = |Point { effort, cost, pivot_ratio, .. }| Need {
        effort,
        cost,
        pivot_ratio,
        usual_contrast: curve.usual_contrast,
    };
    if at == 0 || 1.0 - below.recall > JUMP * (1.0 - above.recall) {
        return Some((need(above), above.recall));
    }
    let part = (recall - below.recall) / (above.recall - below.recall);
    Some((need(below).blend(need(above), |low, high| low + part * (high - low)), recall))
}

/// What is needed to find `k` neighbours at `recall`. `None` if the curves never reach that recall.
/// Beyond the last curve, the cost grows in proportion to k, and the other figures stay the same.
pub(super) fn look_up(curves: &[Curve], k: f32, recall: f32) -> Option<Need> {
    let need = |curve| reach(curve, recall).map(|(need, _)| need);
    let Some(at) = curves.iter().position(|curve| curve.k as f32 >= k) else {
        let last = curves.last()?;
        return need(last).map(|need| Need { cost: need.cost * k / last.k as f32, ..need });
    };
    let above = need(&curves[at])?;
    let is_between = at > 0 && curves[at].k as f32 > k;
    let Some(below) = is_between.then(|| need(&curves[at - 1])).flatten() else {
        return Some(above);
    };
    let (lower_k, k_growth) = (curves[at - 1].k, curves[at].k as f32 / curves[at - 1].k as f32);
    if below.effort > above.effort && lower_k < PROFILE_K as u32 {
        // The nearest row is the hardest to find, and nothing tells up to which k that remains so.
        return Some(below.blend(above, f32::max));
    }
    // Effort grows about as a power of k. If it grows faster than k, the neighbours leave their
    // cluster somewhere between the two curves, and that may be early.
    let steepness = (above.effort / below.effort / k_growth).max(1.0);
    let part = (steepness * (k / lower_k as f32).log(k_growth)).min(1.0);
    Some(below.blend(above, |low, high| low.powf(1.0 - part) * high.powf(part)))
}

/// [`look_up`] for a fixed effort, which beyond the last curve must grow with k as well.
pub(super) fn look_up_fixed(curves: &[Curve], k: f32, recall: f32) -> Option<Need> {
    let growth = (k / curves.last()?.k as f32).max(1.0);
    look_up(curves, k, recall).map(|need| Need { effort: need.effort * growth, ..need })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curve(k: u32, points: &[(f32, f32)]) -> Curve {
        let point = |&(effort, recall)| Point { effort, recall, cost: effort, pivot_ratio: 0.0 };
        Curve { k, points: points.iter().map(point).collect(), usual_contrast: 0.0 }
    }

    fn effort(curves: &[Curve], k: f32) -> f32 {
        look_up_fixed(curves, k, 0.95).unwrap().effort.round()
    }

    #[test]
    fn a_curve_is_interpolated_except_across_a_jump() {
        assert_eq!(effort(&[curve(10, &[(100.0, 0.94), (140.0, 0.96)])], 10.0), 120.0);
        assert_eq!(effort(&[curve(10, &[(100.0, 0.57), (140.0, 0.999)])], 10.0), 140.0);
    }

    #[test]
    fn a_k_between_or_beyond_the_curves_gets_enough_effort() {
        let curves = |last| [curve(100, &[(100.0, 0.95)]), curve(1000, &[(last, 0.95)])];
        assert_eq!(effort(&curves(400.0), 316.2), 200.0);
        assert_eq!(effort(&curves(400.0), 2000.0), 800.0);
        assert_eq!(effort(&curves(5000.0), 200.0), 5000.0, "the neighbours leave their cluster");
        assert_eq!(effort(&[curve(1, &[(80.0, 0.95)]), curve(10, &[(20.0, 0.95)])], 5.0), 80.0);
    }
}
