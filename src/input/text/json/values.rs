//! Splits a file into JSON values, so that an array of any size is read one element at a time.

use std::io::{BufRead, BufReader, Read};

use crate::Kind;
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::parser::Unit;
use crate::input::text::lines::{Lines, is_comment};
use crate::limits::LINE_BYTES;

/// How the values are laid out in a file.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Framing {
    Lines,
    /// Consecutive values that each span several lines.
    Indented,
    Array,
}

impl Framing {
    /// Detects the framing from the start of `text`. A leading array holds the whole file if it is
    /// nested more deeply than one object of `kind` would be.
    pub fn detect(text: &[u8], kind: Kind) -> Self {
        let mut marks = text.iter().copied().filter(|byte| !byte.is_ascii_whitespace());
        let is_array = marks.next() == Some(b'[')
            && match (marks.next(), kind) {
                (Some(b'{'), _) => matches!(marks.next(), Some(b'"' | b'}')),
                (Some(b'['), Kind::Signature) => marks.next() == Some(b'['),
                (Some(b'['), _) => true,
                (Some(b'"'), _) => kind != Kind::Set,
                (Some(b']'), _) => !matches!(kind, Kind::Set | Kind::Sparse | Kind::Bytes),
                _ => false,
            };
        let first_line = text.trim_ascii_start().split(|byte| b"\r\n".contains(byte)).next();
        match first_line.map(<[u8]>::trim_ascii) {
            _ if is_array => Self::Array,
            Some(b"{" | b"[") => Self::Indented,
            _ => Self::Lines,
        }
    }
}

pub(super) enum Values {
    Lines(Lines),
    Stream { input: BufReader<Box<dyn Read + Send>>, is_array: bool, count: u64 },
}

impl Values {
    pub fn new(lines: Lines, framing: Framing) -> Self {
        match framing {
            Framing::Lines => Self::Lines(lines),
            _ => {
                let input = BufReader::new(lines.into_rest());
                Self::Stream { input, is_array: framing == Framing::Array, count: 0 }
            }
        }
    }

    /// Sets `value` to the unvalidated text of the next value. Do not call it again after `false`.
    pub fn next(&mut self, value: &mut Vec<u8>) -> Parsed<bool> {
        value.clear();
        match self {
            Self::Lines(lines) => {
                let goes_on = lines.advance_skipping(|line| is_comment(line.trim_ascii()))?;
                value.extend_from_slice(lines.line().trim_ascii());
                Ok(goes_on)
            }
            Self::Stream { input, is_array, count } => {
                *count += 1;
                let goes_on = match is_array {
                    true => to_element(input, *count == 1)?,
                    false => peek(input)?.is_some(),
                };
                if goes_on {
                    read_value(input, value)?;
                }
                Ok(goes_on)
            }
        }
    }

    pub fn position(&self) -> u64 {
        match self {
            Self::Lines(lines) => lines.number(),
            Self::Stream { count, .. } => count.saturating_sub(1),
        }
    }

    pub fn unit(&self) -> Unit {
        if matches!(self, Self::Lines(_)) { Unit::Line } else { Unit::Row }
    }
}

/// Skips whitespace, and returns the next byte without consuming it.
fn peek(input: &mut impl BufRead) -> Parsed<Option<u8>> {
    loop {
        match input.fill_buf()?.first().copied() {
            Some(byte) if byte.is_ascii_whitespace() => input.consume(1),
            next => return Ok(next),
        }
    }
}

/// Skips the bracket or comma before an element. Returns false at the array's end.
fn to_element(input: &mut impl BufRead, is_first: bool) -> Parsed<bool> {
    if is_first {
        peek(input)?;
        input.consume(1);
    }
    match peek(input)? {
        None => refuse!("the array is never closed; the file may be cut short"),
        Some(b']') => input.consume(1),
        Some(_) if is_first => return Ok(true),
        Some(b',') => {
            input.consume(1);
            return Ok(true);
        }
        Some(_) => {
            refuse!("this is not JSON: found {} where a comma should be", quote(input.fill_buf()?))
        }
    }
    if peek(input)?.is_some() {
        refuse!(
            "{} follows the array's end; combine the arrays into one",
            quote(input.fill_buf()?)
        );
    }
    Ok(false)
}

fn read_value(input: &mut impl BufRead, value: &mut Vec<u8>) -> Parsed<()> {
    peek(input)?;
    let (mut depth, mut is_in_string, mut is_escaped) = (0u64, false, false);
    loop {
        let buffer = input.fill_buf()?;
        if buffer.is_empty() {
            refuse!("the file ends within a value; it may be cut short");
        }
        let end = buffer.iter().enumerate().find_map(|(at, &byte)| {
            match (is_in_string, byte) {
                (true, _) if is_escaped => is_escaped = false,
                (true, b'\\') => is_escaped = true,
                (_, b'"') => is_in_string = !is_in_string,
                (false, b'[' | b'{') => depth += 1,
                (false, b',' | b']' | b'}') if depth == 0 => return Some(at),
                (false, b']' | b'}') => depth -= 1,
                _ => return None,
            }
            (depth == 0 && !is_in_string).then_some(at + 1)
        });
        let length = end.unwrap_or(buffer.len());
        value.extend_from_slice(&buffer[..length]);
        input.consume(length);
        if value.len() > LINE_BYTES {
            let limit = LINE_BYTES >> 20;
            refuse!("one value is over the limit of {limit} MiB; write one value for each object");
        } else if end.is_some() {
            return Ok(());
        }
    }
}
