//! Objects and queries.

use std::ffi::c_void;

use permidx::limits::OBJECT_BYTES;
use permidx::{Kind, Object};

use crate::pointers::{array, first, utf8};
use crate::status::{Outcome, invalid};

/// The sort of an object. Each says what `data` and `len` of a permidx_object are.
pub type permidx_kind = u32;

/// A vector or a histogram: `len` floats.
pub const PERMIDX_DENSE: permidx_kind = 1;
/// `len` floats, and as many distinct `indices` in any order.
pub const PERMIDX_SPARSE: permidx_kind = 2;
/// `len` distinct uint32_t in any order.
pub const PERMIDX_SET: permidx_kind = 3;
/// `len` bits, eight to a byte, the first in the highest bit.
pub const PERMIDX_BITS: permidx_kind = 4;
/// `len` bytes of UTF-8. No zero need follow them, and none does in one from the library.
pub const PERMIDX_STRING: permidx_kind = 5;
/// `len` floats: centroid after centroid, each of `features` coordinates and then a weight.
pub const PERMIDX_SIGNATURE: permidx_kind = 6;
/// `len` bytes, for a distance of your own.
pub const PERMIDX_BYTES: permidx_kind = 7;

/// An object or a query. Leave the fields that its kind does not use at zero.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct permidx_object {
    pub kind: permidx_kind,
    pub data: *const c_void,
    pub len: usize,
    pub indices: *const u32,
    pub features: usize,
}

pub fn kind_of(kind: permidx_kind) -> Outcome<Kind> {
    Ok(match kind {
        PERMIDX_DENSE => Kind::Dense,
        PERMIDX_SPARSE => Kind::Sparse,
        PERMIDX_SET => Kind::Set,
        PERMIDX_BITS => Kind::Bits,
        PERMIDX_STRING => Kind::Text,
        PERMIDX_SIGNATURE => Kind::Signature,
        PERMIDX_BYTES => Kind::Bytes,
        _ => {
            return Err(invalid(format!(
                "the kind is {kind}, which is no PERMIDX_DENSE or the like"
            )));
        }
    })
}

impl permidx_object {
    fn of<T>(kind: permidx_kind, items: &[T]) -> Self {
        let (data, len) = (first(items).cast(), items.len());
        Self { kind, data, len, indices: std::ptr::null(), features: 0 }
    }

    /// It points into `object`.
    pub fn new(object: &Object) -> Self {
        match object {
            Object::Dense(values) => Self::of(PERMIDX_DENSE, values),
            Object::Sparse { indices, values } => {
                Self { indices: first(indices), ..Self::of(PERMIDX_SPARSE, values) }
            }
            Object::Set(members) => Self::of(PERMIDX_SET, members),
            Object::Bits { bytes, len } => Self { len: *len, ..Self::of(PERMIDX_BITS, bytes) },
            Object::Text(text) => Self::of(PERMIDX_STRING, text.as_bytes()),
            Object::Signature { features, values } => {
                Self { features: *features, ..Self::of(PERMIDX_SIGNATURE, values) }
            }
            Object::Bytes(bytes) => Self::of(PERMIDX_BYTES, bytes),
            _ => unreachable!("this crate is released with the engine, and knows its kinds"),
        }
    }

    /// # Safety
    /// As for [`array`].
    unsafe fn items<'a, T>(items: *const c_void, len: usize, name: &str) -> Outcome<&'a [T]> {
        // SAFETY: passed on.
        unsafe { array(items.cast(), len, OBJECT_BYTES / size_of::<T>(), name) }
    }

    /// # Safety
    /// Its arrays must be as its kind says, and unchanged for `'a`.
    pub unsafe fn read<'a>(&self) -> Outcome<Object<'a>> {
        const DATA: &str = "the object's data";
        let Self { data, len, indices, features, .. } = *self;
        // SAFETY: passed on, with the types and lengths that each kind documents.
        Ok(unsafe {
            match kind_of(self.kind)? {
                Kind::Dense => Object::from(Self::items::<f32>(data, len, DATA)?),
                Kind::Sparse => Object::sparse(
                    Self::items(indices.cast(), len, "the object's array of indices")?,
                    Self::items(data, len, DATA)?,
                ),
                Kind::Set => Object::set(Self::items(data, len, DATA)?),
                Kind::Bits => Object::bits(Self::items(data, len.div_ceil(8), DATA)?, len),
                Kind::Text => Object::from(utf8(Self::items(data, len, DATA)?, DATA)?),
                Kind::Signature => Object::signature(features, Self::items(data, len, DATA)?),
                _ => Object::bytes(Self::items(data, len, DATA)?),
            }
        })
    }
}
