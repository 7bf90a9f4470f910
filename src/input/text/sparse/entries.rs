//! Parses one sparse vector or set from text, in a file or typed as a query.

use crate::input::convert::{MAX_NUMBERS, of_length, too_large};
use crate::input::fault::{Fault, Parsed, quote, refuse};
use crate::input::id::whole_number;
use crate::input::member::Members;
use crate::input::text::number::{
    Notation, leading_f32, leading_unsigned, parse_bits, unsigned, words,
};
use crate::{Kind, Object};

/// The longest value that is tried with a decimal comma. In `1:2,3:4,...` no space ends a value, so
/// without a limit each value would be scanned to the end of the line.
const MAX_FORMATTED_BYTES: usize = 64;

/// How a list writes its entries.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Syntax {
    /// `3:0.5 70:2`
    Colons,
    /// `3 0.5 70 2`
    Pairs,
    /// `3 70`
    Members,
}

/// Brackets and quotes count too, so that JSON and Python's lists need no parser of their own.
#[inline]
fn is_separator(byte: u8) -> bool {
    matches!(
        byte,
        b' ' | b'\t' | b'\n' | b'\r' | b',' | b';' | b'"' | b'[' | b']' | b'{' | b'}' | b'(' | b')'
    )
}

#[inline]
pub(super) fn skip_separators(mut text: &[u8]) -> &[u8] {
    while let [first, rest @ ..] = text
        && is_separator(*first)
    {
        text = rest;
    }
    text
}

/// The tokens between the separators, up to a comment.
pub(crate) fn tokens(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let tokens = line.split(|&byte| is_separator(byte)).filter(|token| !token.is_empty());
    tokens.take_while(|token| !token.starts_with(b"#"))
}

/// Parses one object, with an initial capacity of `capacity` indices.
pub(crate) fn parse(text: &[u8], syntax: Syntax, capacity: usize) -> Parsed<Object<'static>> {
    let mut indices = Vec::with_capacity(capacity);
    let mut values = Vec::with_capacity(if syntax == Syntax::Members { 0 } else { capacity });
    let ends_token =
        |rest: &[u8]| rest.first().is_none_or(|&byte| is_separator(byte) || byte == b'#');
    let mut rest = skip_separators(text);
    while !matches!(rest, [] | [b'#', ..]) {
        let flaw = || malformed(rest, syntax);
        let Some((index, mut tail)) = leading_unsigned(rest) else {
            // Skip the query id that libsvm's ranking files give each row.
            let (_, after) =
                rest.strip_prefix(b"qid:").and_then(leading_unsigned).ok_or_else(flaw)?;
            rest = skip_separators(after);
            continue;
        };
        if syntax != Syntax::Members {
            let start = match (syntax, tail) {
                (Syntax::Colons, [b':', start @ ..] | [b'"', b':', start @ ..]) => {
                    start.trim_ascii_start()
                }
                (Syntax::Pairs, _) if ends_token(tail) => skip_separators(tail),
                _ => return Err(flaw()),
            };
            let (value, after) = match leading_f32(start) {
                Some((value, after @ ([] | [b' ' | b'\t', ..]))) => (value, after),
                // A comma after the digits may be a decimal mark, or else a separator.
                plain => formatted_value(start).or(plain).ok_or_else(flaw)?,
            };
            values.push(value);
            tail = after;
        }
        if !ends_token(tail) {
            return Err(flaw());
        }
        let Ok(index) = u32::try_from(index) else {
            let token = quote(tokens(rest).next().unwrap_or(rest));
            refuse!("the index in {token} is over the limit of {}; renumber them", u32::MAX)
        };
        if indices.len() == MAX_NUMBERS {
            return Err(too_large());
        }
        indices.push(index);
        rest = skip_separators(tail);
    }
    Ok(match syntax {
        Syntax::Members => Object::set(indices),
        _ => Object::sparse(indices, values),
    })
}

/// Parses a set. Its members may also be 64-bit hashes or integers written as floats, or the text
/// may be a fingerprint's bit string. Sets `are_hashed` if any member is hashed.
#[inline]
pub(crate) fn parse_members(
    text: &[u8],
    capacity: usize,
    are_hashed: &mut bool,
) -> Parsed<Object<'static>> {
    // A 64-bit number has at most 20 digits, so a longer run of 0 and 1 is a bit string.
    const MIN_BITS: usize = 21;
    let mut bits = Vec::new();
    if text.len() >= MIN_BITS && parse_bits(text, &mut bits) {
        return Ok(bits.into());
    }
    parse(text, Syntax::Members, capacity).or_else(|_| {
        let mut members = Members::default();
        for token in tokens(text) {
            let number = integer(token).ok_or_else(|| malformed(token, Syntax::Members))?;
            members.push_number(number)?;
        }
        *are_hashed |= members.are_hashed;
        Ok(members.into_set(false))
    })
}

/// Parses an integer of either sign, which may be written as a float.
pub(crate) fn integer(token: &[u8]) -> Option<i128> {
    str::from_utf8(token).ok()?.parse().ok().or_else(|| whole_number(token).map(i128::from))
}

/// A value with a decimal comma or a typographic minus, and what follows it.
fn formatted_value(text: &[u8]) -> Option<(f32, &[u8])> {
    let ends = |&byte: &u8| byte != b',' && is_separator(byte);
    let end = text.iter().take(MAX_FORMATTED_BYTES).position(ends).unwrap_or(text.len());
    if end > MAX_FORMATTED_BYTES {
        return None;
    }
    let (word, rest) = text.split_at(end);
    let notation = Notation { decimal_comma: word.contains(&b','), grouped: false };
    Some((notation.parse(word)?, rest))
}

#[cold]
fn malformed(rest: &[u8], syntax: Syntax) -> Fault {
    let shown = words(rest).take(if syntax == Syntax::Pairs { 2 } else { 1 }).collect::<Vec<_>>();
    let expected = match syntax {
        Syntax::Colons => "index:value",
        Syntax::Pairs => "an index and its value",
        Syntax::Members => "a member of a set",
    };
    format!(
        "found {} where {expected} should be, with indices that are whole numbers from 0; correct \
         it, or see --format and --skip-lines",
        quote(&shown.join(&b' '))
    )
    .into()
}

/// The line without libsvm's label, which is whatever precedes the first pair.
pub(crate) fn strip_libsvm_label(line: &[u8]) -> &[u8] {
    let end = line.iter().position(u8::is_ascii_whitespace).unwrap_or(line.len());
    if line[..end].contains(&b':') { line } else { &line[end..] }
}

/// The entries and the dimensions of a pgvector sparse vector, such as `{1:0.5,3:2}/5`.
#[inline]
pub(crate) fn split_pgvector(text: &[u8]) -> Option<(&[u8], u64)> {
    let rest = text.strip_prefix(b"{")?;
    let slash = rest.iter().rposition(|byte| !byte.is_ascii_digit())?;
    Some((rest[..=slash].strip_suffix(b"}/")?, unsigned(&rest[slash + 1..])?))
}

/// Parses a pgvector sparse vector. Its indices count from 1, and are shifted to count from 0.
pub(crate) fn parse_pgvector((text, length): (&[u8], u64), kind: Kind) -> Parsed<Object<'static>> {
    let Object::Sparse { indices, values } = parse(text, Syntax::Colons, 0)? else {
        refuse!("the vector has no values")
    };
    if let Some(index) = indices.iter().find(|&&index| !(1..=length).contains(&index.into())) {
        refuse!("found the index {index}, but pgvector's indices run from 1 to {length}");
    }
    of_length(indices.iter().map(|index| index - 1).collect(), values.into_owned(), length, kind)
}
