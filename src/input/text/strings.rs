//! Strings, one a line.

use super::annotation::strip_label;
use super::decode::utf8;
use super::lines::Lines;
use super::sample::Sample;
use crate::input::fault::Parsed;
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser};
use crate::input::reading::Reading;
use crate::input::size::check_bytes;
use crate::{Kind, Object};

pub(super) fn open(
    lines: Lines,
    sample: &Sample,
    format: Format,
    kind: Kind,
    options: &ReadOptions,
) -> Box<dyn Parser> {
    Box::new(Strings {
        lines,
        bytes: kind == Kind::Bytes,
        labelled: format != Format::Lines && is_labelled(sample, kind),
        // So that default ids stay equal to line numbers less one.
        keep_empty: options.keep_empty_lines.unwrap_or(true),
        trim_end: options.keep_empty_lines.is_none() && format != Format::Lines,
        ahead: 0,
    })
}

/// Whether these are NMSLIB's strings, each after a label.
pub(super) fn is_labelled(sample: &Sample, kind: Kind) -> bool {
    kind == Kind::Text
        && sample.non_blank().next().is_some_and(|line| strip_label(line.text) != line.text)
}

struct Strings {
    lines: Lines,
    /// Whether lines are handed on as bytes, which need not be UTF-8.
    bytes: bool,
    labelled: bool,
    keep_empty: bool,
    /// Whether empty lines at the end of the file, which shift no id, are dropped.
    trim_end: bool,
    /// How far `lines` has run ahead, over empty lines, to see whether anything follows them.
    ahead: u64,
}

impl Strings {
    #[inline]
    fn advance(&mut self) -> Parsed<bool> {
        if self.ahead > 0 {
            self.ahead -= 1;
            return Ok(true);
        } else if !self.keep_empty {
            return self.lines.advance_to_non_blank();
        }
        while self.lines.advance()? {
            if !self.trim_end || !self.lines.line().is_empty() {
                return Ok(true);
            }
            self.ahead += 1;
        }
        Ok(false)
    }
}

impl Parser for Strings {
    fn next(&mut self) -> Parsed<Option<Item>> {
        if !self.advance()? {
            return Ok(None);
        }
        let line = if self.ahead > 0 { &[] } else { self.lines.line() };
        let line = if self.labelled { strip_label(line) } else { line };
        check_bytes(line.len())?;
        let object =
            if self.bytes { Object::bytes(line.to_vec()) } else { utf8(line)?.to_owned().into() };
        Ok(Some((None, object)))
    }

    fn position(&self) -> u64 {
        self.lines.number() - self.ahead
    }

    fn reading(&self) -> Reading {
        let reading = Reading { objects: Some("a string a line".into()), ..Reading::default() };
        reading.noting(self.labelled, "ignored the labels")
    }
}
