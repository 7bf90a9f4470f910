//! Holds objects to the limits. Parsers ask too, before they allocate by what a file claims.

use super::fault::{Fault, Parsed, refuse};
use crate::Object;
use crate::limits::{CENTROIDS, DIMENSIONS, OBJECT_BYTES};

/// The most numbers that any object holds. Parsers stop there, however long the line.
pub(super) const MAX_NUMBERS: usize = OBJECT_BYTES / size_of::<f32>();
/// An index and its value.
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
