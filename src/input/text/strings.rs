//! Strings, one a line.

use super::annotation::strip_label;
use super::decode::utf8;
use super::lines::Lines;
use super::sample::Sample;

use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::parser::Parser;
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
    let is_labelled = format != Format::Lines && is_labelled(sample, kind);
    // Empty lines are kept by default, so that default ids stay equal to line numbers less one.
    // Those at the end of the file shift no id, and are dropped.
    let keeps_empty = options.keep_empty_lines.unwrap_or(true);
    let trims_end = options.keep_empty_lines.is_none() && format != Format::Lines;
    // How far `lines` has run ahead, over empty lines, to see whether anything follows them.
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

/// Whether these are NMSLIB's strings, each after a label.
pub(super) fn is_labelled(sample: &Sample, kind: Kind) -> bool {
    kind == Kind::Text
        && sample.non_blank().next().is_some_and(|line| strip_label(line.text) != line.text)
}
