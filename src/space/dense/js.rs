//! `js` and `js-metric`: the Jensen-Shannon divergence between histograms, and its root.

use super::distance::space;
use super::measure::{BoundKind, Domain, Measure};
use super::storage::STORAGE;
use super::values::{padded, share_scale, shares};
use crate::kernel::dense::{Formula, Trailer};
use crate::space::definition::Definition;
use crate::space::distance::Proxy;
use crate::space::workload::Term;

pub(crate) const JS: Definition = Definition {
    name: "js",
    summary: "Jensen-Shannon divergence between histograms",
    aliases: &["jsdivslow", "jsdivfast", "jsdivfastapprox"],
    settings: &[STORAGE],
    make: |settings| space(JensenShannon { root: false }, settings),
};

pub(crate) const JS_METRIC: Definition = Definition {
    name: "js-metric",
    summary: "The square root of js, which is a metric",
    aliases: &["jsmetrslow", "jsmetrfast", "jsmetrfastapprox"],
    settings: &[STORAGE],
    make: |settings| space(JensenShannon { root: true }, settings),
};

struct JensenShannon {
    root: bool,
}

impl Measure for JensenShannon {
    fn domain(&self) -> Domain {
        Domain::Histogram
    }

    fn trailer(&self, row: &[f32]) -> Option<Trailer> {
        Some(Trailer { scale: share_scale(row), own: 0.0 })
    }

    fn formula(&self, query: &[f32]) -> Formula {
        Formula::JensenShannon { shares: padded(shares(query)), root: self.root }
    }

    fn term(&self) -> Term {
        Term::Logarithm
    }

    fn bound(&self) -> Option<BoundKind> {
        Some(BoundKind::Roots)
    }

    fn proxy(&self) -> Proxy {
        Proxy::Tight
    }

    /// L2 between the roots is the Hellinger distance, whose square is within `ln 2` of this.
    fn embed(&self, values: &[f32], out: &mut Vec<f32>) {
        out.extend(shares(values).map(f32::sqrt));
    }

    fn is_squared(&self) -> bool {
        !self.root
    }
}
