//! Lines of decoded text, lent out of one buffer that grows only with the longest line.

use std::io::{self, Read};
use std::ops::Range;

use memchr::memchr;

use super::decode::decoded;
use crate::input::fault::{Fault, Parsed};
use crate::input::parser::{Item, Parser};
use crate::input::reading::Reading;
use crate::input::stream::{Stream, fill};
use crate::limits::LINE_BYTES;

/// Read at a time: enough to make system calls rare, and little enough to stay in the cache. It
/// also bounds the sample that a layout is judged by, so a change can change how a file is read.
const BUFFER_BYTES: usize = 256 << 10;
/// The longest line, and its end.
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
        let mut lines = Self {
            input: decoded(stream, encoding)?,
            ended: false,
            buffer: vec![0; BUFFER_BYTES],
            line: 0..0,
            unread: 0..0,
            terminator: b'\n',
            number: 0,
        };
        lines.refill()?;
        // The last line end says nothing: it may be half of `\r\n`, or one that an editor added.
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

    /// The lines of text that is decoded already, numbered from `lines_before + 1`.
    pub(super) fn in_memory(text: Vec<u8>, terminator: u8, lines_before: u64) -> Self {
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

    /// The current line, without its end.
    #[inline]
    pub fn line(&self) -> &[u8] {
        &self.buffer[self.line.clone()]
    }

    /// The carriage returns that were taken from the current line's end.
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
        // More than one where Python's `csv` wrote to a text file on Windows.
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
        while self.advance()? {
            if !self.line().trim_ascii_start().is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Moves on until line `number` is the current one.
    pub fn skip_through(&mut self, number: u64) -> Parsed<()> {
        while self.number < number && self.advance()? {}
        Ok(())
    }

    /// Reads more, into a larger buffer if it is full of unread bytes. The current line is lost.
    #[cold]
    pub(super) fn refill(&mut self) -> Parsed<()> {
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

    /// The byte that ends a line.
    pub(super) fn terminator(&self) -> u8 {
        self.terminator
    }

    /// What is in the buffer after the current line. Unless the input has ended, its last line
    /// may be a part.
    pub(super) fn unread(&self) -> &[u8] {
        &self.buffer[self.unread.clone()]
    }

    /// The text after the current line, for a format that lines mean nothing to.
    pub(super) fn into_rest(self) -> Box<dyn Read + Send> {
        let unread = io::Cursor::new(self.unread().to_vec());
        if self.ended { Box::new(unread) } else { Box::new(unread.chain(self.input)) }
    }

    /// Whether the buffer holds all that is left of the input.
    pub(super) fn has_ended(&self) -> bool {
        self.ended
    }
}

/// The parser of a format that decides nothing after its start.
struct LineParser<F> {
    lines: Lines,
    reading: Reading,
    position: Option<u64>,
    next: F,
}

impl Lines {
    /// A parser whose objects come from `next`. It sets the line on which an object starts, unless
    /// that is the current line.
    pub(super) fn into_parser(
        self,
        reading: Reading,
        next: impl FnMut(&mut Self, &mut Option<u64>) -> Parsed<Option<Item>> + Send + 'static,
    ) -> Box<dyn Parser> {
        Box::new(LineParser { lines: self, reading, position: None, next })
    }

    /// A parser that gives `parse` each line that is not blank, without the blanks around it.
    /// `parse` returns `None` for a line that holds no object.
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

impl<F: FnMut(&mut Lines, &mut Option<u64>) -> Parsed<Option<Item>> + Send> Parser
    for LineParser<F>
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
