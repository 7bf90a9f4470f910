//! The encoding of objects of any kind as 32-bit words.

use std::borrow::Cow;

use zerocopy::IntoBytes;

use crate::format::cast;
use crate::object::{Kind, Object};

/// Splits an object into an optional leading word and two byte slices.
fn pieces<'a>(object: &'a Object) -> (Option<usize>, &'a [u8], &'a [u8]) {
    match object {
        Object::Dense(values) => (None, values.as_bytes(), &[]),
        Object::Sparse { indices, values } => (None, indices.as_bytes(), values.as_bytes()),
        Object::Set(members) => (None, members.as_bytes(), &[]),
        Object::Bits { bytes, len } => (Some(*len), bytes, &[]),
        Object::Text(text) => (Some(text.len()), text.as_bytes(), &[]),
        Object::Signature { features, values } => (Some(*features), values.as_bytes(), &[]),
        Object::Bytes(bytes) => (Some(bytes.len()), bytes, &[]),
    }
}

/// The checksum of the object's contents.
pub(super) fn checksum(object: &Object) -> u32 {
    let (_, first, second) = pieces(object);
    let mut checksum = crc32fast::Hasher::new();
    checksum.update(first);
    checksum.update(second);
    checksum.finalize()
}

pub(crate) fn words_len(object: &Object) -> usize {
    let (lead, first, second) = pieces(object);
    usize::from(lead.is_some()) + (first.len() + second.len()).div_ceil(4)
}

/// Encodes `object` into `out`, which must be [`words_len`] zeroed words.
pub(super) fn write_words(object: &Object, out: &mut [u32]) {
    let (lead, first, second) = pieces(object);
    if let Some(lead) = lead {
        out[0] = lead as u32;
    }
    let bytes = out[usize::from(lead.is_some())..].as_mut_bytes();
    bytes[..first.len()].copy_from_slice(first);
    bytes[first.len()..][..second.len()].copy_from_slice(second);
}

/// Decodes an object. Damaged words give an arbitrary object of the same kind, and never a panic.
#[inline]
pub(super) fn from_words(kind: Kind, words: &[u32]) -> Object<'_> {
    let (lead, rest) =
        words.split_first().map_or((0, words), |(&lead, rest)| (lead as usize, rest));
    let bytes = |len: usize| &rest.as_bytes()[..len.min(rest.len() * 4)];
    match kind {
        Kind::Dense => Object::Dense(Cow::Borrowed(cast(words))),
        Kind::Sparse => {
            let (indices, values) = words.split_at(words.len() / 2);
            Object::sparse(indices, cast::<_, f32>(&values[..indices.len()]))
        }
        Kind::Set => Object::set(words),
        Kind::Bits => Object::bits(bytes(lead.div_ceil(8)), lead.min(rest.len() * 32)),
        Kind::Text => Object::Text(String::from_utf8_lossy(bytes(lead))),
        Kind::Signature => Object::signature(lead, cast::<_, f32>(rest)),
        Kind::Bytes => Object::bytes(bytes(lead)),
    }
}
