//! Turns the bytes of one row into an object.

use super::element::{Class, Element};
use crate::input::convert::mismatch;
use crate::input::fault::Parsed;
use crate::input::member::{HASHED, Members};
use crate::input::options::ReadOptions;
use crate::input::packed::Packed;
use crate::input::reading::Reading;
use crate::{Kind, Object};

/// What the values of a row stand for.
#[derive(Clone, Copy)]
pub(super) enum RowType {
    Numbers,
    PackedBits(Packed),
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
        Ok(match kind {
            Kind::Bytes if element.class == Class::Bytes || element == Element::U8 => Self::Bytes,
            Kind::Text | Kind::Bytes if element.is_text() => Self::Text,
            _ if element.is_text() => return Err(mismatch(Kind::Text, kind)),
            Kind::Bits | Kind::Set if element.is_integer() => {
                let mut first =
                    first.chunks_exact(element.size).flat_map(|it| element.integer(it).ok());
                let packed = Packed::new(element.size, element.class == Class::Signed, options);
                match packed.detect(first.clone(), kind, true, options)? {
                    Some(packed) => Self::PackedBits(packed),
                    None if kind == Kind::Bits || first.all(|value| matches!(value, 0 | 1)) => {
                        Self::Numbers
                    }
                    None => Self::Members,
                }
            }
            Kind::Dense | Kind::Sparse | Kind::Set | Kind::Bits => Self::Numbers,
            _ => return Err(mismatch(Kind::Dense, kind)),
        })
    }

    /// What a user may not expect of rows of this type.
    pub fn reading(self, element: Element) -> Reading {
        match self {
            Self::PackedBits(packed) => packed.noted_in(Reading::default()),
            Self::Members => Reading::default().noting(element.size > size_of::<u32>(), HASHED),
            _ => Reading::default(),
        }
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
            Self::PackedBits(packed) => packed.object(row.to_vec(), element.big_endian),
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
