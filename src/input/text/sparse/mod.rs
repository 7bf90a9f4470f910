//! Lines that list indices: libsvm, NMSLIB's sparse vectors, and sets.
//!
//! [`layout`] detects the syntax from a sample, the parser here goes through the lines, and
//! [`entries`] parses the list on each line.

pub(super) mod entries;
pub(super) mod layout;

use self::entries::{Syntax, parse_pgvector, skip_separators, split_pgvector, strip_libsvm_label};
use self::layout::tagged_row;
use super::delimited::EmptyRows;
use super::lines::{Evidence, Lines, is_comment, strip_label};
use crate::input::fault::Parsed;
use crate::input::id::IdSpelling;
use crate::input::member::HASHED;
use crate::input::parser::{Item, Opened, Parser, Reading};
use crate::{Kind, Object};

pub(super) use layout::SparseLayout;

pub(crate) fn open(mut lines: Lines, layout: SparseLayout, evidence: Evidence) -> Opened {
    let Evidence { sample, kind, options, .. } = evidence;
    lines.skip_through(layout.preamble)?;
    let data = sample.data().filter(|line| line.number > layout.preamble);
    Ok(Box::new(SparseLines {
        id_spelling: IdSpelling::of(data.map(|line| split_id(line.text).0), options),
        keeps_empty: options.keep_empty_lines == Some(true),
        // If lines have an id or a label, even an empty object has a non-empty line.
        empty_rows: EmptyRows::new(layout.has_ids || layout.has_labels, options),
        after_text: layout.preamble > 0,
        last_entries: 0,
        comments: 0,
        are_hashed: false,
        layout,
        lines,
        kind,
    }))
}

struct SparseLines {
    layout: SparseLayout,
    lines: Lines,
    kind: Kind,
    id_spelling: IdSpelling,
    /// Whether an empty line is an object.
    keeps_empty: bool,
    empty_rows: EmptyRows,
    /// Whether the last line was a title or a comment, after which an empty line is only spacing.
    after_text: bool,
    /// How many entries the last object had.
    last_entries: usize,
    comments: u64,
    are_hashed: bool,
}

impl Parser for SparseLines {
    fn next(&mut self) -> Parsed<Option<Item>> {
        while self.lines.advance()? {
            let line = self.lines.line().trim_ascii();
            if is_comment(line) && !(self.layout.has_ids && tagged_row(line).is_some()) {
                self.after_text = true;
                self.comments += 1;
                self.empty_rows.forget();
                continue;
            }
            if !self.keeps_empty && line.iter().all(|byte| b",; \t".contains(byte)) {
                if !self.after_text {
                    self.empty_rows.pass(self.lines.number());
                }
                continue;
            }
            self.empty_rows.check(true)?;
            self.after_text = false;
            let mut rest = strip_label(line);
            let mut id = None;
            if self.layout.has_ids {
                let (name, after) = split_id(rest);
                id = Some(self.id_spelling.parse(name)?);
                rest = after;
            }
            if let [.., b'0'..=b'9' | b'"'] = rest
                && let Some(vector) = split_pgvector(without_quotes(rest))
            {
                return Ok(Some((id, parse_pgvector(vector, self.kind)?)));
            }
            if self.layout.has_ids {
                rest = skip_separators(rest);
            }
            if self.layout.has_labels {
                rest = strip_libsvm_label(rest);
            }
            // Twice the last object's size rarely needs reallocating. An entry is at least 2 bytes.
            let capacity = (2 * self.last_entries).min(rest.len() / 2 + 1);
            let object = match (self.layout.syntax, self.kind) {
                (Syntax::Members, Kind::Set) => {
                    entries::parse_members(rest, capacity, &mut self.are_hashed)?
                }
                (syntax, _) => entries::parse(rest, syntax, capacity)?,
            };
            if let Object::Sparse { indices, .. } | Object::Set(indices) = &object {
                self.last_entries = indices.len();
            }
            return Ok(Some((id, object)));
        }
        Ok(None)
    }

    fn position(&self) -> u64 {
        self.lines.number()
    }

    fn reading(&self) -> Reading {
        let SparseLayout { syntax, has_ids, has_labels, preamble } = self.layout;
        let objects = match syntax {
            Syntax::Colons => "index:value entries",
            Syntax::Pairs => "pairs of an index and a value",
            Syntax::Members => "lists of members",
        };
        let ids = has_ids.then(|| "column 1".to_owned());
        Reading { ids, objects: Some(objects.to_owned()), ..Reading::default() }
            .noting(has_labels, "ignored the labels")
            .noting(preamble > 0, &format!("data starts after line {preamble}"))
            .skipping(self.comments, "comment")
            .noting(self.are_hashed, HASHED)
    }
}

/// The last cell of a line, without the delimiter before it and its quotes.
#[inline]
fn without_quotes(text: &[u8]) -> &[u8] {
    let text = &text[text.iter().take_while(|byte| b" \t,;\"".contains(byte)).count()..];
    text.strip_suffix(b"\"").unwrap_or(text)
}

/// The id that a line starts with, in quotes or not, and what follows it.
#[inline]
fn split_id(line: &[u8]) -> (&[u8], &[u8]) {
    let quoted = line.strip_prefix(b"\"");
    let ends = if quoted.is_some() { &b"\""[..] } else { b" \t,;" };
    let text = quoted.unwrap_or(line);
    text.split_at(text.iter().position(|byte| ends.contains(byte)).unwrap_or(text.len()))
}
