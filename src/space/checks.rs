//! The checks and the normalisation that apply to an object in every space.

use super::distance::Distance;
use super::shape::dimensions;
use super::words::words_len;
use crate::kernel::dispatch;
use crate::kernel::matrix::largest_magnitude;
use crate::limits::{CENTROIDS, DIMENSIONS, OBJECT_BYTES};
use crate::object::{Kind, Object};

/// Returns the object in the form that `space` stores, or says what is wrong with the object.
/// `expected` is the index's [`dimensions`], or 0 if the index has none yet.
pub(crate) fn check_object<'a>(
    space: &dyn Distance,
    object: Object<'a>,
    expected: usize,
) -> Result<Object<'a>, String> {
    let describe = |kind: Kind, count: usize| match kind {
        Kind::Dense if count > 0 => format!("{kind} of {count} dimensions"),
        Kind::Bits if count > 0 => format!("{kind} of {count} bits"),
        Kind::Signature if count > 0 => format!("{kind} of {count} features"),
        _ => kind.to_string(),
    };
    let object = convert(object, space.kind())?;
    if object.kind() != space.kind() || (expected != 0 && dimensions(&object) != expected) {
        return Err(format!(
            "found a {}, but the index needs a {}",
            describe(object.kind(), dimensions(&object)),
            describe(space.kind(), expected)
        ));
    }
    let object = normalise(object)?;
    space.check(&object)?;
    Ok(object)
}

/// Converts an object to `kind` if the conversion is unambiguous, and returns it unchanged if not.
fn convert(object: Object<'_>, kind: Kind) -> Result<Object<'_>, String> {
    match (&object, kind) {
        (Object::Dense(_), Kind::Bits) => object.into_kind(kind),
        (Object::Sparse { values, .. }, Kind::Set) => {
            check_finite(values).and_then(|()| object.into_kind(kind))
        }
        _ => Ok(object),
    }
}

fn check_finite(values: &[f32]) -> Result<(), String> {
    if dispatch!(_simd => largest_magnitude(values)).is_finite() {
        return Ok(());
    }
    let at = values.iter().position(|value| !value.is_finite()).unwrap_or(0);
    let value = values[at];
    Err(format!("value {at} (from 0) is {value}; remove or replace values that are not finite"))
}

fn check_count(count: usize, limit: usize, what: &str) -> Result<(), String> {
    match count {
        0 => Err(format!("the object has no {what}")),
        _ if count > limit => Err(format!("the object has {count} {what}; the limit is {limit}")),
        _ => Ok(()),
    }
}

fn check_distinct(sorted: &[u32], what: &str) -> Result<(), String> {
    match sorted.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(format!("{what} {} appears twice; remove the duplicate", pair[0])),
        None => Ok(()),
    }
}

/// Checks limits and consistency, sorts indices, and clears the unused bits of a bit string.
fn normalise(mut object: Object<'_>) -> Result<Object<'_>, String> {
    // A leading word, such as a length, does not count against the limit.
    let bytes = words_len(&object).saturating_sub(1) * 4;
    if bytes > OBJECT_BYTES {
        return Err(format!("the object has {bytes} bytes; the limit is {OBJECT_BYTES}"));
    }
    match &mut object {
        Object::Dense(values) => {
            check_count(values.len(), DIMENSIONS, "dimensions")?;
            check_finite(values)?;
        }
        Object::Sparse { indices, values } => {
            if indices.len() != values.len() {
                let (indices, values) = (indices.len(), values.len());
                return Err(format!("there are {indices} indices for {values} values"));
            }
            check_finite(values)?;
            if !indices.is_sorted() {
                let mut pairs: Vec<_> =
                    indices.iter().copied().zip(values.iter().copied()).collect();
                pairs.sort_unstable_by_key(|pair| pair.0);
                *indices = pairs.iter().map(|&(index, _)| index).collect();
                *values = pairs.iter().map(|&(_, value)| value).collect();
            }
            check_distinct(indices, "index")?;
        }
        Object::Set(members) => {
            if !members.is_sorted() {
                members.to_mut().sort_unstable();
            }
            check_distinct(members, "member")?;
        }
        Object::Bits { bytes, len } => {
            check_count(*len, DIMENSIONS, "bits")?;
            let needed = len.div_ceil(8);
            if bytes.len() != needed {
                return Err(format!("{len} bits take {needed} bytes, not {}", bytes.len()));
            }
            let kept = 0xff << (bytes.len() * 8 - *len);
            if bytes[bytes.len() - 1] & !kept != 0 {
                bytes.to_mut()[(*len - 1) / 8] &= kept;
            }
        }
        Object::Signature { features, values } => {
            check_count(*features, DIMENSIONS, "features")?;
            if values.len() % (*features + 1) != 0 {
                return Err(format!(
                    "{} values cannot be split into centroids of {features} features and a weight",
                    values.len()
                ));
            }
            check_count(values.len() / (*features + 1), CENTROIDS, "centroids")?;
            check_finite(values)?;
        }
        Object::Text(_) | Object::Bytes(_) => {}
    }
    Ok(object)
}
