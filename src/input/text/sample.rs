//! A copy of a file's first lines, by which its format and layout are judged.

use memchr::{memchr, memmem};

use super::annotation::{is_comment, strip_label};
use super::lines::Lines;
use crate::input::fault::Parsed;
use crate::limits::LINE_BYTES;

/// A sample has this many lines of data if the buffer holds them. More would be better evidence,
/// but a table's are split once for each delimiter that is tried. `docs/input.md` gives the number.
/// Samples of JSON, Parquet and Arrow have as many rows.
pub(crate) const SAMPLE_ROWS: usize = 200;
/// The buffer grows until it holds so many: a title, a header, and two rows to compare.
const MIN_LINES: usize = 4;
/// Unless it holds this much already, since every trial copies the sample.
const MAX_GROWTH_BYTES: usize = LINE_BYTES / 8;

/// Whole lines only, so that no rule sees a row that is cut short.
pub(crate) struct Sample {
    bytes: Vec<u8>,
    terminator: u8,
    lines_before: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct SampleLine<'a> {
    /// In the file, from 1.
    pub number: u64,
    /// Without blanks at either end.
    pub text: &'a [u8],
}

impl Sample {
    /// The lines that come next, which are still to be read afterwards.
    pub fn peek(lines: &mut Lines) -> Parsed<Self> {
        let terminator = lines.terminator();
        loop {
            let unread = lines.unread();
            let mut length = 0;
            let mut data_lines = 0;
            // NumPy wraps a vector over many lines of one cell, which count as one.
            let mut is_in_vector = false;
            for line in unread.split_inclusive(|&byte| byte == terminator) {
                let is_whole = lines.has_ended() || line.ends_with(&[terminator]);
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
            if lines.has_ended() || data_lines >= MIN_LINES || is_large {
                let bytes = unread[..length].to_vec();
                return Ok(Self { bytes, terminator, lines_before: lines.number() });
            }
            lines.refill()?;
        }
    }

    /// The start of a file that is being written. Only here may the last line be a part.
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

    /// The sample as a file of its own.
    pub fn lines(&self) -> Lines {
        Lines::in_memory(self.bytes.clone(), self.terminator, self.lines_before)
    }
}
