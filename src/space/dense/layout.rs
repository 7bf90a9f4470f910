//! How a dense row is stored: as `f32`, as `f16`, or as bytes if every value is a small integer.

use std::borrow::Cow;

use ::half::f16;
use rayon::prelude::*;
use zerocopy::IntoBytes;

use super::lower_bound::FEW_DIMENSIONS;
use super::storage::{Storage, are_halves};
use super::values::values;
use crate::format::cast;
use crate::kernel::dense::{PAD, Trailer};
use crate::kernel::matrix::ROUND_SIGNED;
use crate::kernel::{bytes, half};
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
}

impl Element {
    pub const ALL: [Self; 4] = [Self::F32, Self::U8, Self::I8, Self::F16];

    /// The smallest type that `storage` allows and that holds every value of `objects` exactly.
    pub fn choose(allows_bytes: bool, storage: Storage, objects: Picked) -> Self {
        let Shape { rows, dimensions } = objects.shape();
        let holds = |element: Self, row| match element.zero() {
            Some(zero) => are_bytes(values(&objects.get(row)), zero),
            None => storage == Storage::F16 && are_halves(values(&objects.get(row))),
        };
        let fits = |&element: &Self| {
            element.suits(allows_bytes, dimensions)
                && (0..rows).into_par_iter().all(|row| holds(element, row))
        };
        [Self::U8, Self::I8, Self::F16].into_iter().find(fits).unwrap_or(Self::F32)
    }

    /// The name in a segment's header.
    pub fn name(self) -> &'static str {
        match self {
            Self::F32 => "f32",
            Self::U8 => "u8",
            Self::I8 => "i8",
            Self::F16 => "f16",
        }
    }

    /// Rows of a few dimensions are never stored as bytes, which would be mostly padding.
    pub fn suits(self, allows_bytes: bool, dimensions: usize) -> bool {
        let byte_dimensions = FEW_DIMENSIONS + 1..=bytes::MAX_LEN;
        self.zero().is_none() || (allows_bytes && byte_dimensions.contains(&dimensions))
    }

    /// The byte that stands for the value 0, or `None` if the type is not a byte.
    pub fn zero(self) -> Option<f32> {
        match self {
            Self::F32 | Self::F16 => None,
            Self::U8 => Some(0.0),
            Self::I8 => Some(128.0),
        }
    }
}

/// Whether `value + zero` is an integer from 0 to 255 for each of `values`.
pub(super) fn are_bytes(values: &[f32], zero: f32) -> bool {
    let is_whole = |value: f32| (value + ROUND_SIGNED) - ROUND_SIGNED == value;
    let is_byte = |value: f32| is_whole(value) & (value >= -zero) & (value <= 255.0 - zero);
    // Without an early exit the loop vectorises.
    values.iter().fold(true, |all, &value| all & is_byte(value))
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
        };
        let width = dimensions.next_multiple_of(pad);
        let stride = width * value_bytes + usize::from(has_trailer) * size_of::<Trailer>();
        Self { element, dimensions, has_trailer, width, stride }
    }

    /// The layout that the same rows would have as `f32`.
    pub fn as_floats(self) -> Self {
        Self::new(Element::F32, self.dimensions, self.has_trailer)
    }

    /// Writes a row into a zeroed record.
    pub fn write(self, values: &[f32], trailer: Option<Trailer>, record: &mut [u8]) {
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
        }
        if let Some(trailer) = trailer {
            record[self.stride - size_of::<Trailer>()..].copy_from_slice(trailer.as_bytes());
        }
    }

    /// Writes the values of a record to `out`. Padding in `out` must be 0 already.
    #[inline(always)]
    pub fn widen(self, record: &[u8], out: &mut [f32]) {
        match self.element {
            Element::F32 => out.copy_from_slice(&cast(record)[..out.len()]),
            Element::F16 => half::widen(cast(record), out),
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
        }
        let mut values = vec![0.0; self.dimensions];
        self.widen(record, &mut values);
        values.into()
    }
}
