//! The types of value in binary files, and their conversion.

use half::{bf16, f16};

use crate::Value;
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::text::attribute_cell::AttributeColumn;
use crate::limits::OBJECT_BYTES;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Class {
    Bool,
    Unsigned,
    Signed,
    Float,
    /// The upper half of an `f32`.
    #[cfg_attr(not(any(feature = "hdf5", feature = "safetensors")), allow(dead_code))]
    BrainFloat,
    /// Bytes, padded with zeros.
    Bytes,
    /// UTF-32, padded with zeros.
    Unicode,
}

/// The type of one value, which NumPy calls a dtype.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Element {
    pub class: Class,
    /// The size of one value in bytes. It is never 0.
    pub size: usize,
    pub big_endian: bool,
}

impl Element {
    pub const F32: Self = Self::little(Class::Float, 4);
    pub const I32: Self = Self::little(Class::Signed, 4);
    pub const I8: Self = Self::little(Class::Signed, 1);
    pub const U8: Self = Self::little(Class::Unsigned, 1);

    pub const fn little(class: Class, size: usize) -> Self {
        Self { class, size, big_endian: false }
    }

    /// The element that NumPy calls `descr`, such as `<f4`.
    pub fn from_descr(descr: &str) -> Parsed<Self> {
        let mut code = descr.trim_start_matches(['<', '>', '|', '=']).chars();
        let letter = code.next();
        let count = code.as_str().parse::<usize>().unwrap_or(0);
        let (class, size) = match (letter, count) {
            (Some('b'), 1) => (Class::Bool, 1),
            (Some('u'), 1 | 2 | 4 | 8) => (Class::Unsigned, count),
            (Some('i'), 1 | 2 | 4 | 8) => (Class::Signed, count),
            (Some('f'), 2 | 4 | 8) => (Class::Float, count),
            (Some('S'), 1..=OBJECT_BYTES) => (Class::Bytes, count),
            (Some('U'), 1..) if count <= OBJECT_BYTES / 4 => (Class::Unicode, 4 * count),
            (Some('O'), _) => refuse!(
                "the array holds pickled Python objects; save numpy.stack(array) for vectors, or \
                 array.astype(str) for strings"
            ),
            (Some('c'), _) => {
                refuse!("the array holds complex numbers; save array.view(array.real.dtype)")
            }
            (Some('M'), _) => refuse!(
                "the array holds times of the type {}, which is not read; save \
                 array.astype(\"M8[us]\").astype(str), and pass --attribute NAME:time",
                quote(descr.as_bytes())
            ),
            // This includes `longdouble`, whose bits mean different things on x86 and ARM.
            _ => refuse!(
                "the array's type {} is not read; save array.astype(\"float32\")",
                quote(descr.as_bytes())
            ),
        };
        Ok(Self { class, size, big_endian: descr.starts_with('>') })
    }

    pub fn is_integer(self) -> bool {
        matches!(self.class, Class::Unsigned | Class::Signed)
    }

    pub fn is_text(self) -> bool {
        matches!(self.class, Class::Bytes | Class::Unicode)
    }

    /// Appends the values in `bytes`, which must be numbers, to `out`.
    pub fn extend(self, bytes: &[u8], out: &mut Vec<f32>) {
        // One plain loop for each type and byte order, so that each is vectorised.
        macro_rules! decode {
            ($type:ty, $to_f32:expr) => {{
                let values = bytes.as_chunks::<{ size_of::<$type>() }>().0.iter();
                if self.big_endian {
                    out.extend(values.map(|&value| <$type>::from_be_bytes(value)).map($to_f32));
                } else {
                    out.extend(values.map(|&value| <$type>::from_le_bytes(value)).map($to_f32));
                }
            }};
        }
        match (self.class, self.size) {
            (Class::BrainFloat, _) => decode!(bf16, bf16::to_f32),
            (Class::Float, 2) => decode!(f16, f16::to_f32),
            (Class::Float, 4) => decode!(f32, |value| value),
            (Class::Float, _) => decode!(f64, |value| value as f32),
            (Class::Signed, 1) => decode!(i8, f32::from),
            (Class::Signed, 2) => decode!(i16, f32::from),
            (Class::Signed, 4) => decode!(i32, |value| value as f32),
            (Class::Signed, _) => decode!(i64, |value| value as f32),
            (Class::Bool, _) => decode!(u8, |value| f32::from(value != 0)),
            (_, 1) => decode!(u8, f32::from),
            (_, 2) => decode!(u16, f32::from),
            (_, 4) => decode!(u32, |value| value as f32),
            (_, _) => decode!(u64, |value| value as f32),
        }
    }

    /// Decodes one value as an id, an index or a count.
    pub fn unsigned(self, bytes: &[u8]) -> Parsed<u64> {
        let value = self.integer(bytes)?;
        u64::try_from(value)
            .map_err(|_| format!("found {value}, but ids, indices and members start at 0").into())
    }

    /// Decodes one value as an attribute.
    pub fn value(self, bytes: &[u8], column: &mut AttributeColumn) -> Parsed<Value> {
        let value = match self.class {
            Class::Unsigned | Class::Signed => return column.convert_integer(self.integer(bytes)?),
            Class::Bytes | Class::Unicode => self.text(bytes)?.into(),
            Class::Bool => (bytes != [0]).into(),
            Class::Float if self.size == size_of::<f64>() => {
                f64::from_bits(self.bits(bytes)).into()
            }
            Class::Float | Class::BrainFloat => {
                let mut narrow = Vec::new();
                self.extend(bytes, &mut narrow);
                narrow.pop().into()
            }
        };
        column.convert(Ok(value))
    }

    pub fn integer(self, bytes: &[u8]) -> Parsed<i128> {
        if !self.is_integer() {
            refuse!("ids and indices must be integers; save array.astype(\"int64\")");
        }
        let value = self.bits(bytes);
        // Shifting up and back extends the sign.
        let unused = 64 - 8 * self.size;
        let signed = (value << unused).cast_signed() >> unused;
        Ok(if self.class == Class::Signed { signed.into() } else { value.into() })
    }

    fn bits(self, bytes: &[u8]) -> u64 {
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if self.big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rfold(0, push) }
    }

    /// Decodes one string, without its padding.
    pub fn text(self, bytes: &[u8]) -> Parsed<String> {
        let text: Option<String> = match self.class {
            Class::Unicode => {
                bytes.chunks(4).map(|unit| char::from_u32(self.bits(unit) as u32)).collect()
            }
            _ => String::from_utf8(bytes.to_vec()).ok(),
        };
        let Some(text) = text else {
            refuse!("the string is not Unicode; decode it in Python and save the array again")
        };
        Ok(text.trim_end_matches('\0').to_owned())
    }
}
