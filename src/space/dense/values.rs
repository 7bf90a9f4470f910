//! Sums, shares and padding of dense vectors.

use crate::kernel::dense::PAD;
use crate::object::Object;

/// The values of an object that has been checked.
pub(super) fn values<'a>(object: &'a Object) -> &'a [f32] {
    match object {
        Object::Dense(values) => values,
        _ => &[],
    }
}

/// The sum of `term` over `values`, in `f64` and in several chains so that it vectorises.
#[inline]
pub(super) fn sum_of(values: &[f32], term: impl Fn(f64) -> f64) -> f64 {
    let (blocks, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for block in blocks {
        (0..8).for_each(|lane| sums[lane] += term(block[lane].into()));
    }
    sums.iter().sum::<f64>() + rest.iter().map(|&value| term(value.into())).sum::<f64>()
}

/// With zeros up to a multiple of [`PAD`], as a stored row has.
pub(super) fn padded<T: Copy + Default>(values: impl ExactSizeIterator<Item = T>) -> Vec<T> {
    let len = values.len().next_multiple_of(PAD);
    let mut out = Vec::with_capacity(len);
    out.extend(values);
    out.resize(len, T::default());
    out
}

/// What scales a histogram to a sum of 1.
pub(super) fn share_scale(counts: &[f32]) -> f64 {
    1.0 / sum_of(counts, |count| count)
}

/// A histogram's shares, rounded as the kernels round a row's: a copy is at distance 0.
pub(super) fn shares(counts: &[f32]) -> impl ExactSizeIterator<Item = f32> {
    let scale = share_scale(counts) as f32;
    counts.iter().map(move |count| count * scale)
}
