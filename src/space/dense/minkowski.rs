//! `l2`, `l1` and `linf`: norms of the difference.

use super::distance::space;
use super::measure::{BoundKind, Domain, Measure};
use super::storage::STORAGE;
use super::values::padded;
use crate::kernel::dense::{Formula, Norm};
use crate::space::definition::Definition;
use crate::space::distance::Proxy;
use crate::space::workload::Term;

pub(crate) const L2: Definition = Definition {
    name: "l2",
    summary: "Euclidean distance, not squared",
    aliases: &["euclidean"],
    settings: &[STORAGE],
    make: |settings| space(Norm::L2, settings),
};

pub(crate) const L1: Definition = Definition {
    name: "l1",
    summary: "Manhattan distance",
    aliases: &["manhattan"],
    make: |settings| space(Norm::L1, settings),
    ..L2
};

pub(crate) const LINF: Definition = Definition {
    name: "linf",
    summary: "The largest difference",
    aliases: &[],
    make: |settings| space(Norm::Max, settings),
    ..L2
};

impl Measure for Norm {
    fn domain(&self) -> Domain {
        Domain::Any
    }

    fn formula(&self, query: &[f32]) -> Formula {
        Formula::Minkowski(*self, padded(query.iter().copied()))
    }

    fn term(&self) -> Term {
        Term::Difference
    }

    fn bound(&self) -> Option<BoundKind> {
        (*self == Self::L2).then_some(BoundKind::Values)
    }

    fn proxy(&self) -> Proxy {
        if *self == Self::L2 { Proxy::Tight } else { Proxy::None }
    }
}
