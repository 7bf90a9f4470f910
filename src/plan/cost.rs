//! The cost model.

use crate::space::{BoundWorkload, Term, Workload};

/// What one distance takes, roughly in nanoseconds.
#[derive(Clone, Copy)]
pub(crate) struct Cost {
    /// For a row anywhere in the table.
    pub random: f32,
    /// For each row of a scan.
    pub scan: f32,
}

pub(crate) fn distance(workload: Workload) -> Cost {
    match workload {
        Workload::Dense { term, bytes, width, stride, lower_bound } => {
            let rate = match term {
                Term::Difference => 0.06,
                Term::Product => 0.13,
                Term::Logarithm => 0.6,
            } * if bytes { 0.5 } else { 1.0 };
            let compute = 3.0 + rate * width as f32;
            let read = stride as f32 / 16.0;
            let scan = match lower_bound {
                Some(BoundWorkload::Columns(columns)) => 0.3 + columns as f32 / 10.0,
                Some(BoundWorkload::Roots(width)) => 3.0 + width as f32 / 16.0,
                None => compute.max(read),
            };
            Cost { random: 8.0 + compute + read, scan }
        }
        Workload::SparseVectors { mean_words } => {
            let scan = 8.0 + mean_words * 0.6;
            Cost { random: 30.0 + scan, scan }
        }
        Workload::Sets { mean_words } => {
            let scan = 8.0 + mean_words * 1.5;
            Cost { random: 30.0 + scan, scan }
        }
        Workload::Bits { len } => {
            let scan = 3.0 + len as f32 / 200.0;
            Cost { random: 8.0 + scan, scan }
        }
        Workload::Strings { mean_len: len, small_alphabet, sliced } => {
            let lanes = if len < 200.0 && small_alphabet {
                len * (len / 8.0 + 1.0) / 12.0
            } else {
                len * (len / 50.0 + 3.0)
            };
            let scan = if sliced { 0.3 + len * len / 900.0 } else { 3.0 + lanes };
            Cost { random: 8.0 + lanes, scan }
        }
        Workload::Signatures { mean_centroids: centroids, features } => {
            let scan = 20.0 + centroids * centroids.max(24.0) * (0.25 + 0.03 * features as f32);
            Cost { random: 20.0 + scan, scan }
        }
        Workload::Opaque { mean_words } => {
            let scan = 200.0 + 4.0 * mean_words;
            Cost { random: scan, scan }
        }
    }
}
