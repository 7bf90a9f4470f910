//! pgvector's sparse vectors: `{1:0.5,3:2}/5`, with indices from 1 and then the dimensions.

use super::number::unsigned;
use super::sparse::entries::{self, Syntax};
use crate::input::convert::of_length;
use crate::input::fault::{Parsed, refuse};
use crate::{Kind, Object};

/// The entries and the dimensions, if `text` is such a vector.
#[inline]
pub(super) fn split(text: &[u8]) -> Option<(&[u8], u64)> {
    let rest = text.strip_prefix(b"{")?;
    let slash = rest.iter().rposition(|byte| !byte.is_ascii_digit())?;
    Some((rest[..=slash].strip_suffix(b"}/")?, unsigned(&rest[slash + 1..])?))
}

/// The vector with indices from 0, as pgvector's clients give it.
pub(super) fn parse((text, length): (&[u8], u64), kind: Kind) -> Parsed<Object<'static>> {
    let Object::Sparse { indices, values } = entries::parse(text, Syntax::Colons, 0)? else {
        refuse!("the vector has no values")
    };
    if let Some(index) = indices.iter().find(|&&index| !(1..=length).contains(&index.into())) {
        refuse!(
            "found the index {index}, but pgvector's go from 1 to the {length} after the slash"
        );
    }
    of_length(indices.iter().map(|index| index - 1).collect(), values.into_owned(), length, kind)
}
