//! Reads a file with a sparse vector or a set on each line.

use super::entries::{self, skip_separators, strip_libsvm_label};
use super::layout::SparseLayout;
use crate::Object;
use crate::input::fault::{Fault, Parsed};
use crate::input::id::parse_id;
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser};
use crate::input::text::annotation::{is_comment, strip_label};
use crate::input::text::lines::Lines;

pub(crate) fn open(
    mut lines: Lines,
    layout: SparseLayout,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    lines.skip_through(layout.preamble)?;
    // Where lines carry an id or a label, an empty object has a line of its own.
    let keep_empty =
        options.keep_empty_lines.or((layout.has_ids || layout.has_labels).then_some(false));
    let after_text = layout.preamble > 0;
    Ok(Box::new(SparseLines { layout, lines, keep_empty, after_text, last_entries: 0 }))
}

struct SparseLines {
    layout: SparseLayout,
    lines: Lines,
    /// Whether an empty line is an object. None if that is not known.
    keep_empty: Option<bool>,
    /// Whether the last line was a title or a comment, after which an empty one is only spacing.
    after_text: bool,
    /// How many entries the last object had.
    last_entries: usize,
}

impl Parser for SparseLines {
    fn next(&mut self) -> Parsed<Option<Item>> {
        // An empty line matters only if an object follows it.
        let mut ambiguous_line = None;
        while self.lines.advance()? {
            let line = self.lines.line().trim_ascii();
            if is_comment(line) {
                self.after_text = true;
                ambiguous_line = None;
                continue;
            }
            let is_empty = line.iter().all(|byte| b",; \t".contains(byte));
            if is_empty && self.keep_empty != Some(true) {
                if self.keep_empty.is_none() && !self.after_text {
                    ambiguous_line.get_or_insert(self.lines.number());
                }
                continue;
            }
            if let Some(number) = ambiguous_line {
                // Either guess would shift every later id.
                let problem = "this empty line may be an empty object, or only spacing; pass \
                               --keep-empty-lines yes or --keep-empty-lines no";
                return Err(Fault::from(problem.to_owned()).on_line(number));
            }
            self.after_text = false;
            let mut rest = strip_label(line);
            let mut id = None;
            if self.layout.has_ids {
                let (name, after) = split_id(rest);
                id = Some(parse_id(name)?);
                rest = skip_separators(after);
            }
            if self.layout.has_labels {
                rest = strip_libsvm_label(rest);
            }
            // Twice the last object spares most a reallocation; an entry takes at least two bytes.
            let capacity = (2 * self.last_entries).min(rest.len() / 2 + 1);
            let object = entries::parse(rest, self.layout.syntax, capacity)?;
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
}

/// The id that a line starts with, in quotes or not, and what follows it.
#[inline]
fn split_id(line: &[u8]) -> (&[u8], &[u8]) {
    let quoted = line.strip_prefix(b"\"");
    let ends = if quoted.is_some() { &b"\""[..] } else { b" \t,;" };
    let text = quoted.unwrap_or(line);
    text.split_at(text.iter().position(|byte| ends.contains(byte)).unwrap_or(text.len()))
}
