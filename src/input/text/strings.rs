//! Strings, one per line.

use super::decode::utf8;
use super::lines::{Evidence, Lines, Sample, strip_label};
use crate::input::convert::check_bytes;
use crate::input::format::Format;
use crate::input::parser::{Parser, Reading};
use crate::{Kind, Object};

pub(super) fn open(lines: Lines, evidence: Evidence) -> Box<dyn Parser> {
    let Evidence { sample, format, kind, options } = evidence;
    let is_labelled = format != Format::Lines && is_labelled(sample, kind);
    // Empty lines are kept by default, so that a default id is the line number minus one. Empty
    // lines at the end of the file shift no id, and are dropped.
    let keeps_empty = options.keep_empty_lines.unwrap_or(true);
    let trims_end = options.keep_empty_lines.is_none() && format != Format::Lines;
    // How far `lines` has read ahead over empty lines, to see whether anything follows them.
    let mut ahead = 0;
    let reading =
        Reading::default().of("a string a line").noting(is_labelled, "ignored the labels");
    lines.into_parser(reading, move |lines, position| {
        *position = None;
        if ahead > 0 {
            ahead -= 1;
        } else {
            loop {
                if !(if keeps_empty { lines.advance()? } else { lines.advance_to_non_blank()? }) {
                    return Ok(None);
                } else if !trims_end || !lines.line().is_empty() {
                    break;
                }
                ahead += 1;
            }
        }
        *position = Some(lines.number() - ahead);
        let line = if ahead > 0 { &[] } else { lines.line() };
        let line = if is_labelled { strip_label(line) } else { line };
        check_bytes(line.len())?;
        Ok(Some(match kind {
            Kind::Bytes => (None, Object::bytes(line.to_vec())),
            _ => (None, utf8(line)?.to_owned().into()),
        }))
    })
}

/// Whether these are NMSLIB's strings, which each have a label prefix.
pub(super) fn is_labelled(sample: &Sample, kind: Kind) -> bool {
    kind == Kind::Text
        && sample.non_blank().next().is_some_and(|line| strip_label(line.text) != line.text)
}
