//! Text formats.
//!
//! All text is read through [`lines`], which handles the encoding and the line endings. A parser
//! detects the layout from a sample of the first lines, and then requires it of every line. A line
//! that does not fit is an error, and never changes the layout.

pub(super) mod attribute_cell;
pub(super) mod cell;
pub(super) mod cells;
pub(super) mod decode;
mod delimited;
mod fps;
pub(super) mod json;
pub(super) mod lines;
mod mallet;
mod matrix_market;
pub(super) mod number;
mod object_table;
mod sequences;
mod signatures;
mod sparse;
mod strings;
mod table;
mod triples;
mod word_set;

use self::decode::is_text;
use self::json::Framing;
use self::lines::{Evidence, Lines, Sample, is_comment};
use self::object_table::Choice;
use self::sparse::SparseLayout;
use super::convert::mismatch;
use super::fault::{Parsed, refuse};
use super::format::Format;
use super::options::ReadOptions;
use super::parser::Opened;
use super::roles::check_no_column_flags;
use super::stream::Stream;
use crate::Kind;

pub use cell::parse_line;

pub(crate) fn open(stream: Stream, format: Format, kind: Kind, options: &ReadOptions) -> Opened {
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
    // Check this before sampling, since an array may be one line of any length.
    let framing = Framing::detect(lines.unread(), kind);
    if format == Format::JsonLines
        || (format == Format::Text && !wants_strings && framing != Framing::Lines)
    {
        return json::open(lines, framing, kind, options);
    }
    let sample = Sample::peek(&mut lines)?;
    let format = if format == Format::Text { by_content(&sample, kind, options)? } else { format };
    let evidence = Evidence { sample: &sample, format, kind, options };
    let no_columns = || check_no_column_flags(options, &format!("the format {format}"));
    match (format, kind) {
        (Format::JsonLines, _) => json::open(lines, Framing::Lines, kind, options),
        (Format::MatrixMarket, _) => no_columns().and_then(|()| matrix_market::open(lines, kind)),
        (Format::Triples, _) => no_columns().and_then(|()| triples::open(lines, kind, options)),
        (Format::Fps, _) => no_columns().map(|()| fps::open(lines, options)),
        (Format::Fasta | Format::Fastq, _) if wants_strings => {
            no_columns().map(|()| sequences::open(lines, options))
        }
        (Format::Text | Format::Lines, _) if wants_strings => {
            no_columns().map(|()| strings::open(lines, evidence))
        }
        (Format::Fasta | Format::Fastq | Format::Lines, _) => Err(mismatch(Kind::Text, kind)),
        (Format::Csv | Format::Tsv, _) | (Format::Text, Kind::Signature) => rows(lines, evidence),
        (_, Kind::Text | Kind::Bytes | Kind::Signature) => {
            refuse!("the format {format} holds no {kind}s; choose another with --format")
        }
        _ => rows(lines, evidence),
    }
}

/// Opens a table or a list, whose layout only its content can show.
fn rows(lines: Lines, evidence: Evidence) -> Opened {
    let Evidence { sample, format, kind, options } = evidence;
    let is_open =
        matches!(format, Format::Text | Format::Csv | Format::Tsv) && !options.chooses_columns();
    let may_be_triples = is_open && matches!(kind, Kind::Sparse | Kind::Set);
    if is_open && matches!(kind, Kind::Dense | Kind::Sparse) && mallet::recognise(sample) {
        return Ok(mallet::open(lines, kind, options));
    } else if may_be_triples && triples::recognise(sample, kind)? {
        return triples::open(lines, kind, options);
    }
    let is_dense = matches!(kind, Kind::Dense | Kind::Bits)
        || matches!(format, Format::Dense | Format::Word2vec);
    let choice = if is_dense { Choice::Lines } else { object_table::choose(evidence)? };
    let layout = match choice {
        Choice::Objects(layout) => return object_table::open(lines, *layout, kind, options),
        _ if kind == Kind::Signature => return signatures::open(lines, sample),
        Choice::Lines => SparseLayout::detect(evidence)?,
        Choice::Numbers => None,
    };
    match layout {
        Some(layout) => sparse::open(lines, layout, evidence),
        None => table::open(lines, evidence),
    }
}

/// Detects the format from the first lines. Only JSON, sequences, FPS and Matrix Market identify
/// themselves. Any line can be a string, so for strings a first `{` or `>` is not enough.
fn by_content(sample: &Sample, kind: Kind, options: &ReadOptions) -> Parsed<Format> {
    let wants_strings = matches!(kind, Kind::Text | Kind::Bytes);
    let lines: Vec<_> = sample.non_blank().map(|line| line.text).collect();
    let first_record = lines.iter().find(|line| wants_strings || !is_comment(line));
    let headings: Vec<_> =
        lines.iter().take(1).flat_map(|line| line.split(|byte| b"\t,;|".contains(byte))).collect();
    let has_known_header = headings.len() > 1
        && options.defaults.columns.is_some()
        && headings.iter().any(|name| options.knows_heading(name));
    let names_columns =
        options.chooses_columns() || options.delimiter.is_some() || has_known_header;
    Ok(match lines.first() {
        Some(&b"#FPS1") if !wants_strings => Format::Fps,
        Some(first) if !wants_strings && first.starts_with(b"%%MatrixMarket") => {
            Format::MatrixMarket
        }
        _ if first_record.is_some_and(|line| json::is_record(line, wants_strings, options)) => {
            Format::JsonLines
        }
        // One parser reads FASTA and FASTQ.
        _ if kind != Kind::Bytes && sequences::recognise(&lines) => Format::Fasta,
        _ if wants_strings && names_columns => Format::Csv,
        _ => match sequences::start_under_title(&lines).filter(|_| kind == Kind::Text) {
            Some(start) => {
                let line = sample.non_blank().nth(start).map_or(1, |line| line.number);
                refuse!(
                    "named sequences seem to start on line {line}; pass --skip-lines {} to read \
                     them, or --format lines for one string per line",
                    line - 1
                )
            }
            None => Format::Text,
        },
    })
}

/// Whether text that starts with `head` would be read as plain strings, one per line.
#[cfg(feature = "cli")]
pub(crate) fn reads_as_plain_lines(head: &[u8], kind: Kind) -> bool {
    let sample = Sample::of_head(head);
    let options = ReadOptions::new();
    let format = crate::input::detect::format("strings.txt".as_ref(), head, kind, &options);
    matches!(format, Ok(Format::Text))
        && !decode::shows_encoding(head)
        && matches!(by_content(&sample, kind, &options), Ok(Format::Text))
        && !strings::is_labelled(&sample, kind)
}
