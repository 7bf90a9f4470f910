//! Finds the principal axes of a sample by subspace iteration, a block of axes at a time.

use std::array::from_fn;

use rayon::prelude::*;

use crate::Result;
use crate::kernel::matrix::{TILE, add_scaled, dot, dots};
use crate::progress::Monitor;
use crate::random::Random;

pub(super) const STAGE: &str = "choosing axes";
/// The rough speed on vectors that are not in the first-level cache, for [`Monitor::spend`].
const PRODUCTS_A_NANOSECOND: usize = 8;
/// Rounds of subspace iteration. Few are needed, as the axes only have to span the right subspace.
const ITERATIONS: usize = 4;
/// The vectors that share one pass over the other matrix. They stay in the second-level cache.
const VECTORS_A_PASS: usize = 8 * TILE.0;
/// If Gram-Schmidt leaves less than this share of a squared length, the rest is rounding error.
const DEPENDENT: f32 = 1e-11;

pub(super) type Vectors = Vec<Vec<f32>>;

pub(super) struct PrincipalAxes<'a> {
    /// The axes so far, roughly by falling variance.
    pub axes: Vectors,
    /// It is centred.
    sample: &'a Vectors,
    /// The scatter matrix, or `None` if that would be larger than the sample.
    scatter: Option<Vectors>,
    monitor: &'a Monitor,
}

impl<'a> PrincipalAxes<'a> {
    pub fn new(sample: &'a Vectors, monitor: &'a Monitor) -> Result<Self> {
        let inputs = sample[0].len();
        let scatter = (inputs <= sample.len()).then(|| {
            let columns =
                monitor.map(STAGE, inputs, |at| sample.iter().map(|x| x[at]).collect())?;
            products(&columns, &columns, monitor)
        });
        Ok(Self { axes: Vec::new(), sample, scatter: scatter.transpose()?, monitor })
    }

    /// Finds the next `count` axes, and returns the sample's sum of squares along each.
    pub fn extend(&mut self, count: usize, random: &mut Random) -> Result<Vec<f32>> {
        let mut block = random_vectors(count, self.sample[0].len(), random);
        for round in 0..ITERATIONS {
            self.monitor.tick(STAGE, round, ITERATIONS)?;
            block = orthonormal(&self.axes, self.times_scatter(&block)?, self.monitor)?;
        }
        let images = self.times_scatter(&block)?;
        let variances = block.iter().zip(&images).map(|(axis, image)| dot(axis, image)).collect();
        self.axes.extend(block);
        Ok(variances)
    }

    fn times_scatter(&self, vectors: &Vectors) -> Result<Vectors> {
        let Self { sample, scatter, monitor, .. } = self;
        if let Some(scatter) = scatter {
            return products(vectors, scatter, monitor);
        }
        let weights = products(vectors, sample, monitor)?;
        let mut sums = vec![vec![0.0; sample[0].len()]; vectors.len()];
        let passes = sums.par_chunks_mut(TILE.0).zip(weights.par_chunks(TILE.0));
        passes.try_for_each(|(sums, weights)| {
            for (at, row) in sample.iter().enumerate() {
                sums.iter_mut().zip(weights).for_each(|(sum, own)| add_scaled(sum, own[at], row));
            }
            monitor.spend(sums.len() * sample.len() * sample[0].len() / PRODUCTS_A_NANOSECOND)
        })?;
        Ok(sums)
    }
}

/// For each of `a`, its dot products with all of `b`.
fn products(a: &Vectors, b: &Vectors, monitor: &Monitor) -> Result<Vectors> {
    let mut all = vec![vec![0.0; b.len()]; a.len()];
    all.par_chunks_mut(VECTORS_A_PASS).zip(a.par_chunks(VECTORS_A_PASS)).try_for_each(
        |(out, a)| {
            for (first, b) in (0..).step_by(TILE.1).zip(b.chunks(TILE.1)) {
                for (out, a) in out.chunks_mut(TILE.0).zip(a.chunks(TILE.0)) {
                    let tile =
                        dots(from_fn(|at| &*a[at % a.len()]), from_fn(|at| &*b[at % b.len()]));
                    for (out, own) in out.iter_mut().zip(tile) {
                        out[first..][..b.len()].copy_from_slice(&own[..b.len()]);
                    }
                }
            }
            monitor.spend(a.len() * b.len() * b[0].len() / PRODUCTS_A_NANOSECOND)
        },
    )?;
    Ok(all)
}

pub(super) fn random_vectors(count: usize, len: usize, random: &mut Random) -> Vectors {
    (0..count).map(|_| (0..len).map(|_| random.normal()).collect()).collect()
}

/// Continues Gram-Schmidt after the orthonormal `basis`. A vector in the span of the earlier
/// vectors becomes zero.
pub(super) fn orthonormal(
    basis: &[Vec<f32>],
    mut vectors: Vectors,
    monitor: &Monitor,
) -> Result<Vectors> {
    for at in 0..vectors.len() {
        let (done, rest) = vectors.split_at_mut(at);
        let vector = &mut rest[0];
        monitor.spend(4 * (basis.len() + at) * vector.len() / PRODUCTS_A_NANOSECOND)?;
        let before = dot(vector, vector);
        // Make two passes, because one leaves a large rounding error if most of the vector cancels.
        for earlier in [basis, done, basis, done].into_iter().flatten() {
            let shared = dot(vector, earlier);
            add_scaled(vector, -shared, earlier);
        }
        let after = dot(vector, vector);
        let scale = if after > DEPENDENT * before { after.sqrt().recip() } else { 0.0 };
        for value in vector {
            *value *= scale;
        }
    }
    Ok(vectors)
}
