//! How a dense row is stored: as `f32`, as `f16`, as bytes if every value is a small integer, or
//! rotated and rounded to bytes.

use std::borrow::Cow;

use ::half::f16;
use rayon::prelude::*;
use zerocopy::IntoBytes;

use super::lower_bound::FEW_DIMENSIONS;
use super::rotated;
use super::storage::{Storage, are_halves};
use super::values::{are_bytes, values};
use crate::format::cast;
use crate::kernel::dense::{PAD, Trailer};
use crate::kernel::{bytes, dispatch, half};
use crate::space::objects::Picked;
use crate::space::shape::Shape;

/// The type of a stored value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Element {
    F32,
    U8,
    /// Stored with 128 added, so that the kernels for unsigned bytes can read it.
    I8,
    F16,
    /// See `rotated.rs`. Formulas see the rotated values, and must be given a rotated query.
    Rotated,
}

impl Element {
    pub const ALL: [Self; 5] = [Self::F32, Self::U8, Self::I8, Self::F16, Self::Rotated];

    /// The smallest type that `storage` allows and that holds every value of `objects` exactly.
    pub fn choose(allows_bytes: bool, storage: Storage, objects: Picked) -> Self {
        let Shape { rows, dimensions } = objects.shape();
        let holds = |element: Self, row| match element.zero() {
            Some(zero) => dispatch!(_simd => are_bytes(values(&objects.get(row)), zero)),
            None if element == Self::F16 => are_halves(values(&objects.get(row))),
            None => rotated::holds(values(&objects.get(row))),
        };
        let fits = |&element: &Self| {
            element.suits(allows_bytes, storage, dimensions)
                && (0..rows).into_par_iter().all(|row| holds(element, row))
        };
        [Self::U8, Self::I8, Self::F16, Self::Rotated].into_iter().find(fits).unwrap_or(Self::F32)
    }

    /// The name in a segment's header.
    pub fn name(self) -> &'static str {
        match self {
            Self::F32 => "f32",
            Self::U8 => "u8",
            Self::I8 => "i8",
            Self::F16 => "f16",
            Self::Rotated => "rotated",
        }
    }

    pub fn suits(self, allows_bytes: bool, storage: Storage, dimensions: usize) -> bool {
        match self {
            Self::F32 => true,
            // Rows of a few dimensions would be mostly padding.
            Self::U8 | Self::I8 => {
                allows_bytes && (FEW_DIMENSIONS + 1..=bytes::MAX_LEN).contains(&dimensions)
            }
            Self::F16 => storage == Storage::F16,
            Self::Rotated => storage == Storage::U8,
        }
    }

    /// The byte that stands for the value 0, or `None` if a byte is not simply a value.
    pub fn zero(self) -> Option<f32> {
        match self {
            Self::F32 | Self::F16 | Self::Rotated => None,
            Self::U8 => Some(0.0),
            Self::I8 => Some(128.0),
        }
    }
}

/// The format of the records of one table.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub element: Element,
    dimensions: usize,
    has_trailer: bool,
    /// The number of values in a record, including the padding.
    pub width: usize,
    /// The size of a record in bytes, including the trailer.
    pub stride: usize,
}

impl Layout {
    pub fn new(element: Element, dimensions: usize, has_trailer: bool) -> Self {
        let (pad, value_bytes) = match element {
            Element::F32 => (PAD, size_of::<f32>()),
            Element::F16 => (PAD, size_of::<f16>()),
            Element::U8 | Element::I8 => (bytes::PAD, size_of::<u8>()),
            Element::Rotated => (1, size_of::<u8>()),
        };
        let width = dimensions.next_multiple_of(pad);
        let step_bytes = if element == Element::Rotated { rotated::STEP_BYTES } else { 0 };
        let stride =
            width * value_bytes + step_bytes + usize::from(has_trailer) * size_of::<Trailer>();
        Self { element, dimensions, has_trailer, width, stride }
    }

    /// The layout that the same rows would have as `f32`.
    pub fn as_floats(self) -> Self {
        Self::new(Element::F32, self.dimensions, self.has_trailer)
    }

    /// The values of a query as a formula must see them.
    pub fn for_formula(self, values: &[f32]) -> Cow<'_, [f32]> {
        match self.element {
            Element::Rotated => rotated::rotate_query(values).into(),
            _ => values.into(),
        }
    }

    /// Writes a row into a zeroed record. `trailer` gets the values as a formula will see them.
    pub fn write(
        self,
        values: &[f32],
        trailer: impl Fn(&[f32]) -> Option<Trailer>,
        record: &mut [u8],
    ) {
        let mut seen = Cow::Borrowed(values);
        match self.element {
            Element::F32 => record[..size_of_val(values)].copy_from_slice(values.as_bytes()),
            Element::F16 => {
                for (bytes, &value) in record.as_chunks_mut().0.iter_mut().zip(values) {
                    *bytes = f16::from_f32(value).to_le_bytes();
                }
            }
            Element::U8 | Element::I8 => {
                let zero = self.element.zero().unwrap_or(0.0);
                for (byte, value) in record.iter_mut().zip(values) {
                    *byte = (value + zero) as u8;
                }
            }
            Element::Rotated => {
                rotated::write(values, record);
                rotated::widen(record, seen.to_mut());
            }
        }
        if let Some(trailer) = trailer(&seen) {
            record[self.stride - size_of::<Trailer>()..].copy_from_slice(trailer.as_bytes());
        }
    }

    /// Writes the values of a record to `out`, as a formula sees them. Padding in `out` must be 0
    /// already.
    #[inline(always)]
    pub fn widen(self, record: &[u8], out: &mut [f32]) {
        match self.element {
            Element::F32 => out.copy_from_slice(&cast(record)[..out.len()]),
            Element::F16 => half::widen(cast(record), out),
            Element::Rotated => rotated::widen(record, &mut out[..self.dimensions]),
            Element::U8 | Element::I8 => {
                let zero = self.element.zero().unwrap_or(0.0);
                for (out, &byte) in out.iter_mut().zip(&record[..self.dimensions]) {
                    *out = f32::from(byte) - zero;
                }
            }
        }
    }

    pub fn read(self, record: &[u8]) -> Cow<'_, [f32]> {
        if self.element == Element::F32 {
            return cast::<_, f32>(record)[..self.dimensions].into();
        } else if self.element == Element::Rotated {
            return rotated::read(record, self.dimensions).into();
        }
        let mut values = vec![0.0; self.dimensions];
        self.widen(record, &mut values);
        values.into()
    }
}
