//! FASTA and FASTQ, wrapped or not. A name's first word is the id, and letters are upper-cased.

use super::lines::Lines;
use super::number::words;
use crate::input::convert::check_bytes;
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::id::parse_id;
use crate::input::options::ReadOptions;
use crate::input::parser::{Parser, Reading};
use crate::input_defaults::LetterCase;

/// After this many lines of letters, an `@name` is taken for a long read whose `+` is beyond the
/// sample. It is half a full sample: fewer lines would risk misreading a list of words.
const LONG_READ_LINES: usize = 100;
/// A line of this many letters is longer than any word, so it is a sequence.
const LONG_LETTERS: usize = 40;
/// GenBank and UniProt show letters in groups of ten, unlike prose.
const GROUP_LETTERS: usize = 10;

pub(super) fn open(lines: Lines, options: &ReadOptions) -> Box<dyn Parser> {
    let converts = options.defaults.letter_case != Some(LetterCase::Kept);
    let objects = if converts { "sequences, in capitals" } else { "sequences" };
    let mut reading = Reading::named_by("the names").of(objects);
    reading.defaults.letter_case = converts.then_some(LetterCase::Upper);
    // Whether the current line is the next record's name.
    let mut at_name = false;
    lines.into_parser(reading, move |lines, position| {
        if !std::mem::take(&mut at_name) && !lines.advance_skipping(is_remark)? {
            return Ok(None);
        }
        *position = Some(lines.number());
        let (id, mut letters) = record(lines, &mut at_name)?;
        if converts {
            letters.make_ascii_uppercase();
        }
        Ok(Some((Some(id), String::from_utf8(letters).map_err(|it| it.to_string())?.into())))
    })
}

fn is_residue(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || matches!(byte, b'*' | b'-' | b'.' | b'~' | b'?')
}

fn is_sequence(line: &[u8]) -> bool {
    let ends_group = |at: usize| at % (GROUP_LETTERS + 1) == GROUP_LETTERS;
    line.iter().enumerate().all(|(at, &byte)| is_residue(byte) || (byte == b' ' && ends_group(at)))
}

/// Whether a file's first lines are sequences, rather than strings that start with `>` or `@`.
pub(super) fn recognise(lines: &[&[u8]]) -> bool {
    let mut lines = lines.iter().copied().filter(|line| !is_remark(line));
    match lines.next() {
        Some([b'>', ..]) => lines.find(|line| !line.starts_with(b">")).is_some_and(is_sequence),
        Some([b'@', name @ ..]) => {
            let is_letters =
                |&(at, line): &(usize, &[u8])| at < LONG_READ_LINES && is_sequence(line);
            let mut rest = lines.enumerate().skip_while(is_letters);
            rest.next().is_some_and(|(at, line)| at == LONG_READ_LINES || is_plus_line(line, name))
        }
        _ => false,
    }
}

/// The line where sequences start below a title, if they do. A list of strings can have one line
/// that starts with `>`, so this needs two such lines, or a long sequence.
pub(super) fn start_under_title(lines: &[&[u8]]) -> Option<usize> {
    let start = lines.iter().position(|line| matches!(line, [b'>' | b'@', ..]))?;
    let rest = &lines[start..];
    let names = rest.iter().filter(|line| line.starts_with(b">")).count();
    let is_fasta = rest.iter().all(|it| it.starts_with(b">") || is_remark(it) || is_sequence(it))
        && (names > 1 || rest.iter().any(|line| is_sequence(line) && line.len() >= LONG_LETTERS));
    (start > 0 && recognise(rest) && (is_fasta || rest[0].starts_with(b"@"))).then_some(start)
}

fn is_remark(line: &[u8]) -> bool {
    matches!(line, [b';' | b'#', ..])
}

/// Whether this is the `+` line of the FASTQ record with `title`, which it may repeat.
fn is_plus_line(line: &[u8], title: &[u8]) -> bool {
    let Some(again) = line.strip_prefix(b"+") else { return false };
    again.is_empty() || words(again).next() == words(title).next()
}

/// Reads the record named on the current line. Sets `at_name` if it stops at the next name.
fn record(lines: &mut Lines, at_name: &mut bool) -> Parsed<(crate::Id, Vec<u8>)> {
    let line = lines.line().trim_ascii();
    let [mark @ (b'>' | b'@'), title @ ..] = line else {
        refuse!(
            "found {} where a name after > or @ should be; pass --skip-lines for a title, or \
             --format lines for one string per line",
            quote(line)
        )
    };
    let Some(name) = words(title).next() else { refuse!("the sequence has no name; give it one") };
    let id = parse_id(name)?;
    let fastq = *mark == b'@';

    let mut letters = Vec::new();
    // Whether the letters ended at FASTQ's `+` or FASTA's next name, and not with the file.
    let mut closed = false;
    while !closed && lines.advance_skipping(is_remark)? {
        let line = lines.line().trim_ascii();
        closed = line.starts_with(if fastq { b"+" } else { b">" });
        if closed {
            continue;
        }
        check_bytes(letters.len() + line.len())?;
        // `fold` does not exit early, so the compiler can vectorise it.
        if line.iter().fold(true, |all, &byte| all & is_residue(byte)) {
            letters.extend_from_slice(line);
        } else if line.iter().all(|&byte| is_residue(byte) || byte.is_ascii_whitespace()) {
            letters.extend(words(line).flatten());
        } else {
            refuse!(line: lines.number(), "{} is not a sequence of letters; fix it", quote(line));
        }
    }
    match (fastq, closed) {
        (true, true) => {
            // A different name here means that lines were lost, so the bases may be another read's.
            let line = lines.line().trim_ascii();
            if line.len() > 1 && !is_plus_line(line, id.to_string().as_bytes()) {
                let found = quote(line);
                refuse!(line: lines.number(), "{found} is neither + nor + and the read's name");
            }
            // Qualities may start with `@` or `+`, so only their count tells where they end.
            let (mut count, bases) = (0, letters.len());
            while count < bases && lines.advance()? {
                count += lines.line().trim_ascii().len();
            }
            if count != bases {
                refuse!("the qualities do not match the {bases} bases; the file may be cut short");
            }
        }
        (true, false) => refuse!("the sequence has no qualities; the file may be cut short"),
        (false, _) => *at_name = closed,
    }
    Ok((id, letters))
}
