//! Text formats.
//!
//! All are read through [`Lines`], which settles the encoding and the line ends. A parser first
//! looks at a sample of the first lines to fix the layout, then holds every line to that layout:
//! a line that does not fit is an error, never a reason to change course.

mod cells;
mod decode;
mod json;
mod layout;
mod lines;
mod number;
mod query;
mod sequences;
mod signatures;
mod sparse;
mod strings;
mod table;

pub(super) use decode::{is_text, utf8};
pub(super) use layout::counts;
pub(super) use lines::Lines;
pub use query::parse_line;

use super::convert::mismatch;
use super::source::{Parsed, Source, refuse};
use super::stream::Stream;
use super::{Format, ReadOptions};
use crate::Kind;
use lines::Sample;

pub(super) fn open(
    stream: Stream,
    format: Format,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Source>> {
    let strings = matches!(kind, Kind::Text | Kind::Bytes);
    if !strings && options.encoding.is_none() && !is_text(stream.head()) {
        refuse!(
            "this holds zero bytes, which text does not; remove them, or name the format with \
             --format or the encoding with --encoding"
        );
    }
    let mut lines = Lines::open(stream, options.encoding.as_deref())?;
    lines.skip_through(options.skip_lines)?;
    let sample = lines.sample()?;
    let format = if format == Format::Text { by_content(&sample, kind, options) } else { format };
    match (format, kind) {
        (Format::JsonLines, _) => Ok(json::open(lines, kind, options)),
        (Format::Fasta | Format::Fastq, _) if strings => Ok(sequences::open(lines)),
        (Format::Csv | Format::Tsv, _) if strings => strings::open_table(lines, format, options),
        (Format::Text | Format::Lines, _) if strings => {
            Ok(strings::open_lines(lines, &sample, format, kind, options))
        }
        (Format::Fasta | Format::Fastq | Format::Lines, _) => Err(mismatch(Kind::Text, kind)),
        (Format::Text, Kind::Signature) => signatures::open(lines, &sample),
        (_, Kind::Text | Kind::Bytes | Kind::Signature) => {
            refuse!("the format {format} holds no {kind}s; choose another with --format")
        }
        _ => match sparse::Plan::of(&sample, format, kind, options)? {
            Some(plan) => plan.open(lines, options),
            None => table::open(lines, &sample, format, kind, options),
        },
    }
}

/// The format of text whose name does not give one.
fn by_content(sample: &Sample, kind: Kind, options: &ReadOptions) -> Format {
    let strings = matches!(kind, Kind::Text | Kind::Bytes);
    let first: Vec<_> = sample.content().map(|(_, line)| line).collect();
    let record = first.iter().find(|line| strings || !is_comment(line));
    if record.is_some_and(|line| json::is_record(line, strings, options)) {
        Format::JsonLines
    } else if kind != Kind::Bytes && sequences::recognise(&first) {
        Format::Fasta
    } else if strings && (options.column.is_some() || options.delimiter.is_some()) {
        Format::Csv
    } else {
        Format::Text
    }
}

/// Whether text that starts with `head` is read as nothing but a string a line.
#[cfg(feature = "cli")]
pub(crate) fn is_plain(head: &[u8], kind: Kind) -> bool {
    let sample = Sample::new(head.to_vec());
    let options = ReadOptions::new();
    let format = super::detect::format("strings.txt".as_ref(), head, kind, &options);
    matches!(format, Ok(Format::Text))
        && !decode::is_marked(head)
        && by_content(&sample, kind, &options) == Format::Text
        && !strings::is_labelled(&sample, kind)
}

/// The line without the `label:N ` that NMSLIB's files may put before an object.
#[inline]
pub(crate) fn strip_label(line: &[u8]) -> &[u8] {
    let Some(label) = line.strip_prefix(b"label:") else { return line };
    let label = label.strip_prefix(b"-").unwrap_or(label);
    match label.split_at(label.iter().take_while(|byte| byte.is_ascii_digit()).count()) {
        ([_, ..], [b' ' | b'\t', rest @ ..] | rest @ []) => rest,
        _ => line,
    }
}

/// Whether a line, with no blanks before it, starts as comments among numbers do, or is the
/// fence around text that was copied from Markdown.
#[inline]
fn is_comment(line: &[u8]) -> bool {
    // A row that starts with a spreadsheet's error is flawed data, and must not vanish.
    const ERRORS: [&[u8]; 7] = [b"N/A", b"DIV/0!", b"VALUE!", b"REF!", b"NAME?", b"NUM!", b"NULL!"];
    match line {
        [b'#', rest @ ..] => !ERRORS.iter().any(|error| rest.starts_with(error)),
        _ => matches!(line, [b'%', ..] | [b'/', b'/', ..] | [b'`', b'`', b'`', ..]),
    }
}
