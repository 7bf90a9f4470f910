//! Tells the text formats apart by their first lines, where the file's name does not.
//!
//! Only JSON Lines and sequences announce themselves. Among strings any line at all is an object,
//! so there it takes more than a first `{` or `>`. Whatever is left stays [`Format::Text`], whose
//! parser is chosen by the kind of object.

use super::annotation::is_comment;
use super::sample::Sample;
use super::{json, sequences};
use crate::Kind;
use crate::input::format::Format;
use crate::input::options::ReadOptions;

pub(super) fn by_content(sample: &Sample, kind: Kind, options: &ReadOptions) -> Format {
    let wants_strings = matches!(kind, Kind::Text | Kind::Bytes);
    let lines: Vec<_> = sample.non_blank().map(|line| line.text).collect();
    let first_record = lines.iter().find(|line| wants_strings || !is_comment(line));
    if first_record.is_some_and(|line| json::is_record(line, wants_strings, options)) {
        Format::JsonLines
    } else if kind != Kind::Bytes && sequences::recognise(&lines) {
        // One parser reads FASTA and FASTQ.
        Format::Fasta
    } else if wants_strings && (options.column.is_some() || options.delimiter.is_some()) {
        Format::Csv
    } else {
        Format::Text
    }
}

/// Whether text that starts with `head` is read as nothing but a string a line.
#[cfg(feature = "cli")]
pub(crate) fn reads_as_plain_lines(head: &[u8], kind: Kind) -> bool {
    let sample = Sample::of_head(head);
    let options = ReadOptions::new();
    let format = crate::input::detect::format("strings.txt".as_ref(), head, kind, &options);
    matches!(format, Ok(Format::Text))
        && !super::decode::shows_encoding(head)
        && by_content(&sample, kind, &options) == Format::Text
        && !super::strings::is_labelled(&sample, kind)
}
