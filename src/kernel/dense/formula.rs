//! A prepared query, and the choice of the kernel that scores rows against it.

use super::bilinear::{bilinear, dot};
use super::divergence::{jensen_shannon, jensen_shannon_in_pairs, kl_right};
use super::minkowski::{Norm, minkowski, minkowski_of_bytes};
use super::record::{PAD, trailer};
use crate::format::cast;
use crate::kernel::grid::Grid;
use crate::kernel::path::dispatch;

/// A query, prepared.
pub(crate) enum Formula {
    /// A norm of the difference.
    Minkowski(Norm, Vec<f32>),
    /// The same where rows and query are bytes.
    ByteMinkowski(Norm, Vec<u8>),
    /// `bias + own + scale * (offset + x . weights)`, in `f64` because the terms cancel. Only rows
    /// of bytes have an offset.
    Bilinear { weights: Vec<f64>, offset: f64, bias: f64 },
    /// Jensen-Shannon, or its root, from shares that sum to 1.
    JensenShannon { shares: Vec<f32>, root: bool },
    /// KL from the query's shares to the row's, whose zeros count as `epsilon`.
    KlRight { shares: Vec<f32>, epsilon: f32 },
}

impl Formula {
    /// Sets `out[i]` to the distance of `rows[i]`. `bytes` tells whether the rows hold bytes or
    /// floats.
    pub fn score(&self, grid: Grid, bytes: bool, rows: &[u32], out: &mut [f32]) {
        // Each use compiles a loop of its own for each path, with the distance inlined.
        macro_rules! score_each {
            (|$simd:ident, $record:ident| $distance:expr) => {
                dispatch!($simd => grid.score(rows, out, #[inline(always)] |$record| $distance))
            };
        }
        match self {
            Self::Minkowski(norm, query) if bytes => {
                score_each!(|simd, x| minkowski(simd, *norm, x, query));
            }
            Self::Minkowski(norm, query) => {
                score_each!(|simd, x| minkowski(simd, *norm, cast::<_, f32>(x), query));
            }
            Self::ByteMinkowski(norm, query) => {
                score_each!(|simd, x| minkowski_of_bytes(simd, *norm, x, query));
            }
            &Self::Bilinear { ref weights, offset, bias } if bytes => {
                score_each!(|simd, x| bilinear(trailer(x), offset + dot(simd, x, weights), bias));
            }
            &Self::Bilinear { ref weights, bias, .. } => score_each!(|simd, x| {
                bilinear(trailer(x), dot(simd, cast::<_, f32>(x), weights), bias)
            }),
            Self::JensenShannon { shares, root } => {
                match <&[f32; PAD]>::try_from(&shares[..]) {
                    Ok(shares) => {
                        dispatch!(simd => jensen_shannon_in_pairs(simd, grid, shares, rows, out));
                    }
                    Err(_) => score_each!(|simd, x| jensen_shannon(simd, x, shares)),
                }
                if *root {
                    for distance in out.iter_mut().take(rows.len()) {
                        *distance = distance.sqrt();
                    }
                }
            }
            &Self::KlRight { ref shares, epsilon } => {
                score_each!(|simd, x| kl_right(simd, x, shares, epsilon));
            }
        }
    }
}
