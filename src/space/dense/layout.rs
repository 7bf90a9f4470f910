//! How a dense row is spelled: as floats or `f16`, or as bytes where every value is a small whole
//! number.

use std::borrow::Cow;

use ::half::f16;
use rayon::prelude::*;
use zerocopy::IntoBytes;

use super::lower_bound::FEW_DIMENSIONS;
use super::measure::{Domain, Measure};
use super::storage::{Storage, are_halves};
use super::values::values;
use crate::format::cast;
use crate::kernel::dense::{Formula, PAD, Trailer};
use crate::kernel::matrix::ROUND_INTO_LOW_BITS;
use crate::kernel::{bytes, half};
use crate::space::objects::Picked;
use crate::space::shape::Shape;

/// Adding 1.5 * 2^23 and taking it away rounds a small float of either sign to a whole number.
/// Unlike `round`, that vectorises on every path.
const ROUND: f32 = 12_582_912.0;

/// The type of a stored value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Element {
    F32,
    U8,
    /// Stored with 128 added, so that the kernels for unsigned bytes serve.
    I8,
    F16,
}

impl Element {
    pub const ALL: [Self; 4] = [Self::F32, Self::U8, Self::I8, Self::F16];

    /// The smallest that `storage` allows and that holds every value of `objects` exactly.
    pub fn choose(measure: &dyn Measure, storage: Storage, objects: Picked) -> Self {
        let Shape { rows, dimensions } = objects.shape();
        let holds = |element: Self, row| match element.zero() {
            Some(zero) => are_bytes(values(&objects.get(row)), zero),
            None => storage == Storage::F16 && are_halves(values(&objects.get(row))),
        };
        let fits = |&element: &Self| {
            element.suits(measure, dimensions)
                && (0..rows).into_par_iter().all(|row| holds(element, row))
        };
        [Self::U8, Self::I8, Self::F16].into_iter().find(fits).unwrap_or(Self::F32)
    }

    /// As a segment's header spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::F32 => "f32",
            Self::U8 => "u8",
            Self::I8 => "i8",
            Self::F16 => "f16",
        }
    }

    /// Rows of a few dimensions stay floats: bytes would be mostly padding.
    pub fn suits(self, measure: &dyn Measure, dimensions: usize) -> bool {
        let byte_dimensions = FEW_DIMENSIONS + 1..=bytes::MAX_LEN;
        self.zero().is_none()
            || (measure.domain() == Domain::Any && byte_dimensions.contains(&dimensions))
    }

    pub fn zero(self) -> Option<f32> {
        match self {
            Self::F32 | Self::F16 => None,
            Self::U8 => Some(0.0),
            Self::I8 => Some(128.0),
        }
    }
}

/// Whether each of `values` is a byte once `zero` is added.
fn are_bytes(values: &[f32], zero: f32) -> bool {
    let is_whole = |value: f32| (value + ROUND) - ROUND == value;
    let is_byte = |value: f32| is_whole(value) & (value >= -zero) & (value <= 255.0 - zero);
    // Without an early exit the loop vectorises.
    values.iter().fold(true, |all, &value| all & is_byte(value))
}

/// The records of one table.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub element: Element,
    pub dimensions: usize,
    /// Values in a record, with the padding.
    pub width: usize,
    /// Bytes of a record, with the trailer.
    pub stride: usize,
}

impl Layout {
    pub fn new(measure: &dyn Measure, element: Element, dimensions: usize) -> Self {
        let (pad, value_bytes) = match element {
            Element::F32 => (PAD, size_of::<f32>()),
            Element::F16 => (PAD, size_of::<f16>()),
            Element::U8 | Element::I8 => (bytes::PAD, size_of::<u8>()),
        };
        let width = dimensions.next_multiple_of(pad);
        // Any row tells whether all have a trailer.
        let trailer_bytes = measure.trailer(&[1.0]).map_or(0, |_| size_of::<Trailer>());
        Self { element, dimensions, width, stride: width * value_bytes + trailer_bytes }
    }

    /// Spells a row in a zeroed record.
    pub fn write(self, values: &[f32], trailer: Option<Trailer>, record: &mut [u8]) {
        match self.element.zero() {
            Some(zero) => {
                for (byte, value) in record.iter_mut().zip(values) {
                    *byte = (value + zero) as u8;
                }
            }
            None if self.element == Element::F16 => {
                for (bytes, &value) in record.as_chunks_mut().0.iter_mut().zip(values) {
                    *bytes = f16::from_f32(value).to_le_bytes();
                }
            }
            None => record[..self.dimensions * size_of::<f32>()].copy_from_slice(values.as_bytes()),
        }
        if let Some(trailer) = trailer {
            record[self.stride - size_of::<Trailer>()..].copy_from_slice(trailer.as_bytes());
        }
    }

    /// The values that a record spells.
    pub fn read(self, record: &[u8]) -> Cow<'_, [f32]> {
        match self.element.zero() {
            Some(zero) => {
                record[..self.dimensions].iter().map(|&byte| f32::from(byte) - zero).collect()
            }
            None if self.element == Element::F16 => {
                let mut values = vec![0.0; self.dimensions];
                half::widen(cast(record), &mut values);
                values.into()
            }
            None => cast::<_, f32>(record)[..self.dimensions].into(),
        }
    }

    /// Restates a formula for rows of floats as one for these records.
    pub fn adapt(self, formula: Formula) -> Formula {
        let Some(zero) = self.element.zero() else { return formula };
        match formula {
            Formula::Minkowski(norm, mut query) => {
                // The padding must stay 0, as the rows' is.
                query.truncate(self.dimensions);
                let query_is_bytes = are_bytes(&query, zero);
                for value in &mut query {
                    *value += zero;
                }
                query.resize(self.width, 0.0);
                if !query_is_bytes {
                    return Formula::Minkowski(norm, query);
                }
                let to_byte = |&value: &f32| (value + ROUND_INTO_LOW_BITS).to_bits() as u8;
                Formula::ByteMinkowski(norm, query.iter().map(to_byte).collect())
            }
            Formula::Bilinear { mut weights, bias, .. } => {
                weights.resize(self.width, 0.0);
                let offset = -f64::from(zero) * weights.iter().sum::<f64>();
                Formula::Bilinear { weights, offset, bias }
            }
            other => other,
        }
    }
}
