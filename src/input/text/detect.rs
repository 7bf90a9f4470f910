//! Tells the text formats apart by their first lines, where the file's name does not.
//!
//! Only JSON, sequences, FPS and Matrix Market announce themselves. Among strings any line at all
//! is an object, so there it takes more than a first `{` or `>`. Whatever is left stays
//! [`Format::Text`], whose parser is chosen by the kind of object.

use super::annotation::is_comment;
use super::sample::Sample;
use super::{json, sequences};
use crate::Kind;
use crate::input::fault::{Parsed, refuse};
use crate::input::format::Format;
use crate::input::options::ReadOptions;

pub(super) fn by_content(sample: &Sample, kind: Kind, options: &ReadOptions) -> Parsed<Format> {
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
                     those, or --format lines for a string a line",
                    line - 1
                )
            }
            None => Format::Text,
        },
    })
}

/// Whether text that starts with `head` is read as nothing but a string a line.
#[cfg(feature = "cli")]
pub(crate) fn reads_as_plain_lines(head: &[u8], kind: Kind) -> bool {
    let sample = Sample::of_head(head);
    let options = ReadOptions::new();
    let format = crate::input::detect::format("strings.txt".as_ref(), head, kind, &options);
    matches!(format, Ok(Format::Text))
        && !super::decode::shows_encoding(head)
        && matches!(by_content(&sample, kind, &options), Ok(Format::Text))
        && !super::strings::is_labelled(&sample, kind)
}
