//! Turns the bytes of one row into an object.

use super::element::{Class, Element};
use crate::input::convert::mismatch;
use crate::input::fault::{Parsed, refuse};
use crate::input::member::{HASHED, Members};
use crate::input::options::ReadOptions;
use crate::input::reading::Reading;
use crate::{Kind, Object};

/// What the values of a row stand for.
#[derive(Clone, Copy)]
pub(super) enum RowType {
    Numbers,
    PackedBits,
    Members,
    Signature { features: usize },
    Text,
    Bytes,
}

impl RowType {
    /// What plain rows of `element` mean to a reader of `kind`, given the first of their values.
    pub fn detect(
        element: Element,
        kind: Kind,
        options: &ReadOptions,
        first: &[u8],
    ) -> Parsed<Self> {
        // Packed bytes that are all 0 or 1 would leave seven bits in eight unused.
        let packed = || element.size == 1 && first.iter().any(|&byte| byte > 1);
        Ok(match kind {
            Kind::Bytes if element.class == Class::Bytes || element == Element::U8 => Self::Bytes,
            Kind::Text | Kind::Bytes if element.is_text() => Self::Text,
            _ if element.is_text() => return Err(mismatch(Kind::Text, kind)),
            Kind::Bits if element.is_integer() && options.packed_bits.unwrap_or_else(packed) => {
                Self::PackedBits
            }
            Kind::Set if element.is_integer() => Self::of_sets(element, options, first)?,
            Kind::Dense | Kind::Sparse | Kind::Set | Kind::Bits => Self::Numbers,
            _ => return Err(mismatch(Kind::Dense, kind)),
        })
    }

    /// Integers beyond 0 and 1 are packed fingerprints or lists of members, and nothing in them
    /// tells which.
    fn of_sets(element: Element, options: &ReadOptions, first: &[u8]) -> Parsed<Self> {
        let is_bit = |value: &[u8]| matches!(element.integer(value), Ok(0 | 1));
        match options.packed_bits {
            Some(true) => Ok(Self::PackedBits),
            _ if first.chunks_exact(element.size).all(is_bit) => Ok(Self::Numbers),
            Some(false) => Ok(Self::Members),
            None => refuse!(
                "these integers are not all 0 or 1; pass --packed-bits yes if they are packed \
                 fingerprints, or --packed-bits no if each row lists its members"
            ),
        }
    }

    /// What a user may not expect of rows of this type.
    pub fn reading(self, element: Element) -> Reading {
        let are_wide_members = matches!(self, Self::Members) && element.size > size_of::<u32>();
        Reading::default()
            .noting(matches!(self, Self::PackedBits), "integers taken as packed bits")
            .noting(are_wide_members, HASHED)
    }

    pub fn object(self, element: Element, row: &[u8]) -> Parsed<Object<'static>> {
        let numbers = || {
            let mut values = Vec::with_capacity(row.len() / element.size);
            element.extend(row, &mut values);
            values
        };
        Ok(match self {
            Self::Numbers => numbers().into(),
            Self::Signature { features } => Object::signature(features, numbers()),
            Self::PackedBits => {
                let mut bytes = row.to_vec();
                if !element.big_endian {
                    // A bit string starts with its highest bit.
                    for integer in bytes.chunks_mut(element.size) {
                        integer.reverse();
                    }
                }
                Object::bits(bytes, 8 * row.len())
            }
            Self::Members => {
                let mut members = Members::default();
                for value in row.chunks(element.size) {
                    members.push_number(element.integer(value)?)?;
                }
                members.into_set(false)
            }
            Self::Text => element.text(row)?.into(),
            Self::Bytes if element.class == Class::Bytes => {
                let end = row.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
                Object::bytes(row[..end].to_vec())
            }
            Self::Bytes => Object::bytes(row.to_vec()),
        })
    }
}
