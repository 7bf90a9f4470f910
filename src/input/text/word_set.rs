//! Sets of words as text: `fig pear`, `fig|pear`, or a Python, JSON or PostgreSQL list.

use super::decode::utf8;
use super::number::{within_brackets, without_python, words};
use crate::input::fault::{Parsed, quote, refuse};

/// The possible word separators, the likeliest first. Whitespace is tried last.
pub(super) const SEPARATORS: [char; 3] = ['|', ';', ','];

/// The separator between the words of these unbracketed cells, if any cell has several words. A
/// space means any whitespace.
///
/// Prose has commas too, but there a space follows each comma, with several words in between.
pub(super) fn separator<'a>(cells: impl Iterator<Item = &'a [u8]> + Clone) -> Option<char> {
    let mut cells = cells.filter(|cell| list_items(cell).is_none());
    let divides = |&mark: &char| {
        let is_list = |cell: &[u8]| {
            let pieces = || cell.split(|&byte| byte == mark as u8);
            pieces().all(|piece| words(piece).count() <= 1)
                || !pieces().any(|piece| piece.starts_with(b" "))
        };
        let mut marked = cells.clone().filter(|cell| cell.contains(&(mark as u8))).peekable();
        marked.peek().is_some() && marked.all(is_list)
    };
    let mark = SEPARATORS.into_iter().find(divides);
    mark.or_else(|| cells.any(|cell| words(cell).nth(1).is_some()).then_some(' '))
}

/// The text inside a list's brackets. Parentheses need a quote after them, as prose has them too.
pub(super) fn list_items(cell: &[u8]) -> Option<&[u8]> {
    match cell {
        b"set()" => Some(&[]),
        [b'(', first, ..] if !b"'\")".contains(first) => None,
        _ => within_brackets(cell),
    }
}

pub(super) fn for_each_word(
    cell: &[u8],
    separator: char,
    take: &mut impl FnMut(&str) -> Parsed<()>,
) -> Parsed<()> {
    let bare = without_python(cell);
    if let Some(items) = list_items(&bare) {
        return parse_items(utf8(items)?, take);
    }
    let divides = |c: char| if separator == ' ' { c.is_whitespace() } else { c == separator };
    let mut words = utf8(cell)?.split(divides).map(str::trim).filter(|word| !word.is_empty());
    words.try_for_each(take)
}

fn parse_items(mut rest: &str, take: &mut impl FnMut(&str) -> Parsed<()>) -> Parsed<()> {
    let has_commas = rest.contains(',');
    loop {
        rest = rest.trim_start_matches(|c: char| c == ',' || c.is_ascii_whitespace());
        let end = match rest.chars().next() {
            None => return Ok(()),
            Some(mark @ ('"' | '\'')) => {
                let mut is_escaped = false;
                let closes = |c: char| {
                    let was_escaped = is_escaped;
                    is_escaped = c == '\\' && !was_escaped;
                    c == mark && !was_escaped
                };
                let Some(length) = rest[1..].find(closes) else {
                    refuse!("the quote before {} is never closed", quote(rest.as_bytes()))
                };
                take(&unescaped(&rest[1..=length]))?;
                length + 2
            }
            Some(_) => {
                let ends = |c: char| if has_commas { c == ',' } else { c.is_ascii_whitespace() };
                let end = rest.find(ends).unwrap_or(rest.len());
                take(rest[..end].trim_end())?;
                end
            }
        };
        rest = &rest[end..];
    }
}

/// Decodes Python's escapes by rewriting the few that differ from JSON's.
fn unescaped(word: &str) -> String {
    if !word.contains('\\') {
        return word.to_owned();
    }
    let respell = |piece: &str| {
        piece.replace("\\'", "'").replace("\\\"", "\"").replace('"', "\\\"").replace("\\x", "\\u00")
    };
    let json: Vec<_> = word.split("\\\\").map(respell).collect();
    serde_json::from_str(&format!("\"{}\"", json.join("\\\\"))).unwrap_or_else(|_| word.to_owned())
}
