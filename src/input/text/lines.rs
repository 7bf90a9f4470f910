//! Lines of decoded text, borrowed from one buffer that grows only to fit the longest line.

use std::io::{self, Read};
use std::ops::Range;

use memchr::{memchr, memmem};

use super::decode::decoded;
use crate::Kind;
use crate::input::fault::{Fault, Parsed};
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser, Reading};
use crate::input::stream::{Stream, fill};
use crate::limits::LINE_BYTES;

/// Bytes read at a time: enough to make system calls rare, and few enough to stay in the cache. It
/// also limits the sample for layout detection, so changing it can change how a file is read.
const BUFFER_BYTES: usize = 256 << 10;
/// The longest line, including its line ending.
const MAX_BUFFER_BYTES: usize = LINE_BYTES + b"\r\n".len();

pub(crate) struct Lines {
    input: Box<dyn Read + Send>,
    ended: bool,
    buffer: Vec<u8>,
    line: Range<usize>,
    unread: Range<usize>,
    /// `\n`, or `\r` in a file from classic Mac OS or Excel for the Mac.
    terminator: u8,
    number: u64,
}

impl Lines {
    pub fn open(stream: Stream, encoding: Option<&str>) -> Parsed<Self> {
        let mut lines = Self::in_memory(vec![0; BUFFER_BYTES], b'\n', 0);
        (lines.input, lines.unread) = (decoded(stream, encoding)?, 0..0);
        lines.refill()?;
        // Ignore the last line ending: it may be half of `\r\n`, or one that an editor added.
        let start = &lines.buffer[..lines.unread.end];
        let start = &start[..start.iter().rposition(|b| !b"\r\n".contains(b)).unwrap_or(0)];
        if memchr(b'\r', start).is_some() && memchr(b'\n', start).is_none() {
            lines.terminator = b'\r';
            if lines.ended && lines.buffer[..lines.unread.end].ends_with(b"\n") {
                lines.unread.end -= 1;
            }
        }
        Ok(lines)
    }

    /// The lines of already decoded text, numbered from `lines_before + 1`.
    fn in_memory(text: Vec<u8>, terminator: u8, lines_before: u64) -> Self {
        Self {
            input: Box::new(io::empty()),
            ended: true,
            line: 0..0,
            unread: 0..text.len(),
            buffer: text,
            terminator,
            number: lines_before,
        }
    }

    /// The current line, without its line ending.
    #[inline]
    pub fn line(&self) -> &[u8] {
        &self.buffer[self.line.clone()]
    }

    /// The carriage returns that were removed from the end of the current line.
    pub(super) fn returns(&self) -> &[u8] {
        let end = &self.buffer[self.line.end..self.unread.start];
        end.strip_suffix(&[self.terminator]).unwrap_or(end)
    }

    /// The current line's number, from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Moves to the next line, if there is one.
    #[inline]
    pub fn advance(&mut self) -> Parsed<bool> {
        let (length, with_end) = loop {
            match memchr(self.terminator, &self.buffer[self.unread.clone()]) {
                Some(length) => break (length, length + 1),
                None if !self.ended => self.refill()?,
                None if self.unread.is_empty() => return Ok(false),
                None => break (self.unread.len(), self.unread.len()),
            }
        };
        self.line = self.unread.start..self.unread.start + length;
        self.unread.start += with_end;
        self.number += 1;
        // Python's `csv` module on Windows can write several carriage returns.
        while self.line().last() == Some(&b'\r') {
            self.line.end -= 1;
        }
        if self.line.len() > LINE_BYTES {
            return Err(too_long(self.number));
        }
        Ok(true)
    }

    /// Moves to the next line that is not blank.
    #[inline]
    pub fn advance_to_non_blank(&mut self) -> Parsed<bool> {
        self.advance_skipping(|_| false)
    }

    /// Moves to the next line that is neither blank nor accepted by `is_skipped`.
    #[inline]
    pub fn advance_skipping(&mut self, is_skipped: impl Fn(&[u8]) -> bool) -> Parsed<bool> {
        while self.advance()? {
            if !self.line().trim_ascii_start().is_empty() && !is_skipped(self.line()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Advances until line `number` is the current line.
    pub fn skip_through(&mut self, number: u64) -> Parsed<()> {
        while self.number < number && self.advance()? {}
        Ok(())
    }

    /// Reads more, and grows the buffer if it is full of unread bytes. The current line is lost.
    #[cold]
    fn refill(&mut self) -> Parsed<()> {
        let kept = self.unread.len();
        if kept == MAX_BUFFER_BYTES {
            return Err(too_long(self.number + 1));
        }
        self.buffer.copy_within(self.unread.clone(), 0);
        if kept == self.buffer.len() {
            self.buffer.resize(MAX_BUFFER_BYTES.min(2 * kept), 0);
        }
        let end = kept + fill(&mut self.input, &mut self.buffer[kept..])?;
        self.ended = end < self.buffer.len();
        self.line = 0..0;
        self.unread = 0..end;
        Ok(())
    }

    /// The buffered text after the current line. Its last line may be incomplete.
    pub(super) fn unread(&self) -> &[u8] {
        &self.buffer[self.unread.clone()]
    }

    /// The text after the current line, for a format that is not line-based.
    pub(super) fn into_rest(self) -> Box<dyn Read + Send> {
        let unread = io::Cursor::new(self.unread().to_vec());
        if self.ended { Box::new(unread) } else { Box::new(unread.chain(self.input)) }
    }
}

/// The parser of a format whose decisions are all made before the first object.
struct LineParser<F> {
    lines: Lines,
    reading: Reading,
    position: Option<u64>,
    next: F,
}

impl Lines {
    /// A parser whose objects come from `next`, which sets the line where an object starts if that
    /// is not the current line.
    pub(super) fn into_parser(
        self,
        reading: Reading,
        next: impl FnMut(&mut Self, &mut Option<u64>) -> Parsed<Option<Item>> + Send + 'static,
    ) -> Box<dyn Parser> {
        Box::new(LineParser { lines: self, reading, position: None, next })
    }

    /// A parser that calls `parse` with each non-blank line, trimmed. `parse` returns `None` for a
    /// line without an object.
    pub(super) fn parse_each(
        self,
        reading: Reading,
        mut parse: impl FnMut(&[u8]) -> Parsed<Option<Item>> + Send + 'static,
    ) -> Box<dyn Parser> {
        self.into_parser(reading, move |lines, _| {
            while lines.advance_to_non_blank()? {
                if let Some(item) = parse(lines.line().trim_ascii())? {
                    return Ok(Some(item));
                }
            }
            Ok(None)
        })
    }
}

impl<F> Parser for LineParser<F>
where
    F: FnMut(&mut Lines, &mut Option<u64>) -> Parsed<Option<Item>> + Send,
{
    fn next(&mut self) -> Parsed<Option<Item>> {
        (self.next)(&mut self.lines, &mut self.position)
    }

    fn position(&self) -> u64 {
        self.position.unwrap_or(self.lines.number)
    }

    fn reading(&self) -> Reading {
        self.reading.clone()
    }
}

fn too_long(line: u64) -> Fault {
    let limit = LINE_BYTES >> 20;
    Fault::from(format!("the line is over the limit of {limit} MiB; put one object on each line"))
        .on_line(line)
}

/// The line without the `label:N ` prefix that NMSLIB's files may put before an object.
#[inline]
pub(crate) fn strip_label(line: &[u8]) -> &[u8] {
    let Some(label) = line.strip_prefix(b"label:") else { return line };
    let label = label.strip_prefix(b"-").unwrap_or(label);
    let digits = label.iter().take_while(|byte| byte.is_ascii_digit()).count();
    match label.split_at(digits) {
        ([_, ..], [b' ' | b'\t', rest @ ..] | rest @ []) => rest,
        _ => line,
    }
}

/// Whether a left-trimmed line is a comment in a file of numbers, or a Markdown code fence.
#[inline]
pub(super) fn is_comment(line: &[u8]) -> bool {
    // A row that starts with a spreadsheet error is bad data, and must not be skipped silently.
    const ERRORS: [&[u8]; 7] = [b"N/A", b"DIV/0!", b"VALUE!", b"REF!", b"NAME?", b"NUM!", b"NULL!"];
    match line {
        [b'#', rest @ ..] => !ERRORS.iter().any(|error| rest.starts_with(error)),
        _ => matches!(line, [b'%', ..] | [b'/', b'/', ..] | [b'`', b'`', b'`', ..]),
    }
}

/// The number of data rows sampled, in every format. More would be better evidence, but a table's
/// sample is split once for each delimiter that is tried. `docs/input.md` gives this number.
pub(crate) const SAMPLE_ROWS: usize = 200;
/// The buffer grows until it holds this many lines: a title, a header, and two rows to compare.
const MIN_LINES: usize = 4;
/// The buffer stops growing for the sample at this size, since every trial copies the sample.
const MAX_GROWTH_BYTES: usize = LINE_BYTES / 8;

/// A copy of a file's first lines, for detecting its format and layout. No line is truncated.
pub(crate) struct Sample {
    bytes: Vec<u8>,
    terminator: u8,
    lines_before: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct SampleLine<'a> {
    /// The line's number in the file, from 1.
    pub number: u64,
    /// The trimmed text.
    pub text: &'a [u8],
}

/// Everything that a text file's layout is detected from.
#[derive(Clone, Copy)]
pub(crate) struct Evidence<'a> {
    pub sample: &'a Sample,
    pub format: Format,
    pub kind: Kind,
    pub options: &'a ReadOptions,
}

impl Sample {
    /// Copies the next lines without consuming them.
    pub fn peek(lines: &mut Lines) -> Parsed<Self> {
        let terminator = lines.terminator;
        loop {
            let unread = lines.unread();
            let mut length = 0;
            let mut data_lines = 0;
            // NumPy wraps a vector over many lines of one cell, and they count as one line.
            let mut is_in_vector = false;
            for line in unread.split_inclusive(|&byte| byte == terminator) {
                let is_whole = lines.ended || line.ends_with(&[terminator]);
                if data_lines == SAMPLE_ROWS || !is_whole {
                    break;
                }
                length += line.len();
                let line = line.trim_ascii_start();
                let opened = memmem::rfind(line, b"\"[");
                let is_closed = memchr(b']', &line[opened.unwrap_or(0)..]).is_some();
                is_in_vector = (is_in_vector || opened.is_some()) && !is_closed;
                data_lines += usize::from(!line.is_empty() && !is_comment(line) && !is_in_vector);
            }
            let is_large = length > 0 && unread.len() >= MAX_GROWTH_BYTES;
            if lines.ended || data_lines >= MIN_LINES || is_large {
                let bytes = unread[..length].to_vec();
                return Ok(Self { bytes, terminator, lines_before: lines.number() });
            }
            lines.refill()?;
        }
    }

    /// The start of a file that is being written. Only in this case may the last line be truncated.
    #[cfg(feature = "cli")]
    pub fn of_head(head: &[u8]) -> Self {
        Self { bytes: head.to_vec(), terminator: b'\n', lines_before: 0 }
    }

    pub fn contains(&self, byte: u8) -> bool {
        memchr(byte, &self.bytes).is_some()
    }

    pub fn contains_text(&self, text: &[u8]) -> bool {
        memmem::find(&self.bytes, text).is_some()
    }

    fn all(&self) -> impl Iterator<Item = SampleLine<'_>> {
        let lines = self.bytes.split_inclusive(|&byte| byte == self.terminator);
        let numbered = lines.zip(self.lines_before + 1..);
        numbered.map(|(line, number)| SampleLine { number, text: line.trim_ascii() })
    }

    /// The text of the line with this number, if the sample has it.
    pub fn line(&self, number: u64) -> Option<&[u8]> {
        self.all().find(|line| line.number == number).map(|line| line.text)
    }

    pub fn non_blank(&self) -> impl Iterator<Item = SampleLine<'_>> {
        self.all().filter(|line| !line.text.is_empty())
    }

    /// The lines that are neither blank nor comments, without NMSLIB's labels.
    pub fn data(&self) -> impl Iterator<Item = SampleLine<'_>> {
        let lines = self.non_blank().filter(|line| !is_comment(line.text));
        lines.map(|line| SampleLine { text: strip_label(line.text), ..line })
    }

    /// A line reader over the sample alone.
    pub fn lines(&self) -> Lines {
        Lines::in_memory(self.bytes.clone(), self.terminator, self.lines_before)
    }
}
