//! Parses numbers: quickly as programs write them, and also as people and spreadsheets do.

use std::borrow::Cow;

use memchr::{memchr, memmem, memrchr};

use crate::input::convert::{MAX_NUMBERS, too_large};
use crate::input::fault::{Parsed, quote, refuse};

/// No formatted number is longer, so longer cells of prose are rejected without parsing.
const MAX_FORMATTED_BYTES: usize = 400;

/// The number that `text` starts with, and what follows it.
#[inline]
pub(super) fn leading_f32(text: &[u8]) -> Option<(f32, &[u8])> {
    let (value, length) = fast_float2::parse_partial(text).ok()?;
    Some((value, &text[length..]))
}

/// The leading digits of `text` as a number, which saturates, and what follows them.
#[inline]
pub(super) fn leading_unsigned(text: &[u8]) -> Option<(u64, &[u8])> {
    let mut value = 0u64;
    let mut rest = text;
    while let [digit @ b'0'..=b'9', tail @ ..] = rest {
        value = value.saturating_mul(10).saturating_add(u64::from(digit - b'0'));
        rest = tail;
    }
    (rest.len() < text.len()).then_some((value, rest))
}

/// Parses `text` if it is nothing but digits.
pub(super) fn unsigned(text: &[u8]) -> Option<u64> {
    leading_unsigned(text).and_then(|(value, rest)| rest.is_empty().then_some(value))
}

/// Appends a row of up to `most` plain numbers. Returns false if the row holds anything else, which
/// is left to a slower parser with better messages.
#[inline]
pub(super) fn scan_plain(mut rest: &[u8], delimiter: u8, most: usize, out: &mut Vec<f32>) -> bool {
    // A tab is skipped only if whitespace is the delimiter. Otherwise `tab` is just a space.
    let tab = if delimiter == b' ' { b'\t' } else { b' ' };
    loop {
        while let [first, tail @ ..] = rest
            && (*first == b' ' || *first == tab)
        {
            rest = tail;
        }
        if rest.is_empty() {
            return true;
        }
        let Some((value, tail)) = leading_f32(rest).filter(|_| out.len() < most) else {
            return false;
        };
        out.push(value);
        match tail {
            [] => return true,
            [next, tail @ ..] if *next == delimiter || (*next == tab && tab == b'\t') => {
                rest = tail
            }
            _ => return false,
        }
    }
}

/// Appends numbers separated by whitespace, commas or semicolons, with or without brackets. With
/// semicolons, a comma is the decimal mark.
pub(super) fn parse_list(text: &[u8], out: &mut Vec<f32>) -> Parsed<()> {
    let text = without_python(text.trim_ascii());
    let text = within_brackets(&text).unwrap_or(&text);
    let start = out.len();
    for delimiter in [b' ', b','] {
        if scan_plain(text, delimiter, MAX_NUMBERS, out) {
            return Ok(());
        }
        out.truncate(start);
    }
    let delimiter = if text.contains(&b';') { b';' } else { b',' };
    let notation =
        Notation { decimal_comma: delimiter == b';' && text.contains(&b','), grouped: false };
    for cell in text.split(|&byte| byte == delimiter) {
        let before = out.len();
        for word in words(cell) {
            if word == b"..." {
                refuse!(
                    "the vector was shortened with ... when it was printed, and its values are \
                     lost; write it again from vector.tolist(), or as Parquet"
                );
            }
            let value = notation.parse(word).ok_or_else(|| quote(word) + " is not a number")?;
            if out.len() == MAX_NUMBERS {
                return Err(too_large());
            }
            out.push(value);
        }
        if out.len() == before && !text.trim_ascii().is_empty() {
            refuse!("a number is missing in {}; fill it in", quote(text));
        }
    }
    Ok(())
}

pub(super) fn within_brackets(text: &[u8]) -> Option<&[u8]> {
    match text {
        [b'[', inner @ .., b']'] | [b'(', inner @ .., b')'] | [b'{', inner @ .., b'}'] => {
            Some(inner)
        }
        _ => None,
    }
}

/// Strips Python's wrappers from a printed list: `array([1, 2], dtype=int8)` and `[np.float32(1),
/// np.float32(2)]` both become `[1, 2]`.
pub(super) fn without_python(mut text: &[u8]) -> Cow<'_, [u8]> {
    if [&b"array(["[..], b"tensor([", b"list(["].iter().any(|start| text.starts_with(start))
        && let Some((start, end)) = memchr(b'[', text).zip(memrchr(b']', text))
    {
        text = &text[start..=end.max(start)];
    }
    let is_in_name = |&byte: &u8| byte.is_ascii_alphanumeric() || byte == b'_';
    let mut bare = Vec::new();
    while let Some(start) = memmem::find(text, b"np.")
        && let Some((open, close)) = memchr(b'(', &text[start..]).zip(memchr(b')', &text[start..]))
        && open < close
        && text[start + b"np.".len()..start + open].iter().all(is_in_name)
    {
        bare.extend_from_slice(&text[..start]);
        bare.extend_from_slice(&text[start + open + 1..start + close]);
        text = &text[start + close + 1..];
    }
    if bare.is_empty() { text.into() } else { [&bare, text].concat().into() }
}

pub(crate) fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// Appends the bits of a word such as `0110`. Returns false for any other word.
pub(super) fn parse_bits(word: &[u8], out: &mut Vec<f32>) -> bool {
    let fits = (1..=MAX_NUMBERS.saturating_sub(out.len())).contains(&word.len());
    let are_bits = fits && word.iter().all(|byte| matches!(byte, b'0' | b'1'));
    if are_bits {
        out.extend(word.iter().map(|digit| f32::from(digit - b'0')));
    }
    are_bits
}

/// How a file writes its numbers.
#[derive(Clone, Copy)]
pub(super) struct Notation {
    pub decimal_comma: bool,
    /// Whether the decimal mark is certain, so that the other mark can group thousands.
    pub grouped: bool,
}

impl Notation {
    pub const PLAIN: Self = Self { decimal_comma: false, grouped: false };
    pub const POINT: Self = Self { decimal_comma: false, grouped: true };
    pub const COMMA: Self = Self { decimal_comma: true, grouped: true };

    /// The number in a cell. The plain form is tried first. Any other form is rewritten to the
    /// plain form, so that both are rounded the same way.
    pub fn parse(self, cell: &[u8]) -> Option<f32> {
        if !self.decimal_comma
            && let Some((value, [])) = leading_f32(cell)
        {
            return Some(value);
        }
        if cell.len() > MAX_FORMATTED_BYTES {
            return None;
        }
        match normalise(cell).as_str() {
            "true" => Some(1.0),
            "false" => Some(0.0),
            text => fast_float2::parse(self.to_plain(text)?).ok(),
        }
    }

    /// Rewrites a number with a decimal point and no grouping. `None` if the groups are invalid.
    pub fn to_plain(self, text: &str) -> Option<String> {
        let decimal_mark = if self.decimal_comma { ',' } else { '.' };
        let group_mark = if self.decimal_comma { '.' } else { ',' };
        let mut parts = text.splitn(2, decimal_mark);
        let integer = parts.next()?;
        let fraction = parts.next();
        let groups: Vec<_> =
            integer.split([group_mark, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
        // A fraction shows which mark is the decimal one, even where the file has not.
        let may_group = self.grouped || fraction.is_some();
        if groups.len() > 1 && !(may_group && are_thousands(&groups)) {
            return None;
        }
        Some(groups.into_iter().chain(fraction.into_iter().flat_map(|it| [".", it])).collect())
    }
}

/// Whether `cell` is a common spelling of a missing value.
pub(super) fn is_missing(cell: &[u8]) -> bool {
    matches!(cell, b"" | b"NA" | b"N/A" | b"n/a" | b"#N/A" | b"NULL" | b"null" | b"None" | b"\\N")
}

/// Whether `cell` is a number under either decimal mark.
pub(crate) fn is_number(cell: &[u8]) -> bool {
    Notation::POINT.parse(cell).or_else(|| Notation::COMMA.parse(cell)).is_some()
}

/// A cell in lower case, without invisible characters around it, and with ASCII's minus.
fn normalise(cell: &[u8]) -> String {
    // In a number that is not UTF-8, the only non-ASCII byte can be Latin-1's no-break space.
    let text = String::from_utf8(cell.to_vec())
        .unwrap_or_else(|_| cell.iter().copied().map(char::from).collect());
    let text = text.trim_matches(|c: char| c.is_whitespace() || "\u{feff}\u{200b}".contains(c));
    // Fortran writes its exponents with a D.
    text.to_ascii_lowercase().replace('\u{2212}', "-").replace('d', "e")
}

/// Whether the groups are as in `-12,345,678`.
fn are_thousands(groups: &[&str]) -> bool {
    let first = groups[0].trim_start_matches(['-', '+']).as_bytes();
    matches!(first, [b'1'..=b'9', ..] if first.len() <= 3)
        && groups[1..].iter().all(|group| group.len() == 3 && unsigned(group.as_bytes()).is_some())
}

/// The rows and dimensions in the first line of word2vec's files.
pub(crate) fn word2vec_counts(line: &[u8]) -> Option<(u64, u64)> {
    let mut numbers = words(line).map(unsigned);
    let rows = numbers.next()??;
    let dimensions = numbers.next()??;
    numbers.next().is_none().then_some((rows, dimensions))
}
