//! Checks, sums and padding of dense vectors. A histogram's *shares* are its bins over their sum.

use crate::kernel::dense::PAD;
use crate::kernel::dispatch;
use crate::kernel::matrix::{ROUND_SIGNED, largest_magnitude};
use crate::object::Object;

// Kernels scale a histogram in `f32`, so its sum and the reciprocal must be well within that range.
const MIN_HISTOGRAM_SUM: f64 = 1e-30;
const MAX_HISTOGRAM_SUM: f64 = 1e30;

/// Squares of values in this range stay far within the range of `f32`, and so do their sums.
const SQUARABLE: std::ops::RangeInclusive<f32> = 1e-15..=1e15;

/// The values of an object that has been checked.
pub(super) fn values<'a>(object: &'a Object) -> &'a [f32] {
    match object {
        Object::Dense(values) => values,
        _ => &[],
    }
}

/// Rejects the first value that is not valid, with a message that ends in `rule`.
pub(super) fn check_each(
    values: &[f32],
    is_valid: impl Fn(f32) -> bool,
    rule: &str,
) -> Result<(), String> {
    match values.iter().position(|&value| !is_valid(value)) {
        Some(at) => Err(format!("value {at} (from 0) is {}, but {rule}", values[at])),
        None => Ok(()),
    }
}

/// For distances that add up squares in `f32`.
pub(super) fn check_squarable(values: &[f32]) -> Result<(), String> {
    match largest_magnitude(values) {
        largest if largest == 0.0 || SQUARABLE.contains(&largest) => Ok(()),
        largest => Err(format!(
            "the largest magnitude is {largest:e}, but this space needs one from {:e} to {:e}; \
             scale the data",
            SQUARABLE.start(),
            SQUARABLE.end()
        )),
    }
}

pub(super) fn check_counts(counts: &[f32]) -> Result<(), String> {
    check_each(
        counts,
        |count| count >= 0.0,
        "this space compares counts, which cannot be negative",
    )?;
    match sum_of(counts, |count| count) {
        ..=MAX_HISTOGRAM_SUM => Ok(()),
        sum => Err(format!("the values sum to {sum:e}; scale them so that the sum is nearer to 1")),
    }
}

pub(super) fn check_histogram(counts: &[f32]) -> Result<(), String> {
    check_each(counts, |count| count >= 0.0, "a histogram cannot have negative values")?;
    match sum_of(counts, |count| count) {
        MIN_HISTOGRAM_SUM..=MAX_HISTOGRAM_SUM => Ok(()),
        0.0 => Err("the histogram is all zeros; remove it".to_owned()),
        sum => {
            Err(format!("the histogram sums to {sum:e}; scale it so that the sum is nearer to 1"))
        }
    }
}

/// The sum of `term` over `values`, in `f64`. Eight partial sums let the loop vectorise.
#[inline(always)]
pub(super) fn sum_of(values: &[f32], term: impl Fn(f64) -> f64) -> f64 {
    let (blocks, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for block in blocks {
        (0..8).for_each(|lane| sums[lane] += term(block[lane].into()));
    }
    sums.iter().sum::<f64>() + rest.iter().map(|&value| term(value.into())).sum::<f64>()
}

/// Collects `values` and pads them with zeros to the length of a stored row of floats.
pub(super) fn padded<T: Copy + Default>(values: impl ExactSizeIterator<Item = T>) -> Vec<T> {
    padded_to(values.len().next_multiple_of(PAD), values)
}

pub(super) fn padded_to<T: Copy + Default>(len: usize, values: impl Iterator<Item = T>) -> Vec<T> {
    let mut out = vec![T::default(); len];
    dispatch!(_simd => out.iter_mut().zip(values).for_each(|(out, value)| *out = value));
    out
}

/// The factor that scales a histogram to a sum of 1.
pub(super) fn share_scale(counts: &[f32]) -> f64 {
    1.0 / sum_of(counts, |count| count)
}

/// A histogram's shares, rounded as in the kernels, so that a duplicate is at distance 0.
pub(super) fn shares(counts: &[f32]) -> impl ExactSizeIterator<Item = f32> {
    let scale = share_scale(counts) as f32;
    counts.iter().map(move |count| count * scale)
}

/// Whether `value + zero` is an integer from 0 to 255 for each of `values`.
#[inline(always)]
pub(super) fn are_bytes(values: &[f32], zero: f32) -> bool {
    let is_whole = |value: f32| (value + ROUND_SIGNED) - ROUND_SIGNED == value;
    let is_byte = |value: f32| is_whole(value) & (value >= -zero) & (value <= 255.0 - zero);
    // Without an early exit the loop vectorises.
    values.iter().fold(true, |all, &value| all & is_byte(value))
}
