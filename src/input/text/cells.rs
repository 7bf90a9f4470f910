//! Splits the rows of a table into cells.

use csv_core::{ReadRecordResult, ReaderBuilder, Terminator};

use super::annotation::strip_label;
use super::lines::Lines;
use super::number::words;
use super::sample::{Sample, SampleLine};
use crate::input::fault::{Fault, Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::limits::{DIMENSIONS, LINE_BYTES};

/// The widest row, with room for ids and ignored columns.
const MAX_CELLS: usize = DIMENSIONS + 1024;
/// Room for so many more cells is made at a time. A wider row only takes more rounds.
const CELLS_PER_ROUND: usize = 256;

/// The cells of one row. Empty ones at its end do not count: spreadsheets pad rows with them.
pub(super) struct Cells {
    /// None where any run of blanks divides cells.
    csv: Option<csv_core::Reader>,
    /// The cells end to end, without their quotes.
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// The empty cells at the row's end.
    padding: usize,
    /// Whether NMSLIB's label may stand before a row.
    labelled: bool,
}

impl Cells {
    pub fn new(delimiter: u8) -> Self {
        let csv = (delimiter != b' ').then(|| {
            ReaderBuilder::new().delimiter(delimiter).terminator(Terminator::Any(b'\n')).build()
        });
        Self { csv, bytes: Vec::new(), ends: Vec::new(), padding: 0, labelled: false }
    }

    /// For rows of numbers, which may start with a label.
    pub fn of_numbers(delimiter: u8) -> Self {
        Self { labelled: true, ..Self::new(delimiter) }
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
        'row: loop {
            let line = match strip_label(lines.line()) {
                rest @ [_, ..] if self.labelled && length + count == 0 => rest,
                _ => lines.line(),
            };
            for mut input in [line, b"\n"] {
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
        self.ends.truncate(count);
        while self.len() > 0 && self.get(self.len() - 1).is_empty() {
            self.ends.pop();
        }
        self.padding = count - self.len();
        Ok(true)
    }

    /// As [`try_read`](Self::try_read), but an open quote is a fault.
    pub fn read(&mut self, lines: &mut Lines) -> Parsed<()> {
        let line = lines.number();
        if self.try_read(lines)? {
            return Ok(());
        }
        let problem = "a quote is never closed; close it, or pass --delimiter space if quotes \
                       are plain characters here";
        Err(Fault::from(problem.to_owned()).on_line(line))
    }

    fn split_at_blanks(&mut self, line: &[u8]) -> Parsed<()> {
        for word in words(line) {
            let cell = match word {
                [b'#', ..] if !self.ends.is_empty() => break,
                // As R writes names. A quote or two alone is a word in GloVe.
                [b'"', inner @ .., b'"'] if !inner.is_empty() => inner,
                word => word,
            };
            self.bytes.extend_from_slice(cell);
            self.ends.push(self.bytes.len());
            check_width(self.ends.len())?;
        }
        Ok(())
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
