//! Converts parsed objects to the requested kind, and checks them against the size limits.

use std::collections::BTreeSet;

use super::fault::{Fault, Parsed, refuse};
use crate::limits::{CENTROIDS, DIMENSIONS, OBJECT_BYTES};
use crate::{Kind, Object};

pub(super) fn to_kind(object: Object<'static>, kind: Kind) -> Parsed<Object<'static>> {
    let object = object.into_kind(kind)?;
    if object.kind() == kind { Ok(object) } else { Err(mismatch(object.kind(), kind)) }
}

/// Combines the cells of several columns into one object.
pub(super) fn join(
    cells: impl Iterator<Item = Parsed<Object<'static>>>,
    kind: Kind,
) -> Parsed<Object<'static>> {
    let joined = cells.reduce(|left, right| match (left?, right?) {
        (Object::Dense(left), Object::Dense(right)) => Ok([left, right].concat().into()),
        (Object::Text(left), Object::Text(right)) => {
            let space = if left.is_empty() || right.is_empty() { "" } else { " " };
            Ok([left, right].join(space).into())
        }
        (Object::Set(left), Object::Set(right)) => {
            Ok(Object::set(Vec::from_iter(BTreeSet::from_iter([left, right].concat()))))
        }
        _ => refuse!("several columns cannot be combined into one {kind}; give --column once"),
    });
    joined.unwrap_or_else(|| {
        to_kind(if kind == Kind::Set { Vec::new().into() } else { "".into() }, kind)
    })
}

/// A sparse vector of a known length, with its zeros filled in if `kind` has a fixed length.
pub(super) fn of_length(
    indices: Vec<u32>,
    values: Vec<f32>,
    length: u64,
    kind: Kind,
) -> Parsed<Object<'static>> {
    if let Some(index) = indices.iter().find(|&&index| u64::from(index) >= length) {
        refuse!("index {index} is outside the {length} columns; save the matrix again");
    }
    if !matches!(kind, Kind::Dense | Kind::Bits) {
        return Ok(Object::sparse(indices, values));
    }
    check_dimensions(length)?;
    let mut dense = vec![0.0; length as usize];
    for (&index, value) in indices.iter().zip(values) {
        dense[index as usize] += value;
    }
    Ok(dense.into())
}

/// Builds a row from entries sorted by index. Entries with the same index are summed, as in SciPy.
pub(super) fn sum_duplicates(entries: impl Iterator<Item = (u32, f32)>) -> (Vec<u32>, Vec<f32>) {
    let (mut indices, mut values) = (Vec::new(), Vec::new());
    for (index, value) in entries {
        match values.last_mut() {
            Some(sum) if indices.last() == Some(&index) => *sum += value,
            _ => {
                indices.push(index);
                values.push(value);
            }
        }
    }
    (indices, values)
}

pub(super) fn to_index(index: u64) -> Parsed<u32> {
    let Ok(index) = u32::try_from(index) else {
        refuse!("index {index} is over the limit of {}; renumber the columns", u32::MAX)
    };
    Ok(index)
}

pub(super) fn mismatch(found: Kind, wanted: Kind) -> Fault {
    format!(
        "the file holds {found}s, but the space needs {wanted}s; choose another space, or name \
         the right format with --format"
    )
    .into()
}

/// The most numbers that any object holds. Parsers stop at this count, however long the line is.
pub(super) const MAX_NUMBERS: usize = OBJECT_BYTES / size_of::<f32>();
pub(super) const SPARSE_ENTRY_BYTES: usize = size_of::<u32>() + size_of::<f32>();

#[inline]
pub(super) fn check_size(object: &Object<'_>) -> Parsed<()> {
    match object {
        Object::Dense(values) => check_dimensions(values.len() as u64),
        Object::Bits { len, .. } => check_dimensions(*len as u64),
        Object::Sparse { indices, .. } => check_bytes(indices.len() * SPARSE_ENTRY_BYTES),
        Object::Set(members) => check_bytes(members.len() * size_of::<u32>()),
        Object::Text(text) => check_bytes(text.len()),
        Object::Bytes(bytes) => check_bytes(bytes.len()),
        Object::Signature { features, values } => {
            if values.len() / (features + 1) > CENTROIDS {
                refuse!("the signature is over the limit of {CENTROIDS} centroids; cluster it");
            }
            check_bytes(values.len() * size_of::<f32>())
        }
    }
}

#[inline]
pub(super) fn check_dimensions(dimensions: u64) -> Parsed<()> {
    if dimensions == 0 || dimensions > DIMENSIONS as u64 {
        refuse!("a row of {dimensions} dimensions is outside the limits of 1 to {DIMENSIONS}");
    }
    Ok(())
}

#[inline]
pub(super) fn check_bytes(bytes: usize) -> Parsed<()> {
    if bytes > OBJECT_BYTES { Err(too_large()) } else { Ok(()) }
}

#[cold]
pub(super) fn too_large() -> Fault {
    format!("the object is over the limit of {} MiB; split it up", OBJECT_BYTES >> 20).into()
}
