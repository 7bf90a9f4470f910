//! The plans that a search of one segment has followed, and their work.

use crate::search::Work;

/// A way to search a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum SearchPlan {
    /// The segment's own method, such as a walk of its graph.
    Method,
    /// A search of the lists that a graph has beside its edges.
    Lists,
    /// An exact search of all rows that the filter admits.
    Scan,
}

impl SearchPlan {
    /// `"method"`, `"lists"` or `"scan"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Method => "method",
            Self::Lists => "lists",
            Self::Scan => "scan",
        }
    }
}

/// What one query has done in one segment.
#[derive(Clone, Copy, Default)]
pub(crate) struct History {
    /// The plans of the first and of the last pass. `None` before the first pass.
    pub plans: Option<(SearchPlan, SearchPlan)>,
    pub passes: u32,
    pub work: Work,
}

impl History {
    #[inline]
    pub fn add_pass(&mut self, plan: SearchPlan) {
        self.plans.get_or_insert((plan, plan)).1 = plan;
        self.passes += 1;
    }
}
