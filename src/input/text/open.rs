//! Hands text to the parser of its format.

use super::annotation::is_comment;
use super::decode::is_text;
use super::json::{self, Framing};
use super::lines::Lines;
use super::object_table::{self, Choice};
use super::sample::Sample;
use super::sparse::{self, SparseLayout};
use super::{detect, fps, mallet, sequences, signatures, strings, table, triples};
use crate::Kind;
use crate::input::convert::mismatch;
use crate::input::fault::{Parsed, refuse};
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::parser::Parser;
use crate::input::roles::check_no_column_flags;
use crate::input::stream::Stream;

pub(crate) fn open(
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
    while format == Format::JsonLines
        && is_comment(lines.unread().trim_ascii_start())
        && lines.advance()?
    {}
    // Before any sample, since an array may be one line of any length.
    let framing = Framing::detect(lines.unread(), kind);
    if format == Format::JsonLines
        || (format == Format::Text && !wants_strings && framing != Framing::Lines)
    {
        return json::open(lines, framing, kind, options);
    }
    let sample = Sample::peek(&mut lines)?;
    let format =
        if format == Format::Text { detect::by_content(&sample, kind, options)? } else { format };
    let no_columns = || check_no_column_flags(options, &format!("the format {format}"));
    match (format, kind) {
        (Format::JsonLines, _) => json::open(lines, Framing::Lines, kind, options),
        (Format::MatrixMarket, _) => {
            no_columns().and_then(|()| triples::open_matrix_market(lines, kind))
        }
        (Format::Triples, _) => no_columns().and_then(|()| triples::open(lines, kind, options)),
        (Format::Fps, _) => no_columns().map(|()| fps::open(lines, options)),
        (Format::Fasta | Format::Fastq, _) if wants_strings => {
            no_columns().map(|()| sequences::open(lines, options))
        }
        (Format::Text | Format::Lines, _) if wants_strings => {
            no_columns().map(|()| strings::open(lines, &sample, format, kind, options))
        }
        (Format::Fasta | Format::Fastq | Format::Lines, _) => Err(mismatch(Kind::Text, kind)),
        (Format::Csv | Format::Tsv, _) | (Format::Text, Kind::Signature) => {
            rows(lines, &sample, format, kind, options)
        }
        (_, Kind::Text | Kind::Bytes | Kind::Signature) => {
            refuse!("the format {format} holds no {kind}s; choose another with --format")
        }
        _ => rows(lines, &sample, format, kind, options),
    }
}

/// Tables and lists, whose layout only their content tells.
fn rows(
    lines: Lines,
    sample: &Sample,
    format: Format,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    let is_open =
        matches!(format, Format::Text | Format::Csv | Format::Tsv) && !options.chooses_columns();
    if is_open && matches!(kind, Kind::Dense | Kind::Sparse) && mallet::recognise(sample) {
        return Ok(mallet::open(lines, kind, options));
    } else if is_open
        && matches!(kind, Kind::Sparse | Kind::Set)
        && triples::recognise(sample, kind)?
    {
        return triples::open(lines, kind, options);
    }
    let is_dense = matches!(kind, Kind::Dense | Kind::Bits)
        || matches!(format, Format::Dense | Format::Word2vec);
    let choice =
        if is_dense { Choice::Lines } else { object_table::choose(sample, format, kind, options)? };
    let layout = match choice {
        Choice::Objects(layout) => return object_table::open(lines, *layout, kind, options),
        _ if kind == Kind::Signature => return signatures::open(lines, sample),
        Choice::Lines => SparseLayout::detect(sample, format, kind, options)?,
        Choice::Numbers => None,
    };
    match layout {
        Some(layout) => sparse::open(lines, sample, layout, kind, options),
        None => table::open(lines, sample, format, kind, options),
    }
}
