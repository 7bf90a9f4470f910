//! Turns what a format holds into the kind of object that was asked for.

use super::fault::{Fault, Parsed, refuse};
use super::size::check_dimensions;
use crate::{Kind, Object};

pub(super) fn to_kind(object: Object<'static>, kind: Kind) -> Parsed<Object<'static>> {
    Ok(match (object, kind) {
        (object, _) if object.kind() == kind => object,
        (Object::Dense(values), Kind::Sparse) => {
            let (indices, values): (Vec<u32>, Vec<f32>) =
                (0..).zip(values.iter()).filter(|&(_, &value)| value != 0.0).unzip();
            Object::sparse(indices, values)
        }
        (Object::Dense(values), Kind::Set) => {
            if let Some(value) = not_a_bit(&values) {
                refuse!("found {value}, but a row that stands for a set holds only 0 and 1");
            }
            Object::set(nonzero_indices(0.., &values))
        }
        (Object::Dense(values), Kind::Bits) => {
            if let Some(value) = not_a_bit(&values) {
                refuse!(
                    "found {value}, but a bit is 0 or 1; for a binary file of integers that each \
                     hold many bits, pass --packed-bits yes"
                );
            }
            Object::bits(values.chunks(8).map(pack_byte).collect::<Vec<u8>>(), values.len())
        }
        (Object::Sparse { indices, values }, Kind::Set) => {
            if values.iter().any(|value| value.is_nan()) {
                refuse!("found NaN, which does not say whether its index is in the set");
            }
            Object::set(nonzero_indices(indices.iter().copied(), &values))
        }
        (Object::Bits { bytes, len }, Kind::Set) => {
            let is_set = |&bit: &u32| bytes[bit as usize / 8] & (0x80 >> (bit % 8)) != 0;
            Object::set((0..len as u32).filter(is_set).collect::<Vec<_>>())
        }
        (Object::Set(members), Kind::Sparse) => {
            let ones = vec![1.0; members.len()];
            Object::sparse(members, ones)
        }
        (Object::Text(text), Kind::Bytes) => Object::bytes(text.into_owned().into_bytes()),
        (object, _) => return Err(mismatch(object.kind(), kind)),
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

fn not_a_bit(values: &[f32]) -> Option<f32> {
    values.iter().copied().find(|&value| value != 0.0 && value != 1.0)
}

/// Up to eight values of 0 or 1, the first in the highest bit.
fn pack_byte(bits: &[f32]) -> u8 {
    bits.iter().zip((0..8).rev()).map(|(&bit, shift)| (bit as u8) << shift).sum()
}

fn nonzero_indices(indices: impl Iterator<Item = u32>, values: &[f32]) -> Vec<u32> {
    indices.zip(values).filter(|&(_, &value)| value != 0.0).map(|(index, _)| index).collect()
}

pub(super) fn mismatch(found: Kind, wanted: Kind) -> Fault {
    format!(
        "the file holds {found}s, but the space needs {wanted}s; choose another space, or name \
         the right format with --format"
    )
    .into()
}
