//! `l2`, `l1` and `linf`: norms of the difference.

use super::{Bound, Domain, Measure, padded, space};
use crate::kernel::dense::{Formula, Norm};
use crate::space::registry::Definition;
use crate::space::{Proxy, Term};

pub(in crate::space) const L2: Definition = Definition {
    name: "l2",
    summary: "Euclidean distance, not squared",
    aliases: &[],
    settings: &[],
    make: |_| space(Norm::L2),
};

pub(in crate::space) const L1: Definition =
    Definition { name: "l1", summary: "Manhattan distance", make: |_| space(Norm::L1), ..L2 };

pub(in crate::space) const LINF: Definition = Definition {
    name: "linf",
    summary: "The largest difference",
    make: |_| space(Norm::Max),
    ..L2
};

impl Measure for Norm {
    fn domain(&self) -> Domain {
        Domain::Any
    }

    fn formula(&self, query: &[f32]) -> Formula {
        Formula::Gap(*self, padded(query.iter().copied()))
    }

    fn term(&self) -> Term {
        Term::Difference
    }

    fn bound(&self) -> Option<Bound> {
        (*self == Self::L2).then_some(Bound::Values)
    }

    fn proxy(&self) -> Proxy {
        if *self == Self::L2 { Proxy::Tight } else { Proxy::None }
    }
}
