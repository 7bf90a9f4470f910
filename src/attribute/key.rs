//! Maps numbers, booleans and times to *keys*: integers that sort in the same order as the values.
//!
//! A [`Scale`] then maps a column's keys to small codes, by subtracting the minimum and dividing by
//! the common step. So a column of years takes one byte a row, and a century of dates takes two.

use std::ops::Range;

use crate::{Time, Value, ValueType};

/// Every key's magnitude is below this. Times need 69 bits, and sums of keys cannot overflow.
pub(super) const KEY_LIMIT: i128 = 1 << 80;

/// Flips every bit of a negative number except the sign. This maps the bits of floats to integers
/// of the same order, and is its own inverse.
fn flip(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

fn of_float(float: f64) -> i128 {
    flip(float.to_bits() as i64).into()
}

/// `None` for a missing value, a text or a list of tags.
#[inline]
pub(super) fn of(value: &Value) -> Option<i128> {
    match *value {
        Value::Integer(integer) => Some(integer.into()),
        Value::Float(float) => Some(of_float(float)),
        Value::Boolean(boolean) => Some(boolean.into()),
        Value::Time(time) => Some(time.unix_nanos()),
        Value::Null | Value::Text(_) | Value::Tags(_) => None,
    }
}

/// A value as the key of a hash map. Values that a condition finds equal have equal keys.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum ValueKey {
    Whole(i128),
    /// The bits of a float that is no whole number.
    Fraction(u64),
    Text(String),
}

impl ValueKey {
    /// `None` for a missing value or a list of tags.
    pub fn of(value: &Value) -> Option<Self> {
        match *value {
            Value::Text(ref text) => Some(Self::Text(text.clone())),
            Value::Float(float) if float.is_nan() => None,
            Value::Float(float) if float.fract() == 0.0 && float.abs() < KEY_LIMIT as f64 => {
                Some(Self::Whole(float as i128))
            }
            Value::Float(float) => Some(Self::Fraction(float.to_bits())),
            _ => of(value).map(Self::Whole),
        }
    }
}

/// `None` if no value of the type has this key.
pub(super) fn value(key: i128, value_type: ValueType) -> Option<Value> {
    let integer = i64::try_from(key).ok();
    match value_type {
        ValueType::Integer => integer.map(Value::Integer),
        ValueType::Float => {
            let float = f64::from_bits(flip(integer?) as u64);
            (!float.is_nan()).then_some(Value::Float(float))
        }
        ValueType::Boolean => matches!(key, 0 | 1).then_some(Value::Boolean(key == 1)),
        ValueType::Time => Time::from_unix_nanos(key).map(Value::Time),
        ValueType::Text | ValueType::Tags | ValueType::Document => None,
    }
}

/// The keys of `value_type` whose values equal `value`. If there are none, the range is empty at
/// the insertion point. Integers and floats are compared exactly.
pub(super) fn equal_to(value: &Value, value_type: ValueType) -> Range<i128> {
    match (value, value_type) {
        (&Value::Float(float), ValueType::Integer) => {
            let float = float.clamp(-KEY_LIMIT as f64, KEY_LIMIT as f64);
            float.ceil() as i128..float.floor() as i128 + 1
        }
        (&Value::Integer(0) | &Value::Float(0.0), ValueType::Float) => {
            of_float(-0.0)..of_float(0.0) + 1
        }
        (&Value::Integer(integer), ValueType::Float) => {
            let (nearest, integer) = (integer as f64, i128::from(integer));
            let key = of_float(nearest);
            key + i128::from((nearest as i128) < integer)
                ..key + i128::from(nearest as i128 <= integer)
        }
        _ => of(value).map_or(0..0, |key| key..key + 1),
    }
}

/// Code `c` means the key `base + (c - 1) * step`. Code 0 is reserved for a missing value.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub base: i128,
    /// At least 1.
    pub step: i128,
}

impl Scale {
    /// The coarsest scale that has all of `keys`, and its greatest code. `None` without keys.
    pub fn fit(mut keys: impl Iterator<Item = i128>) -> Option<(Self, u128)> {
        let first = keys.next()?;
        let (mut base, mut greatest, mut step) = (first, first, 0);
        for key in keys {
            (base, greatest) = (base.min(key), greatest.max(key));
            // Euclid's algorithm for the greatest common divisor. It is skipped once the step is 1.
            let mut gap = if step == 1 { 0 } else { (key - first).abs() };
            while gap > 0 {
                (step, gap) = (gap, step % gap);
            }
        }
        let scale = Self { base, step: step.max(1) };
        Some((scale, scale.code_from(greatest)))
    }

    /// The smallest code whose key is at least `key`.
    #[inline]
    pub fn code_from(self, key: i128) -> u128 {
        let above = (key - self.base).max(0) as u128;
        1 + if self.step == 1 { above } else { above.div_ceil(self.step as u128) }
    }

    /// `None` for code 0, and for a damaged code whose key would overflow.
    pub fn key(self, code: u128) -> Option<i128> {
        let steps = i128::try_from(code.checked_sub(1)?).ok()?;
        steps.checked_mul(self.step)?.checked_add(self.base)
    }
}
