//! Turns what a format holds into the kind of object that was asked for.

use std::collections::BTreeSet;

use super::fault::{Fault, Parsed, refuse};
use super::size::check_dimensions;
use crate::{Kind, Object};

pub(super) fn to_kind(object: Object<'static>, kind: Kind) -> Parsed<Object<'static>> {
    let object = object.into_kind(kind)?;
    if object.kind() == kind { Ok(object) } else { Err(mismatch(object.kind(), kind)) }
}

/// One object from the cells of several columns.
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
        _ => refuse!("the cells of several columns make no one {kind}; give --column once"),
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

/// A row from its entries in order. Those at the same place add up, as they do in SciPy.
pub(super) fn sum_duplicates(entries: impl Iterator<Item = (u32, f32)>) -> (Vec<u32>, Vec<f32>) {
    let mut indices = Vec::new();
    let mut values = Vec::new();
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
    u32::try_from(index).map_err(|_| {
        format!("index {index} is over the limit of {}; renumber the columns", u32::MAX).into()
    })
}

pub(super) fn mismatch(found: Kind, wanted: Kind) -> Fault {
    format!(
        "the file holds {found}s, but the space needs {wanted}s; choose another space, or name \
         the right format with --format"
    )
    .into()
}
