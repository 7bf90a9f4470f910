//! What sets one dense space apart from the others.

use crate::kernel::dense::{Formula, Trailer};
use crate::space::distance::Proxy;
use crate::space::workload::Term;

/// The vectors that a space takes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Domain {
    /// Whole numbers among these are stored as bytes.
    Any,
    /// No value is negative, and only their shares of the sum count.
    Histogram,
    Positive,
}

/// What bounds a space's distance from below.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum BoundKind {
    /// L2 itself.
    Values,
    /// `ln 2 / 2` times the squared L2 between the roots of the shares is at most Jensen-Shannon.
    Roots,
    /// A bilinear formula in `f32`, less its rounding. The scaled values must sum to at most 1
    /// or have at most unit length, and the own term be at most `ln(dimensions)` in size.
    Bilinear,
}

/// The methods that `Distance` also has mean the same here.
pub(super) trait Measure: Send + Sync + 'static {
    fn domain(&self) -> Domain;

    /// Either every row has one or none has.
    fn trailer(&self, _row: &[f32]) -> Option<Trailer> {
        None
    }

    /// The query, prepared for rows of floats and padded as they are.
    fn formula(&self, query: &[f32]) -> Formula;

    /// What the formula computes for each dimension.
    fn term(&self) -> Term;

    /// What lets a scan skip most rows, if anything does.
    fn bound(&self) -> Option<BoundKind> {
        None
    }

    fn proxy(&self) -> Proxy {
        Proxy::None
    }

    fn embed(&self, values: &[f32], out: &mut Vec<f32>) {
        out.extend(values);
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn is_squared(&self) -> bool {
        false
    }
}
