//! `cosine` and `dot`.

use super::distance::space;
use super::measure::{BoundKind, Domain, Measure};
use super::storage::STORAGE;
use super::values::{padded, sum_of};
use crate::kernel::dense::{Formula, Trailer};
use crate::space::definition::Definition;
use crate::space::distance::Proxy;
use crate::space::workload::Term;

pub(crate) const COSINE: Definition = Definition {
    name: "cosine",
    summary: "1 - cos, from 0 to 2; a vector of zeros is at 1 from everything",
    aliases: &["cosinesimil"],
    settings: &[STORAGE],
    make: |settings| space(Angular { unit: true }, settings),
};

pub(crate) const DOT: Definition = Definition {
    name: "dot",
    summary: "The dot product, negated",
    aliases: &["negdotprod"],
    settings: &[STORAGE],
    make: |settings| space(Angular { unit: false }, settings),
};

struct Angular {
    /// Whether vectors are scaled to unit length.
    unit: bool,
}

impl Angular {
    fn scale(&self, values: &[f32]) -> f64 {
        match self.unit.then(|| sum_of(values, |value| value * value)) {
            None => 1.0,
            Some(0.0) => 0.0,
            Some(squared) => 1.0 / squared.sqrt(),
        }
    }
}

impl Measure for Angular {
    fn domain(&self) -> Domain {
        Domain::Any
    }

    fn trailer(&self, row: &[f32]) -> Option<Trailer> {
        Some(Trailer { scale: self.scale(row), own: 0.0 })
    }

    fn formula(&self, query: &[f32]) -> Formula {
        let scale = self.scale(query);
        let weights = padded(query.iter().map(|&value| -f64::from(value) * scale));
        Formula::Bilinear { weights, offset: 0.0, bias: f64::from(self.unit) }
    }

    fn term(&self) -> Term {
        Term::Product
    }

    fn bound(&self) -> Option<BoundKind> {
        self.unit.then_some(BoundKind::Bilinear)
    }

    fn proxy(&self) -> Proxy {
        if self.unit { Proxy::Tight } else { Proxy::Dot }
    }

    fn embed(&self, values: &[f32], out: &mut Vec<f32>) {
        let scale = self.scale(values);
        out.extend(values.iter().map(|&value| (f64::from(value) * scale) as f32));
        if self.unit {
            // At the origin a vector of zeros would seem nearer than most true neighbours. On
            // an axis of its own it is at a right angle to everything, as its distance says.
            out.push(f32::from(scale == 0.0));
        }
    }

    fn is_squared(&self) -> bool {
        self.unit
    }
}
