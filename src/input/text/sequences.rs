//! FASTA and FASTQ, wrapped or not. A name's first word is the id, and letters become capitals.

use super::lines::Lines;
use super::number::words;
use crate::input::fault::{Fault, Parsed, quote, refuse};
use crate::input::id::parse_id;
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser};
use crate::input::reading::Reading;
use crate::input::size::check_bytes;

/// So many lines of letters after a name are a long read, whose `+` lies beyond the sample. Half
/// of a full sample: fewer would sooner take a list of words under an `@name` for a read.
const LONG_READ_LINES: usize = 100;
/// More letters than any word has.
const LONG_LETTERS: usize = 40;
/// GenBank and UniProt show letters in groups of ten, which prose is not.
const GROUP_LETTERS: usize = 10;

pub(super) fn open(lines: Lines, options: &ReadOptions) -> Box<dyn Parser> {
    Box::new(Sequences {
        lines,
        at_name: false,
        position: 0,
        keeps_names: options.id_column.is_none(),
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
            let mut rest = lines
                .enumerate()
                .skip_while(|&(at, line)| at < LONG_READ_LINES && is_sequence(line));
            rest.next().is_some_and(|(at, line)| at == LONG_READ_LINES || is_plus_line(line, name))
        }
        _ => false,
    }
}

/// Where sequences start under some other lines, if they do. A list of strings may well have one
/// line that starts with `>`, so it takes two, or a long sequence.
pub(super) fn start_under_title(lines: &[&[u8]]) -> Option<usize> {
    let start = lines.iter().position(|line| matches!(line, [b'>' | b'@', ..]))?;
    let rest = &lines[start..];
    let names = rest.iter().filter(|line| line.starts_with(b">")).count();
    let is_fasta = rest
        .iter()
        .all(|line| line.starts_with(b">") || is_remark(line) || is_sequence(line))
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

struct Sequences {
    lines: Lines,
    /// Whether the current line is the next record's name.
    at_name: bool,
    position: u64,
    keeps_names: bool,
}

impl Sequences {
    /// Moves to the next line that is neither blank nor one of FASTA's comments.
    fn advance(&mut self) -> Parsed<bool> {
        while self.lines.advance_to_non_blank()? {
            if !is_remark(self.lines.line()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Qualities may start with `@` or `+`, so only their count tells where they end.
    fn skip_qualities(&mut self, bases: usize) -> Parsed<()> {
        let mut count = 0;
        while count < bases && self.lines.advance()? {
            count += self.lines.line().trim_ascii().len();
        }
        if count != bases {
            refuse!("the {bases} bases do not have as many qualities; the file may be cut short");
        }
        Ok(())
    }
}

impl Parser for Sequences {
    fn next(&mut self) -> Parsed<Option<Item>> {
        if !std::mem::take(&mut self.at_name) && !self.advance()? {
            return Ok(None);
        }
        self.position = self.lines.number();
        let line = self.lines.line().trim_ascii();
        let [mark @ (b'>' | b'@'), title @ ..] = line else {
            refuse!(
                "found {} where a name after > or @ should be; pass --skip-lines for a title, or \
                 --format lines for a string a line",
                quote(line)
            )
        };
        let Some(name) = words(title).next() else {
            refuse!("the sequence has no name; give it one")
        };
        let id = parse_id(name)?;
        let fastq = *mark == b'@';

        let mut letters = Vec::new();
        // Whether the letters ended at FASTQ's `+` or FASTA's next name, and not with the file.
        let mut closed = false;
        while !closed && self.advance()? {
            let line = self.lines.line().trim_ascii();
            closed = line.starts_with(if fastq { b"+" } else { b">" });
            if closed {
                continue;
            }
            check_bytes(letters.len() + line.len())?;
            // Folded rather than ended early, so that it is vectorised.
            if line.iter().fold(true, |all, &byte| all & is_residue(byte)) {
                letters.extend_from_slice(line);
            } else if line.iter().all(|&byte| is_residue(byte) || byte.is_ascii_whitespace()) {
                letters.extend(words(line).flatten());
            } else {
                let problem = format!("{} is not a sequence of letters; correct it", quote(line));
                return Err(Fault::from(problem).on_line(self.lines.number()));
            }
        }
        match (fastq, closed) {
            (true, true) => {
                // Another name here means that lines are lost, and these may be another's bases.
                let line = self.lines.line().trim_ascii();
                if line.len() > 1 && !is_plus_line(line, id.to_string().as_bytes()) {
                    let problem = format!("{} is neither + nor + and the read's name", quote(line));
                    return Err(Fault::from(problem).on_line(self.lines.number()));
                }
                self.skip_qualities(letters.len())?;
            }
            (true, false) => refuse!("the sequence has no qualities; the file may be cut short"),
            (false, _) => self.at_name = closed,
        }
        letters.make_ascii_uppercase();
        let letters = String::from_utf8(letters).map_err(|error| error.to_string())?;
        Ok(Some((self.keeps_names.then_some(id), letters.into())))
    }

    fn position(&self) -> u64 {
        self.position
    }

    fn reading(&self) -> Reading {
        let ids = self.keeps_names.then(|| "the names".to_owned());
        Reading { ids, objects: Some("sequences, in capitals".into()), ..Reading::default() }
    }
}
