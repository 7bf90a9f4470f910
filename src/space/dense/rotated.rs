//! The records of `storage=u8`: a vector is rotated, and then rounded to multiples of its own
//! *step*.
//!
//! The rotation evens out the values, so that 8 bits leave an error of under 1% of the vector's
//! length. It keeps lengths and angles, so a search rotates the query and never rotates a row back.
//!
//! The invariant: a vector that [`read`] returns is written as the same record again, so merges add
//! no error. For that, a step has few digits, and the largest value is always 127 steps.
//!
//! A record has a byte for each dimension, and then the step as `f32`. A row of small integers
//! needs no rounding. It is stored unrotated, and a negative step says which byte stands for 0.

use super::values::are_bytes;
use crate::kernel::dispatch;
use crate::kernel::hadamard::{rotate, rotate_back};
use crate::kernel::matrix::{ROUND_SIGNED, largest_magnitude};
use crate::random::Random;

pub(super) const STEP_BYTES: usize = size_of::<f32>();
/// The byte that stands for 0 in a rotated row.
const MIDDLE: f32 = 128.0;
const MOST_STEPS: f32 = 127.0;
/// A step keeps 10 of the 23 bits of its fraction. That is far coarser than the error of rotating
/// twice, and changes the largest value by at most a sixteenth of a step.
const DROPPED_BITS: u32 = 13;
/// Rotating twice moves a value by less than this many steps, in any number of dimensions.
const ROTATION_ERROR: f32 = 0.01;
/// The limits on a row's largest magnitude, so that no step underflows and no sum overflows.
const MAGNITUDES: std::ops::RangeInclusive<f32> = 1e-25..=1e25;

#[inline(always)]
fn step_of(rotated: &[f32]) -> f32 {
    let bits = (largest_magnitude(rotated) / MOST_STEPS).to_bits() + (1 << (DROPPED_BITS - 1));
    f32::from_bits(bits >> DROPPED_BITS << DROPPED_BITS)
}

#[inline(always)]
fn split(record: &[u8], dimensions: usize) -> (&[u8], f32) {
    let (bytes, rest) = record.split_at(dimensions);
    (bytes, rest.first_chunk().map_or(0.0, |&step| f32::from_le_bytes(step)))
}

pub(super) fn write(values: &[f32], record: &mut [u8]) {
    let (bytes, rest) = record.split_at_mut(values.len());
    let step = dispatch!(_simd => {
        let mut own = values.to_vec();
        let plain_zero = [0.0, MIDDLE].into_iter().find(|&zero| are_bytes(values, zero));
        let (step, per_step, zero) = match plain_zero {
            Some(zero) => (-1.0 - zero, 1.0, zero),
            None => {
                rotate(&mut own);
                let step = step_of(&own);
                (step, step.recip(), MIDDLE)
            }
        };
        for (byte, value) in bytes.iter_mut().zip(own) {
            *byte = (value * per_step + (zero + ROUND_SIGNED)).to_bits() as u8;
        }
        step
    });
    rest[..STEP_BYTES].copy_from_slice(&step.to_le_bytes());
}

/// Sets `out` to a record's values, and returns whether they are rotated.
#[inline(always)]
fn decode(record: &[u8], out: &mut [f32]) -> bool {
    let (bytes, step) = split(record, out.len());
    let (unit, zero) = if step < 0.0 { (1.0, -1.0 - step) } else { (step, MIDDLE) };
    dispatch!(_simd => for (out, &byte) in out.iter_mut().zip(bytes) {
        *out = (f32::from(byte) - zero) * unit;
    });
    step >= 0.0
}

/// Sets `out` to a record's values after the rotation.
#[inline]
pub(super) fn widen(record: &[u8], out: &mut [f32]) {
    if !decode(record, out) {
        rotate(out);
    }
}

/// The vector that a record stands for.
pub(super) fn read(record: &[u8], dimensions: usize) -> Vec<f32> {
    let mut values = vec![0.0; dimensions];
    if decode(record, &mut values) {
        rotate_back(&mut values);
    }
    values
}

fn record_of(values: &[f32]) -> Vec<u8> {
    let mut record = vec![0; values.len() + STEP_BYTES];
    write(values, &mut record);
    record
}

/// The vector as it will be stored.
pub(super) fn round(values: &[f32]) -> Result<Vec<f32>, String> {
    match largest_magnitude(values) {
        largest if largest == 0.0 || MAGNITUDES.contains(&largest) => {
            Ok(read(&record_of(values), values.len()))
        }
        largest => Err(format!(
            "the largest magnitude is {largest:e}, but storage=u8 needs one from {:e} to {:e}; \
             scale the data, or build with storage=f32",
            MAGNITUDES.start(),
            MAGNITUDES.end()
        )),
    }
}

/// Whether a record holds `values` exactly.
pub(super) fn holds(values: &[f32]) -> bool {
    read(&record_of(values), values.len()) == values
}

/// Rotates a query. A stored vector gets the very values of its record, and so is at distance 0.
pub(super) fn rotate_query(query: &[f32]) -> Vec<f32> {
    let mut values = query.to_vec();
    rotate(&mut values);
    let per_step = dispatch!(_simd => step_of(&values).recip());
    let is_whole = |steps: f32| (steps - steps.round()).abs() < ROTATION_ERROR;
    if values.iter().all(|value| is_whole(value * per_step)) && holds(query) {
        widen(&record_of(query), &mut values);
    }
    values
}

/// A random one of the vectors that round to the `stored` one, after the rotation.
pub(super) fn unround(stored: &[f32], mut random: Random) -> Vec<f32> {
    let (record, mut values) = (record_of(stored), vec![0.0; stored.len()]);
    widen(&record, &mut values);
    let step = split(&record, stored.len()).1.max(0.0);
    values.iter_mut().for_each(|value| *value += step * (random.unit() - 0.5));
    values
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::matrix::dot;

    #[test]
    fn rounding_is_close_and_changes_nothing_the_second_time() {
        let mut random = Random::new(0, 0);
        for case in 0..3000 {
            let dimensions = if case < 3 { 65_536 } else { 1 + random.below(1 << (case % 11)) };
            let (scale, power) = ([1e-20, 1.0, 300.0, 1e15][case % 4], [1, 3, 9][case % 3]);
            let unit = Vec::from_iter((0..dimensions).map(|_| (0.2 + random.normal()).powi(power)));
            let given = Vec::from_iter(unit.iter().map(|value| value * scale));
            let Ok(rounded) = round(&given) else { continue };
            assert!(holds(&rounded), "{given:?}");
            let errors = Vec::from_iter(rounded.iter().zip(&unit).map(|(a, b)| a / scale - b));
            assert!(dot(&errors, &errors) <= 0.015f32.powi(2) * dot(&unit, &unit), "{given:?}");
            let mut stored = vec![0.0; dimensions];
            widen(&record_of(&rounded), &mut stored);
            assert_eq!(rotate_query(&rounded), stored);
        }
    }
}
