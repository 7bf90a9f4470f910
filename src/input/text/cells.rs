//! Splits the rows of a table into cells.

use csv_core::{ReadRecordResult, ReaderBuilder, Terminator};
use memchr::{memchr, memchr_iter, memrchr};

use super::annotation::strip_label;
use super::formula::needs_apostrophe;
use super::lines::Lines;
use super::number::words;
use super::quotes::{Quotes, Scan};
use super::sample::{Sample, SampleLine};
use crate::input::fault::{Fault, Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::limits::{DIMENSIONS, LINE_BYTES};

/// The widest row, with room for ids and ignored columns.
const MAX_CELLS: usize = DIMENSIONS + 1024;
/// Room for so many more cells is made at a time. A wider row only takes more rounds.
const CELLS_PER_ROUND: usize = 256;

/// The cells of one row. Empty ones at its end do not count: spreadsheets pad rows with them.
pub(crate) struct Cells {
    /// None where any run of blanks divides cells.
    csv: Option<csv_core::Reader>,
    /// The cells end to end, without their quotes.
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// The empty cells at the row's end.
    padding: usize,
    /// Whether NMSLIB's label may stand before a row, and a comment after it.
    annotated: bool,
    delimiter: u8,
    quotes: Quotes,
    /// Whether the last row's quotes look like plain characters.
    has_odd_quotes: bool,
    has_quoted_apostrophe: bool,
}

impl Cells {
    pub fn new(delimiter: u8, quotes: Quotes) -> Self {
        let csv = (delimiter != b' ').then(|| {
            let mut builder = ReaderBuilder::new();
            builder.delimiter(delimiter).quoting(quotes != Quotes::ArePlain);
            builder.terminator(Terminator::Any(b'\n')).build()
        });
        let (bytes, ends) = Default::default();
        Self {
            csv,
            bytes,
            ends,
            padding: 0,
            annotated: false,
            delimiter,
            quotes,
            has_odd_quotes: false,
            has_quoted_apostrophe: false,
        }
    }

    /// For rows of numbers, which may start with a label.
    pub fn of_numbers(delimiter: u8, quotes: Quotes) -> Self {
        Self { annotated: true, ..Self::new(delimiter, quotes) }
    }

    /// How many cells the row spells out, empty or not.
    pub fn written(&self) -> usize {
        self.len() + self.padding
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// A cell as it stands, or nothing beyond the row's end.
    pub fn get(&self, column: usize) -> &[u8] {
        let start = |column: usize| column.checked_sub(1).map_or(0, |before| self.ends[before]);
        self.ends.get(column).map_or(&[], |&end| &self.bytes[start(column)..end])
    }

    /// A cell of this row without the apostrophe that `permidx export` gave it. Only that puts
    /// quotes around every such cell, and none around the header.
    pub fn unguarded<'a>(&self, cell: &'a [u8]) -> &'a [u8] {
        let text = cell.strip_prefix(b"'").filter(|_| self.has_quoted_apostrophe);
        text.filter(|text| str::from_utf8(text).is_ok_and(needs_apostrophe)).unwrap_or(cell)
    }

    /// Every cell, trimmed.
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|column| self.get(column).trim_ascii())
    }

    /// Splits the current line, which is not empty, and any more that a quoted cell runs into.
    /// False if the text ends inside the quotes.
    pub fn try_read(&mut self, lines: &mut Lines) -> Parsed<bool> {
        self.bytes.clear();
        self.ends.clear();
        let Some(csv) = &mut self.csv else {
            self.split_at_blanks(strip_label(lines.line()))?;
            return Ok(true);
        };
        // The bytes and the cells of the row so far.
        let mut length = 0;
        let mut count = 0;
        let mut scan = Scan::default();
        // The delimiters on the first line, while every line has as many.
        let mut on_each_line = None;
        let first_line = lines.number();
        'row: loop {
            let line = match strip_label(lines.line()) {
                rest @ [_, ..] if self.annotated && length + count == 0 => rest,
                _ => lines.line(),
            };
            if self.quotes != Quotes::ArePlain {
                scan.line(line, self.delimiter);
            }
            if scan.is_within_quotes() || lines.number() > first_line {
                let delimiters = memchr_iter(self.delimiter, line).count();
                on_each_line = Some(
                    on_each_line.map_or(delimiters, |all| all * usize::from(all == delimiters)),
                );
            }
            let returns = if scan.is_within_quotes() { lines.returns() } else { &[] };
            for mut input in [line, returns, b"\n"] {
                while !input.is_empty() {
                    self.bytes.resize(length + input.len(), 0);
                    self.ends.resize(self.ends.len().max(count + CELLS_PER_ROUND), 0);
                    let (result, read, written, ended) =
                        csv.read_record(input, &mut self.bytes[length..], &mut self.ends[count..]);
                    input = &input[read..];
                    length += written;
                    count += ended;
                    check_width(count)?;
                    if result == ReadRecordResult::Record {
                        break 'row;
                    }
                }
            }
            if length > LINE_BYTES || !lines.advance()? {
                csv.reset();
                self.ends.clear();
                return Ok(false);
            }
        }
        self.has_odd_quotes =
            scan.closes_early || (self.delimiter == b'\t' && on_each_line > Some(0));
        self.has_quoted_apostrophe = scan.has_quoted_apostrophe;
        self.ends.truncate(count);
        while self.len() > 0 && self.get(self.len() - 1).is_empty() {
            self.ends.pop();
        }
        self.padding = count - self.len();
        Ok(true)
    }

    /// As [`try_read`](Self::try_read), but quotes that enclose no cell are a fault.
    pub fn read(&mut self, lines: &mut Lines) -> Parsed<()> {
        let line = lines.number();
        let problem = if !self.try_read(lines)? {
            "a quote is never closed; close it, or pass --quotes no if quotes are plain \
             characters here"
        } else if self.has_odd_quotes && self.quotes == Quotes::SeemToEnclose {
            "the quotes of this row may enclose cells, or be plain characters; pass --quotes yes \
             or --quotes no"
        } else {
            return Ok(());
        };
        Err(Fault::from(problem.to_owned()).on_line(line))
    }

    fn split_at_blanks(&mut self, line: &[u8]) -> Parsed<()> {
        let mut rest = line.trim_ascii_start();
        while let Some(word) = words(rest).next() {
            // R quotes names, which may contain blanks. In GloVe a quote or two is a word.
            let opens =
                self.annotated && self.quotes != Quotes::ArePlain && memrchr(b'"', word) == Some(0);
            let closing = opens.then(|| memchr(b'"', &rest[1..])).flatten();
            let (word, after) = rest.split_at(closing.map_or(word.len(), |at| at + 2));
            rest = after.trim_ascii_start();
            let cell = match word {
                [b'#', ..] if self.annotated && !self.ends.is_empty() => break,
                [b'"', inner @ .., b'"']
                    if !inner.is_empty() && self.quotes != Quotes::ArePlain =>
                {
                    inner
                }
                word => word,
            };
            self.bytes.extend_from_slice(cell);
            self.ends.push(self.bytes.len());
            check_width(self.ends.len())?;
        }
        Ok(())
    }
}

/// A heading as a name. One that is not UTF-8 is seldom in anything but Western code pages, and a
/// wrong guess changes no data.
pub(super) fn heading(cell: &[u8]) -> String {
    match str::from_utf8(cell) {
        Ok(name) => name.to_owned(),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(cell).0.into_owned(),
    }
}

fn check_width(cells: usize) -> Parsed<()> {
    if cells > MAX_CELLS {
        refuse!(
            "the row is over the limit of {DIMENSIONS} dimensions; put one object on each line"
        );
    }
    Ok(())
}

/// What is said of a table's delimiter, rather than inferred.
pub(super) struct Declared {
    /// By the options, or else by Excel's first line `sep=;`.
    pub delimiter: Option<u8>,
    /// The number of Excel's line, or 0.
    pub line: u64,
}

impl Declared {
    pub fn find(sample: &Sample, options: &ReadOptions) -> Parsed<Self> {
        let mut declared = Self { delimiter: None, line: 0 };
        if let Some(SampleLine { number, text }) = sample.non_blank().next() {
            match text.strip_prefix(b"sep=") {
                Some(&[mark]) => declared = Self { delimiter: Some(mark), line: number },
                // The sample's lines are trimmed, so a tab is gone.
                Some([]) => declared = Self { delimiter: Some(b'\t'), line: number },
                _ => {}
            }
        }
        if let Some(mark) = options.delimiter {
            if !mark.is_ascii() || mark.is_ascii_alphanumeric() || "\"\r\n.+-".contains(mark) {
                refuse!("{mark:?} cannot divide cells; give --delimiter a mark such as , ; or |");
            }
            declared.delimiter = Some(mark as u8);
        }
        Ok(declared)
    }
}
