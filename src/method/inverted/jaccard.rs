//! Between a similarity of sets and the members that they share: with `s` shared of `a` and `b`,
//! the similarity `j` is `s / (a + b - s)`, so `s = (a + b) j / (1 + j)`.

use crate::search::SearchContext;
use crate::space::Collector;

/// More than a distance changes when it is rounded to `f32`.
const ROUNDING: f64 = 1e-6;

/// What a row's similarity must be to enter, or a little less.
pub(super) fn least_similarity(context: &SearchContext) -> f64 {
    (1.0 - f64::from(context.top.bound()) - ROUNDING).clamp(0.0, 1.0)
}

/// The fewest members that give a set of `a` and one of at least `b` that similarity.
pub(super) fn shared_at(similarity: f64, a: usize, b: u32) -> usize {
    ((a as f64 + f64::from(b)) * similarity / (1.0 + similarity)).ceil() as usize
}

/// The greatest similarity of two such sets that share at most so many.
pub(super) fn similarity_at(shared: usize, a: usize, b: u32) -> f64 {
    let union = a + (b as usize).saturating_sub(shared);
    if union == 0 { 1.0 } else { shared as f64 / union as f64 }
}
