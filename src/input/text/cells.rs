//! Splits the rows of a table into cells, and decides whether double quotes enclose cells.

use csv_core::{ReadRecordResult, ReaderBuilder, Terminator};
use memchr::{memchr, memchr_iter, memrchr};

use super::lines::{Lines, Sample, SampleLine, strip_label};
use super::number::words;
use crate::input::fault::{Fault, Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::limits::{DIMENSIONS, LINE_BYTES};

/// The widest row, with room for ids and ignored columns.
const MAX_CELLS: usize = DIMENSIONS + 1024;
/// How many cell slots are added at a time. A wider row only takes more rounds.
const CELLS_PER_ROUND: usize = 256;

/// The cells of one row. Trailing empty cells do not count, since spreadsheets pad rows with them.
#[derive(Default)]
pub(crate) struct Cells {
    /// `None` if any run of whitespace separates cells.
    csv: Option<csv_core::Reader>,
    /// The concatenated cells, without their quotes.
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// The number of trailing empty cells.
    padding: usize,
    /// Whether an NMSLIB label may precede a row, and a comment may follow it.
    pub annotated: bool,
    pub delimiter: u8,
    pub quotes: Quotes,
    /// Whether the header looks like one that `permidx export` writes.
    pub is_exported: bool,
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
        Self { csv, delimiter, quotes, ..Self::default() }
    }

    /// A splitter for rows of numbers, which may start with a label.
    pub fn of_numbers(delimiter: u8, quotes: Quotes) -> Self {
        Self { annotated: true, ..Self::new(delimiter, quotes) }
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    /// The number of cells in the row, including trailing empty cells.
    pub fn written(&self) -> usize {
        self.len() + self.padding
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// An untrimmed cell. It is empty beyond the row's end.
    pub fn get(&self, column: usize) -> &[u8] {
        let start = |column: usize| column.checked_sub(1).map_or(0, |before| self.ends[before]);
        self.ends.get(column).map_or(&[], |&end| &self.bytes[start(column)..end])
    }

    /// Removes the apostrophe that `permidx export` put before a cell of this row, to guard against
    /// spreadsheet formulas. An export quotes every such cell, and does not quote its header.
    pub fn unguarded<'a>(&self, cell: &'a [u8]) -> &'a [u8] {
        let text =
            cell.strip_prefix(b"'").filter(|_| self.is_exported && self.has_quoted_apostrophe);
        text.filter(|text| str::from_utf8(text).is_ok_and(needs_apostrophe)).unwrap_or(cell)
    }

    /// Every cell, trimmed.
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|column| self.get(column).trim_ascii())
    }

    /// Splits the current line, which must not be empty, and any further lines that a quoted cell
    /// spans. Returns false if the text ends inside the quotes.
    pub fn try_read(&mut self, lines: &mut Lines) -> Parsed<bool> {
        self.clear();
        let Some(csv) = &mut self.csv else {
            self.split_at_blanks(strip_label(lines.line()))?;
            return Ok(true);
        };
        // The bytes and the cells of the row so far.
        let mut length = 0;
        let mut count = 0;
        let mut scan = Scan::default();
        // The number of delimiters per line, or 0 if the lines of this row differ.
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
                let found = memchr_iter(self.delimiter, line).count();
                on_each_line = Some(on_each_line.map_or(found, |n| n * usize::from(n == found)));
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

    /// Like [`try_read`](Self::try_read), but unclosed or ambiguous quotes are an error.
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
        Err(Fault::from(problem).on_line(line))
    }

    fn split_at_blanks(&mut self, line: &[u8]) -> Parsed<()> {
        let mut rest = line.trim_ascii_start();
        while let Some(word) = words(rest).next() {
            // R quotes names, which may contain spaces. In GloVe, `"` and `""` are words.
            let opens =
                self.annotated && self.quotes != Quotes::ArePlain && memrchr(b'"', word) == Some(0);
            let closing = opens.then(|| memchr(b'"', &rest[1..])).flatten();
            let (word, after) = rest.split_at(closing.map_or(word.len(), |at| at + 2));
            rest = after.trim_ascii_start();
            let cell = match word {
                [b'#', ..] if self.annotated && !self.ends.is_empty() => break,
                _ if self.quotes == Quotes::ArePlain => word,
                [b'"', inner @ .., b'"'] if !inner.is_empty() => inner,
                _ => word,
            };
            self.bytes.extend_from_slice(cell);
            self.ends.push(self.bytes.len());
            check_width(self.ends.len())?;
        }
        Ok(())
    }
}

/// Decodes a heading. One that is not UTF-8 is nearly always Windows-1252, and a wrong guess
/// changes no data.
pub(super) fn heading(cell: &[u8]) -> String {
    match str::from_utf8(cell) {
        Ok(name) => name.to_owned(),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(cell).0.into_owned(),
    }
}

fn check_width(cells: usize) -> Parsed<()> {
    if cells > MAX_CELLS {
        refuse!("the row is over the limit of {DIMENSIONS} dimensions; put one object per line");
    }
    Ok(())
}

/// A delimiter that is declared instead of inferred.
pub(super) struct Declared {
    /// From the options, or else from Excel's first line `sep=;`.
    pub delimiter: Option<u8>,
    /// The number of Excel's `sep=` line, or 0.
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
                refuse!("{mark:?} cannot separate cells; give --delimiter a mark such as , ; or |");
            }
            declared.delimiter = Some(mark as u8);
        }
        Ok(declared)
    }
}

/// Whether a table's double quotes enclose cells. Databases write tab-separated cells without
/// quoting, so `"Weird Al` may be a whole cell. Read as CSV, it would swallow the following rows.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Quotes {
    /// Quotes are assumed to enclose cells, and a row that suggests otherwise is an error.
    #[default]
    SeemToEnclose,
    /// The user said that quotes enclose cells.
    Enclose,
    ArePlain,
}

impl Quotes {
    pub fn detect<'a>(
        lines: impl Iterator<Item = SampleLine<'a>>,
        delimiter: u8,
        options: &ReadOptions,
    ) -> Self {
        if let Some(enclose) = options.quotes {
            return if enclose { Self::Enclose } else { Self::ArePlain };
        }
        if delimiter != b'\t' {
            return Self::SeemToEnclose;
        }
        let mut lines: Vec<_> = lines.map(|line| line.text).collect();
        // Skip the titles, which are no evidence.
        lines.drain(..lines.iter().position(|line| line.contains(&delimiter)).unwrap_or(0));
        let mut scan = Scan::default();
        lines.iter().for_each(|line| scan.line(line, delimiter));
        let are_plain = scan.closes_early || (scan.has_bare_quote && !scan.has_doubled_quote);
        if are_plain { Self::ArePlain } else { Self::SeemToEnclose }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    CellStart,
    Bare,
    Quoted,
    Closed,
}

/// Tracks the quotes in some lines by the rules of CSV.
#[derive(Default)]
pub(super) struct Scan {
    state: State,
    /// Whether a cell continues after its closing quote, as `"Heroes" live` does.
    pub closes_early: bool,
    /// Whether an unquoted cell contains a quote, which no CSV writer produces.
    has_bare_quote: bool,
    has_doubled_quote: bool,
    pub has_quoted_apostrophe: bool,
}

impl Scan {
    pub fn is_within_quotes(&self) -> bool {
        self.state == State::Quoted
    }

    pub fn line(&mut self, line: &[u8], delimiter: u8) {
        if memchr::memchr(b'"', line).is_some() {
            self.has_quoted_apostrophe |= memchr::memmem::find(line, b"\"'").is_some();
            line.iter().for_each(|&byte| self.state = self.after(byte, delimiter));
        }
        if !self.is_within_quotes() {
            self.state = State::CellStart;
        }
    }

    fn after(&mut self, byte: u8, delimiter: u8) -> State {
        match (self.state, byte) {
            (State::Quoted, b'"') | (State::Closed, b' ') => State::Closed,
            (State::Quoted, _) | (State::CellStart, b'"') => State::Quoted,
            _ if byte == delimiter => State::CellStart,
            (State::Closed, b'"') => {
                self.has_doubled_quote = true;
                State::Quoted
            }
            (state, _) => {
                self.closes_early |= state == State::Closed;
                self.has_bare_quote |= byte == b'"';
                State::Bare
            }
        }
    }
}

/// Whether a cell needs a leading apostrophe, so that a spreadsheet does not run it as a formula.
/// Existing apostrophes are skipped, so a reader can always recognise an added one.
pub(crate) fn needs_apostrophe(text: &str) -> bool {
    let bare = text.trim_start_matches('\'');
    bare.len() > 1
        && bare.trim_start().starts_with(['=', '+', '-', '@'])
        && bare.parse::<f64>().is_err()
}
