//! Converts between Jaccard similarity and shared members. If sets of sizes `a` and `b` share `s`
//! members, their similarity `j` is `s / (a + b - s)`, so `s = (a + b) j / (1 + j)`.

use crate::search::SearchContext;
use crate::space::Collector;

/// A margin that exceeds the error of rounding a distance to `f32`.
const ROUNDING: f64 = 1e-6;

/// A lower bound on the similarity that a row needs to enter the top k.
pub(super) fn least_similarity(context: &SearchContext) -> f64 {
    (1.0 - f64::from(context.top.bound()) - ROUNDING).clamp(0.0, 1.0)
}

/// The fewest shared members for this similarity between sets of size `a` and at least `b`.
pub(super) fn shared_at(similarity: f64, a: usize, b: u32) -> usize {
    ((a as f64 + f64::from(b)) * similarity / (1.0 + similarity)).ceil() as usize
}

/// The highest similarity of sets of size `a` and at least `b` that share at most `shared` members.
pub(super) fn similarity_at(shared: usize, a: usize, b: u32) -> f64 {
    let union = a + (b as usize).saturating_sub(shared);
    if union == 0 { 1.0 } else { shared as f64 / union as f64 }
}
