//! The cross term of the signature quadratic form. For every pair of centroids, one from each
//! signature, it adds their similarity times their two weights.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x4};

use super::dense::exp;
use super::path::dispatch;

/// The similarity of two centroids at L2 distance `g`.
#[derive(Clone, Copy)]
pub(crate) enum Similarity {
    /// `1 / (alpha + g)`
    Heuristic(f64),
    /// `exp(-alpha g^2)`
    Gaussian(f64),
    /// `-g`
    Minus,
}

/// The number of query centroids that are compared with a stored centroid at once. Three vectors
/// keep the square root unit busy, and hold the 20 centroids of the paper's signatures.
const RUN: usize = 24;

/// A transposed signature. Each run of [`RUN`] centroids has a column for each feature and then a
/// column of weights. Padding has the weight 0.
pub(crate) struct Columns {
    features: usize,
    similarity: Similarity,
    values: Vec<[f32; RUN]>,
}

impl Columns {
    /// `centroids` holds the features and then the weight of each centroid in turn.
    pub fn new(centroids: &[f32], features: usize, similarity: Similarity) -> Self {
        let width = features + 1;
        let mut values = vec![[0.0; RUN]; (centroids.len() / width).div_ceil(RUN) * width];
        for (at, centroid) in centroids.chunks_exact(width).enumerate() {
            for (column, &value) in values[at / RUN * width..].iter_mut().zip(centroid) {
                column[at % RUN] = value;
            }
        }
        Self { features, similarity, values }
    }

    /// The number of centroids, including the padding.
    pub fn centroids(&self) -> usize {
        self.values.len() / (self.features + 1) * RUN
    }

    /// The cross term with the centroids of `other`, in `f32`, which is precise enough for ranking.
    pub fn cross(&self, other: &[f32]) -> f32 {
        dispatch!(simd => {
            let mut total = f32x8::splat(simd, 0.0);
            for run in self.values.chunks_exact(self.features + 1) {
                let (columns, weights) = run.split_at(self.features);
                let mut sums = [f32x8::splat(simd, 0.0); RUN / 8];
                for centroid in other.chunks_exact(self.features + 1) {
                    let mut squared = [f32x8::splat(simd, 0.0); RUN / 8];
                    for (column, &x) in columns.iter().zip(centroid) {
                        for (squared, column) in squared.iter_mut().zip(column.as_chunks::<8>().0) {
                            let difference = f32x8::from_slice(simd, column) - x;
                            *squared = difference.mul_add(difference, *squared);
                        }
                    }
                    let weight = f32x8::splat(simd, centroid[self.features]);
                    for (sum, squared) in sums.iter_mut().zip(squared) {
                        *sum += match self.similarity {
                            Similarity::Heuristic(alpha) => {
                                weight / (squared.sqrt() + alpha as f32)
                            }
                            Similarity::Gaussian(alpha) => {
                                weight * exp(squared * -alpha as f32)
                            }
                            Similarity::Minus => -weight * squared.sqrt(),
                        };
                    }
                }
                for (sum, weights) in sums.iter().zip(weights[0].as_chunks::<8>().0) {
                    total = sum.mul_add(f32x8::from_slice(simd, weights), total);
                }
            }
            total.reduce_sum()
        })
    }

    /// The cross term in `f64`, because the distance is a small difference of terms.
    pub fn cross_exactly(&self, other: &[f32]) -> f64 {
        dispatch!(simd => {
            let mut total = f64x4::splat(simd, 0.0);
            for run in self.values.chunks_exact(self.features + 1) {
                let (columns, weights) = run.split_at(self.features);
                for centroid in other.chunks_exact(self.features + 1) {
                    let mut squared = [f64x4::splat(simd, 0.0); RUN / 4];
                    for (column, &x) in columns.iter().zip(centroid) {
                        for (squared, column) in squared.iter_mut().zip(column.as_chunks::<4>().0) {
                            let column = f64x4::load_array(simd, column.map(f64::from));
                            let difference = column - f64::from(x);
                            *squared = difference.mul_add(difference, *squared);
                        }
                    }
                    let weight = f64::from(centroid[self.features]);
                    let weights = weights[0].as_chunks::<4>().0;
                    for (squared, weights) in squared.into_iter().zip(weights) {
                        let weights = f64x4::load_array(simd, weights.map(f64::from)) * weight;
                        total += match self.similarity {
                            Similarity::Heuristic(alpha) => weights / (squared.sqrt() + alpha),
                            Similarity::Gaussian(alpha) => {
                                let similarities = (squared * -alpha).to_array().map(f64::exp);
                                weights * f64x4::load_array(simd, similarities)
                            }
                            Similarity::Minus => -weights * squared.sqrt(),
                        };
                    }
                }
            }
            total.reduce_sum()
        })
    }
}
