//! Chooses the axes that codes are measured along, from a sample of vectors.
//!
//! The axes span the part of the space in which the sample varies, are turned at random so that
//! each carries an equal share of the variance, and have one scale, so that L2 between codes is
//! L2 between vectors but for rounding.

use rayon::prelude::*;

use crate::Result;
use crate::kernel::matrix::{PANEL, add_scaled, dot};
use crate::progress::Monitor;
use crate::random::Random;

const STAGE: &str = "choosing axes";
/// Multiplications of vectors that are not in the first-level cache, for [`Monitor::spend`].
const PRODUCTS_A_NANOSECOND: usize = 8;
/// The widest code: `kernel::fastscan` sums one in 16 bits.
pub(crate) const MAX_WIDTH: usize = 1024;
/// Vectors of up to this many dimensions keep them all: their code is two cache lines at most.
const SHORT: usize = 128;
/// Longer ones keep the main axes that hold this share of the variance...
const KEPT_VARIANCE: f32 = 0.92;
/// ...if so many are enough. Finding more would take long and save little.
const MAIN_AXES: usize = 512;
/// Rounds of subspace iteration. The axes need only span about the right space, not converge.
const ITERATIONS: usize = 4;
/// Axes that share one pass over the sample.
const AXES_A_PASS: usize = 4;

/// The greatest value of a code's byte, from its middle.
const BYTE_RANGE: f32 = 127.0;
/// The scale is set by so many vectors, which is plenty for a percentile.
const SCALE_SAMPLE: usize = 1024;
/// The percentile of the vectors that is not clipped. A few outliers are, rather than being
/// allowed to make every step coarse.
const UNCLIPPED_PERCENT: usize = 99;
/// Room for rows a little beyond that percentile.
const HEADROOM: f32 = 1.05;
/// A vector that keeps less of its square than this in Gram-Schmidt is only rounding error.
const DEPENDENT: f32 = 1e-11;
/// Floors for two divisors, for a sample whose vectors are all equal.
const LEAST_UNIT: f32 = 1e-30;
const LEAST_EXTENT: f32 = 1e-6;

type Vectors = Vec<Vec<f32>>;

pub(super) struct Fitted {
    pub centre: Vec<f32>,
    /// A multiple of [`PANEL`], scaled so that nearly all projections fit a byte.
    pub axes: Vectors,
    /// The length of an axis: a code's steps for one of the vectors' units.
    pub scale: f32,
    /// Whether some of the variance was dropped.
    pub is_cut: bool,
}

/// With `keep_all`, long vectors are not cut to their main axes.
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
    // Squares of the user's own units could leave the range of `f32`.
    let unit = sample.iter().flatten().fold(LEAST_UNIT, |most, value| most.max(value.abs()));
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
        BYTE_RANGE / (usual_extent(&sample, &axes, monitor)?.max(LEAST_EXTENT) * HEADROOM) / unit;
    for value in axes.iter_mut().flatten() {
        *value *= scale;
    }
    Ok(Fitted { centre, axes, scale, is_cut })
}

/// The main axes, if fewer than the `varying` dimensions will do, or must.
fn cut_basis(
    sample: &Vectors,
    varying: usize,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<Option<Vectors>> {
    let total: f32 = sample.iter().map(|x| dot(x, x)).sum();
    let mut basis = main_axes(sample, varying.min(MAIN_AXES), random, monitor)?;
    let variance = |at: usize| sample.iter().map(|x| dot(x, &basis[at]).powi(2)).sum();
    let variances: Vec<f32> = monitor.map(STAGE, basis.len(), variance)?;
    let mut held = 0.0;
    let enough = variances.iter().position(|variance| {
        held += variance;
        held >= KEPT_VARIANCE * total
    });
    let kept = enough.map(|last| (last + 1).max(SHORT).next_multiple_of(PANEL));
    basis.truncate(kept.unwrap_or(MAIN_AXES));
    let is_cut = kept.map_or(varying > MAX_WIDTH, |kept| kept < varying);
    Ok(is_cut.then_some(basis))
}

/// Random orthogonal mixtures of `basis`, as many as make whole panels.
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

/// What no projection of nearly any vector exceeds.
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

/// Gram-Schmidt. A vector that the earlier ones span becomes zero.
fn orthonormal(mut vectors: Vectors, monitor: &Monitor) -> Result<Vectors> {
    for at in 0..vectors.len() {
        let (done, rest) = vectors.split_at_mut(at);
        let vector = &mut rest[0];
        monitor.spend(4 * at * vector.len() / PRODUCTS_A_NANOSECOND)?;
        let before = dot(vector, vector);
        // Twice, because one pass leaves much rounding when most of the vector cancels.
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

/// `count` sums of `rows`. `weight` is given the number of a sum and that of a row.
fn mixtures(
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
fn main_axes(
    sample: &Vectors,
    count: usize,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<Vectors> {
    let inputs = sample[0].len();
    // The scatter matrix spares each round a pass over the sample, if it is no larger than that.
    let scatter = (inputs <= sample.len())
        .then(|| mixtures(inputs, sample, monitor, |input, at| sample[at][input]))
        .transpose()?;
    let mut axes = random_vectors(count, inputs, random);
    for round in 0..ITERATIONS {
        monitor.tick(STAGE, round, ITERATIONS)?;
        // Each axis is replaced in place, since a second set of long axes takes tens of megabytes.
        axes.par_chunks_mut(AXES_A_PASS).try_for_each(|axes| {
            let count = axes.len();
            let mixed = match &scatter {
                Some(scatter) => mixtures(count, scatter, monitor, |axis, at| axes[axis][at]),
                None => mixtures(count, sample, monitor, |axis, at| dot(&sample[at], &axes[axis])),
            };
            mixed.map(|mut mixed| axes.swap_with_slice(&mut mixed))
        })?;
        axes = orthonormal(axes, monitor)?;
    }
    Ok(axes)
}
