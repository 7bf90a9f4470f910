//! Chooses the axes onto which vectors are projected to make codes, from a sample of the vectors.
//!
//! The axes span the subspace in which the sample varies. They are rotated at random, so that each
//! carries an equal share of the variance. They all have the same scale, so that L2 between codes
//! is proportional to L2 between the projected vectors, except for rounding.

use rayon::prelude::*;

use crate::Result;
use crate::kernel::matrix::{PANEL, add_scaled, dot};
use crate::progress::Monitor;
use crate::random::Random;

const STAGE: &str = "choosing axes";
/// The rough speed on vectors that are not in the first-level cache, for [`Monitor::spend`].
const PRODUCTS_A_NANOSECOND: usize = 8;
/// The widest code in bytes. `kernel::fastscan` would overflow its 16-bit sums on a wider code.
pub(crate) const MAX_WIDTH: usize = 1024;
/// Vectors of up to this many dimensions keep them all, as their code is at most two cache lines.
const SHORT: usize = 128;
/// Longer vectors keep the principal axes that hold this share of the variance. A larger share
/// gives longer codes, and a smaller share makes searches rerank more candidates.
const KEPT_VARIANCE: f32 = 0.92;
/// The number of principal axes that are computed. Finding more would take long and save little.
const PRINCIPAL_AXES: usize = 512;
/// Rounds of subspace iteration. Few are needed, as the axes only have to span the right subspace.
const ITERATIONS: usize = 4;
/// The number of axes that share one pass over the sample, which saves memory traffic.
const AXES_A_PASS: usize = 4;

/// The largest distance of a code's byte from the middle value, 128.
const BYTE_RANGE: f32 = 127.0;
/// The number of vectors that set the scale. About ten of them lie above the 99th percentile.
const SCALE_SAMPLE: usize = 1024;
/// The percentage of vectors that must fit a byte without clipping. Clipping a few outliers is
/// better than letting them make the step coarse for all vectors.
const UNCLIPPED_PERCENT: usize = 99;
/// Extends the range by 5%, so that rows just beyond [`UNCLIPPED_PERCENT`] are not clipped either.
const HEADROOM: f32 = 1.05;
/// If Gram-Schmidt leaves less than this share of a squared length, the rest is rounding error.
const DEPENDENT: f32 = 1e-11;
/// The minimum values of two divisors, which would be 0 if all vectors of the sample were equal.
const MIN_UNIT: f32 = 1e-30;
const MIN_EXTENT: f32 = 1e-6;

type Vectors = Vec<Vec<f32>>;

pub(super) struct Fitted {
    pub centre: Vec<f32>,
    /// A multiple of [`PANEL`] axes, scaled so that nearly all projections fit a byte.
    pub axes: Vectors,
    /// The length of an axis, which is the number of code steps in one unit of the vectors.
    pub scale: f32,
    /// Whether some of the variance was dropped.
    pub is_cut: bool,
}

/// With `keep_all`, long vectors are not reduced to their principal axes.
pub(super) fn fit(
    mut sample: Vectors,
    keep_all: bool,
    mut random: Random,
    monitor: &Monitor,
) -> Result<Fitted> {
    let inputs = sample[0].len();
    let mean =
        |at: usize| sample.iter().map(|x| f64::from(x[at])).sum::<f64>() / sample.len() as f64;
    let centre: Vec<f32> = (0..inputs).map(|at| mean(at) as f32).collect();
    let varying: Vec<usize> =
        (0..inputs).filter(|&at| sample.iter().any(|x| x[at] != sample[0][at])).collect();
    for x in &mut sample {
        add_scaled(x, -1.0, &centre);
    }
    // Rescale the sample, because squares in the user's units could overflow or underflow `f32`.
    let unit = sample.iter().flatten().fold(MIN_UNIT, |most, value| most.max(value.abs()));
    for value in sample.iter_mut().flatten() {
        *value /= unit;
    }

    let cut = if varying.len() > SHORT && !keep_all {
        cut_basis(&sample, varying.len(), &mut random, monitor)?
    } else {
        None
    };
    let is_cut = cut.is_some();
    let unit_vector = |&at: &usize| (0..inputs).map(|i| f32::from(i == at)).collect();
    let basis = cut.unwrap_or_else(|| varying.iter().map(unit_vector).collect());

    let mut axes = rotate(&basis, inputs, &mut random, monitor)?;
    let scale =
        BYTE_RANGE / (usual_extent(&sample, &axes, monitor)?.max(MIN_EXTENT) * HEADROOM) / unit;
    for value in axes.iter_mut().flatten() {
        *value *= scale;
    }
    Ok(Fitted { centre, axes, scale, is_cut })
}

/// The principal axes, if fewer than `varying` hold enough variance or `varying` is too wide.
fn cut_basis(
    sample: &Vectors,
    varying: usize,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<Option<Vectors>> {
    let total: f32 = sample.iter().map(|x| dot(x, x)).sum();
    let mut basis = principal_axes(sample, varying.min(PRINCIPAL_AXES), random, monitor)?;
    let variance = |at: usize| sample.iter().map(|x| dot(x, &basis[at]).powi(2)).sum();
    let variances: Vec<f32> = monitor.map(STAGE, basis.len(), variance)?;
    let mut held = 0.0;
    let enough = variances.iter().position(|variance| {
        held += variance;
        held >= KEPT_VARIANCE * total
    });
    let kept = enough.map(|last| (last + 1).max(SHORT).next_multiple_of(PANEL));
    basis.truncate(kept.unwrap_or(PRINCIPAL_AXES));
    let is_cut = kept.map_or(varying > MAX_WIDTH, |kept| kept < varying);
    Ok(is_cut.then_some(basis))
}

/// Rotates `basis` at random, and rounds the number of axes up to a multiple of [`PANEL`].
fn rotate(
    basis: &Vectors,
    inputs: usize,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<Vectors> {
    let width = basis.len().max(1).next_multiple_of(PANEL);
    let rotation = orthonormal(random_vectors(width, width, random), monitor)?;
    let mix = |at: usize| {
        let mut axis = vec![0.0; inputs];
        for (&weight, old) in rotation[at].iter().zip(basis) {
            add_scaled(&mut axis, weight, old);
        }
        axis
    };
    monitor.map(STAGE, width, mix)
}

/// The [`UNCLIPPED_PERCENT`] percentile of each vector's largest projection on any axis.
fn usual_extent(sample: &Vectors, axes: &Vectors, monitor: &Monitor) -> Result<f32> {
    let extent =
        |at: usize| axes.iter().fold(0.0, |most: f32, axis| most.max(dot(&sample[at], axis).abs()));
    let mut extents = monitor.map(STAGE, sample.len().min(SCALE_SAMPLE), extent)?;
    extents.sort_unstable_by(f32::total_cmp);
    Ok(extents[extents.len() * UNCLIPPED_PERCENT / 100])
}

fn random_vectors(count: usize, len: usize, random: &mut Random) -> Vectors {
    (0..count).map(|_| (0..len).map(|_| random.normal()).collect()).collect()
}

/// Gram-Schmidt. A vector in the span of the earlier vectors becomes zero.
fn orthonormal(mut vectors: Vectors, monitor: &Monitor) -> Result<Vectors> {
    for at in 0..vectors.len() {
        let (done, rest) = vectors.split_at_mut(at);
        let vector = &mut rest[0];
        monitor.spend(4 * at * vector.len() / PRODUCTS_A_NANOSECOND)?;
        let before = dot(vector, vector);
        // Make two passes, because one leaves a large rounding error if most of the vector cancels.
        for earlier in done.iter().chain(&*done) {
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

/// Returns `count` weighted sums of `rows`. Row `j` has the weight `weight(i, j)` in sum `i`.
fn weighted_sums(
    count: usize,
    rows: &Vectors,
    monitor: &Monitor,
    weight: impl Fn(usize, usize) -> f32 + Sync,
) -> Result<Vectors> {
    let mut sums = vec![vec![0.0; rows[0].len()]; count];
    sums.par_chunks_mut(AXES_A_PASS).enumerate().try_for_each(|(pass, sums)| {
        for (at, row) in rows.iter().enumerate() {
            for (number, sum) in (pass * AXES_A_PASS..).zip(&mut *sums) {
                add_scaled(sum, weight(number, at), row);
            }
        }
        monitor.spend(sums.len() * rows.len() * rows[0].len() / PRODUCTS_A_NANOSECOND)
    })?;
    Ok(sums)
}

/// The principal axes, roughly in order, by subspace iteration.
fn principal_axes(
    sample: &Vectors,
    count: usize,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<Vectors> {
    let inputs = sample[0].len();
    // The scatter matrix replaces the sample in each round, unless it is larger than the sample.
    let scatter = (inputs <= sample.len())
        .then(|| weighted_sums(inputs, sample, monitor, |input, at| sample[at][input]))
        .transpose()?;
    let mut axes = random_vectors(count, inputs, random);
    for round in 0..ITERATIONS {
        monitor.tick(STAGE, round, ITERATIONS)?;
        // Each axis is replaced in place, since a second set of long axes takes tens of megabytes.
        axes.par_chunks_mut(AXES_A_PASS).try_for_each(|axes| {
            let count = axes.len();
            let mixed = match &scatter {
                Some(scatter) => weighted_sums(count, scatter, monitor, |axis, at| axes[axis][at]),
                None => {
                    weighted_sums(count, sample, monitor, |axis, at| dot(&sample[at], &axes[axis]))
                }
            };
            mixed.map(|mut mixed| axes.swap_with_slice(&mut mixed))
        })?;
        axes = orthonormal(axes, monitor)?;
    }
    Ok(axes)
}
