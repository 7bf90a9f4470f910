//! Objects and queries.

use std::ffi::c_void;

use permidx::limits::OBJECT_BYTES;
use permidx::{Kind, Object};

use crate::pointers::{array, first, utf8};
use crate::status::{Outcome, invalid};

/// The kind of a permidx_object. Each constant below says what `data` and `len` mean.
pub type permidx_kind = u32;

/// A vector or a histogram: `len` floats.
pub const PERMIDX_DENSE: permidx_kind = 1;
/// A sparse vector: `len` floats, with `len` distinct `indices` in any order.
pub const PERMIDX_SPARSE: permidx_kind = 2;
/// A set: `len` distinct uint32_t members, in any order.
pub const PERMIDX_SET: permidx_kind = 3;
/// A bit string: `len` bits, eight per byte, starting with the highest bit.
pub const PERMIDX_BITS: permidx_kind = 4;
/// A string: `len` bytes of UTF-8. It needs no terminating zero, and the library does not add one.
pub const PERMIDX_STRING: permidx_kind = 5;
/// A signature: `len` floats. Each centroid in turn has `features` coordinates and then a weight.
pub const PERMIDX_SIGNATURE: permidx_kind = 6;
/// Raw data for a custom distance: `len` bytes.
pub const PERMIDX_BYTES: permidx_kind = 7;

/// An object or a query. Set the fields that its kind does not use to zero.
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
        _ => return Err(invalid(format!("the kind is {kind}, which is not a permidx_kind"))),
    })
}

impl permidx_object {
    fn of<T>(kind: permidx_kind, items: &[T]) -> Self {
        let (data, len) = (first(items).cast(), items.len());
        Self { kind, data, len, indices: std::ptr::null(), features: 0 }
    }

    /// The result points into `object`, and is valid only as long as `object` is.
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
    /// `items` must point to `len` values of `T`, which stay unchanged for `'a`.
    unsafe fn items<'a, T>(items: *const c_void, len: usize, name: &str) -> Outcome<&'a [T]> {
        // SAFETY: the caller guarantees this, as the `# Safety` section requires.
        unsafe { array(items.cast(), len, OBJECT_BYTES / size_of::<T>(), name) }
    }

    /// # Safety
    /// The object's arrays must match its kind and length, and stay unchanged for `'a`.
    pub unsafe fn read<'a>(&self) -> Outcome<Object<'a>> {
        const DATA: &str = "the object's data";
        let Self { data, len, indices, features, .. } = *self;
        // SAFETY: the caller guarantees the types and lengths that each kind documents.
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
