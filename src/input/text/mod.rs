//! Text formats.
//!
//! All are read through [`Lines`], which settles the encoding and the line ends. A parser first
//! looks at a sample of the first lines to fix the layout, then holds every line to that layout:
//! a line that does not fit is an error, never a reason to change course.

pub(super) mod annotation;
mod cells;
mod column_names;
pub(super) mod decode;
pub(super) mod detect;
pub(super) mod json;
pub(super) mod lines;
pub(super) mod number;
mod query;
mod sample;
mod sequences;
mod signatures;
mod sparse;
mod string_column;
mod strings;
mod table;

pub use query::parse_line;

use crate::Kind;
use crate::input::convert::mismatch;
use crate::input::fault::{Parsed, refuse};
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::parser::Parser;
use crate::input::stream::Stream;
use decode::is_text;
use lines::Lines;
use sample::Sample;
use sparse::SparseLayout;

pub(super) fn open(
    stream: Stream,
    format: Format,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    let wants_strings = matches!(kind, Kind::Text | Kind::Bytes);
    if !wants_strings && options.encoding.is_none() && !is_text(stream.head()) {
        refuse!(
            "this holds zero bytes, which text does not; remove them, or name the format with \
             --format or the encoding with --encoding"
        );
    }
    let mut lines = Lines::open(stream, options.encoding.as_deref())?;
    lines.skip_through(options.skip_lines)?;
    let sample = Sample::peek(&mut lines)?;
    let format =
        if format == Format::Text { detect::by_content(&sample, kind, options) } else { format };
    match (format, kind) {
        (Format::JsonLines, _) => Ok(json::open(lines, kind, options)),
        (Format::Fasta | Format::Fastq, _) if wants_strings => Ok(sequences::open(lines)),
        (Format::Csv | Format::Tsv, _) if wants_strings => {
            string_column::open(lines, format, options)
        }
        (Format::Text | Format::Lines, _) if wants_strings => {
            Ok(strings::open(lines, &sample, format, kind, options))
        }
        (Format::Fasta | Format::Fastq | Format::Lines, _) => Err(mismatch(Kind::Text, kind)),
        (Format::Text, Kind::Signature) => signatures::open(lines, &sample),
        (_, Kind::Text | Kind::Bytes | Kind::Signature) => {
            refuse!("the format {format} holds no {kind}s; choose another with --format")
        }
        _ => match SparseLayout::detect(&sample, format, kind, options)? {
            Some(layout) => sparse::open(lines, layout, options),
            None => table::open(lines, &sample, format, kind, options),
        },
    }
}
