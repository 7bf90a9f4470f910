//! What a search on codes needs in order to decide for itself when to stop.
//!
//! `method::graph::stopping` has the rule of a walk, and `method::lists::stopping` that of lists.
//!
//! Both measure a query's *contrast*: the squared code distance of its k-th result, divided by the
//! mean of that distance over the whole segment. A query is *unusual* if its contrast is above that
//! of most calibration queries. Its neighbours then stand out less from the other rows, and are
//! spread over more places. So both rules go on for longer, the more unusual a query is.

/// A query is as unusual as can be if this share of its contrast is beyond the usual. The mean of
/// five rows from different clusters has about that share.
const VERY_UNUSUAL: f32 = 0.25;

/// The parameters of a stopping rule, besides the effort.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rule {
    /// A search of the lists reads each list whose pivot is within this times the k-th estimate.
    pub pivot_ratio: f32,
    /// A query with a greater contrast than this is unusual.
    pub usual_contrast: f32,
    /// The least effort of a search of the lists for a very unusual query.
    pub unusual_effort: f32,
    /// A walk gives up when it has cost this much. It then offers no row.
    pub budget: f32,
}

impl Rule {
    /// A rule under which no query is unusual and no walk is too long.
    pub const UNLIMITED: Self = Self {
        pivot_ratio: 0.0,
        usual_contrast: f32::INFINITY,
        unusual_effort: 0.0,
        budget: f32::INFINITY,
    };

    /// How unusual a query is, from 0 to 1.
    #[inline]
    pub fn strangeness(&self, contrast: f32) -> f32 {
        // `max` also turns NaN into 0.
        ((1.0 - self.usual_contrast / contrast).max(0.0) / VERY_UNUSUAL).min(1.0)
    }
}
