//! Chooses the axes onto which vectors are projected to make codes, from a sample of the vectors.
//!
//! The axes span the subspace in which the sample varies. They are rotated at random, so that each
//! carries an equal share of the variance. They all have the same scale, so that L2 between codes
//! is proportional to L2 between the projected vectors, except for rounding.

use super::principal::{PrincipalAxes, STAGE, Vectors, orthonormal, random_vectors};
use crate::Result;
use crate::kernel::hadamard;
use crate::kernel::matrix::{PANEL, add_scaled, dot};
use crate::progress::Monitor;
use crate::random::Random;

/// The most axes of a matrix. A query would take longer to multiply by more than to search.
pub(crate) const MAX_AXES: usize = 1024;
/// The widest code in bytes, which covers the embeddings of common models.
pub(super) const MAX_WIDTH: usize = 4096;
/// From this width on, a code that keeps all axes is made by the fast rotation and not by a matrix,
/// which would not stay in the first-level cache.
const FAST_ROTATION_WIDTH: usize = 160;
/// Vectors of up to this many dimensions keep them all, as their code is at most two cache lines.
const SHORT: usize = 128;
/// Longer vectors keep the principal axes that hold this share of the variance. A larger share
/// gives longer codes, and a smaller share makes searches rerank more candidates.
const KEPT_VARIANCE: f32 = 0.92;
/// The number of principal axes that are computed. Finding more would take long and save little.
const PRINCIPAL_AXES: usize = 512;
/// Vectors beyond [`MAX_AXES`] are cut to those axes if they hold this share of the variance. At a
/// lower share, a walk takes so many more hops that the whole code is faster.
const TOLERATED_VARIANCE: f32 = 0.85;

/// The largest distance of a code's byte from the middle value, 128.
const BYTE_RANGE: f32 = 127.0;
/// The number of vectors that set the scale. About ten of them lie above the 99th percentile.
const SCALE_SAMPLE: usize = 1024;
/// The percentage of vectors that must fit a byte without clipping. Clipping a few outliers is
/// better than letting them make the step coarse for all vectors.
const UNCLIPPED_PERCENT: usize = 99;
/// Extends the range by 5%, so that rows just beyond [`UNCLIPPED_PERCENT`] are not clipped either.
const HEADROOM: f32 = 1.05;
/// The minimum values of two divisors, which would be 0 if all vectors of the sample were equal.
const MIN_UNIT: f32 = 1e-30;
const MIN_EXTENT: f32 = 1e-6;

pub(super) struct Fitted {
    pub centre: Vec<f32>,
    /// The number of axes, a multiple of [`PANEL`].
    pub width: usize,
    /// The axes, scaled so that nearly all projections fit a byte. `None` for the fast rotation of
    /// the first `width` inputs.
    pub axes: Option<Vectors>,
    /// The length of an axis, which is the number of code steps in one unit of the vectors.
    pub scale: f32,
    /// Whether some of the variance was dropped.
    pub is_cut: bool,
}

/// The most axes that vectors of this many values can get. A proxy may have one more value than its
/// object has dimensions, which is padded to two.
pub(super) fn widest(inputs: usize) -> usize {
    inputs.next_multiple_of(PANEL).min(if inputs <= MAX_WIDTH + 2 { MAX_WIDTH } else { MAX_AXES })
}

/// With `keep_all`, long vectors are not reduced to their principal axes.
pub(super) fn fit(
    mut sample: Vectors,
    keep_all: bool,
    mut random: Random,
    monitor: &Monitor,
) -> Result<Fitted> {
    let inputs = sample[0].len();
    let (mut sums, mut varies) = (vec![0.0; inputs], vec![false; inputs]);
    for x in &sample {
        for (((sum, varies), &value), &first) in
            sums.iter_mut().zip(&mut varies).zip(x).zip(&sample[0])
        {
            *sum += f64::from(value);
            *varies |= value != first;
        }
    }
    let centre: Vec<f32> = sums.iter().map(|sum| (sum / sample.len() as f64) as f32).collect();
    let varying: Vec<usize> = (0..inputs).filter(|&at| varies[at]).collect();
    for x in &mut sample {
        add_scaled(x, -1.0, &centre);
    }
    // Rescale the sample, because squares in the user's units could overflow or underflow `f32`.
    let unit = sample.iter().flatten().fold(MIN_UNIT, |most, value| most.max(value.abs()));
    for value in sample.iter_mut().flatten() {
        *value /= unit;
    }

    let span = varying.last().map_or(0, |last| (last + 1).next_multiple_of(PANEL));
    let is_dense = span == varying.len().next_multiple_of(PANEL) || varying.len() > MAX_AXES;
    let rotates_fast = is_dense && (FAST_ROTATION_WIDTH..=widest(inputs)).contains(&span);
    let cut = if varying.len() > SHORT && !keep_all {
        cut_basis(&sample, varying.len(), rotates_fast, &mut random, monitor)?
    } else {
        None
    };
    let is_cut = cut.is_some();
    let scale_for = |extent: f32| BYTE_RANGE / (extent.max(MIN_EXTENT) * HEADROOM) / unit;
    if rotates_fast && !is_cut {
        let rotated = |vector: &[f32]| {
            let mut values = vector.to_vec();
            values.resize(span, 0.0);
            hadamard::rotate(&mut values);
            values
        };
        let scale = scale_for(usual_extent(&sample, rotated, monitor)?);
        return Ok(Fitted { centre, width: span, axes: None, scale, is_cut });
    }
    let unit_vector = |&at: &usize| (0..inputs).map(|i| f32::from(i == at)).collect();
    let basis = cut.unwrap_or_else(|| varying.iter().map(unit_vector).collect());

    let mut axes = rotate(&basis, inputs, &mut random, monitor)?;
    let projected = |vector: &[f32]| axes.iter().map(|axis| dot(vector, axis)).collect();
    let scale = scale_for(usual_extent(&sample, projected, monitor)?);
    for value in axes.iter_mut().flatten() {
        *value *= scale;
    }
    Ok(Fitted { centre, width: axes.len(), axes: Some(axes), scale, is_cut })
}

/// The principal axes, if fewer than `varying` hold enough variance or `varying` is too wide.
fn cut_basis(
    sample: &Vectors,
    varying: usize,
    rotates_fast: bool,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<Option<Vectors>> {
    let total: f32 = sample.iter().map(|x| dot(x, x)).sum();
    let mut found = PrincipalAxes::new(sample, monitor)?;
    let (mut held, mut enough) = (0.0, None);
    let most = varying.min(PRINCIPAL_AXES);
    while enough.is_none() && found.axes.len() < most {
        let first = found.axes.len();
        let variances = found.extend(SHORT.min(most - first), random)?;
        enough = (first..).zip(variances).find_map(|(at, variance)| {
            held += variance;
            (held >= KEPT_VARIANCE * total).then_some(at)
        });
    }
    let mut basis = found.axes;
    let kept = enough.map(|last| (last + 1).max(SHORT).next_multiple_of(PANEL));
    basis.truncate(kept.unwrap_or(PRINCIPAL_AXES));
    let is_tolerated = !rotates_fast || held >= TOLERATED_VARIANCE * total;
    let is_cut = kept.map_or(varying > MAX_AXES && is_tolerated, |kept| kept < varying);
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
    let rotation = orthonormal(&[], random_vectors(width, width, random), monitor)?;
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
fn usual_extent(
    sample: &Vectors,
    project: impl Fn(&[f32]) -> Vec<f32> + Sync,
    monitor: &Monitor,
) -> Result<f32> {
    let extent = |at: usize| project(&sample[at]).iter().fold(0.0, |most, it| it.abs().max(most));
    let mut extents = monitor.map(STAGE, sample.len().min(SCALE_SAMPLE), extent)?;
    extents.sort_unstable_by(f32::total_cmp);
    Ok(extents[extents.len() * UNCLIPPED_PERCENT / 100])
}
