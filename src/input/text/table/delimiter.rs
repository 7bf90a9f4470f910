//! Splits a table's sample into classified cells, and so finds its delimiter.
//!
//! The sample is split at each candidate in turn. The right delimiter leaves numbers, while a wrong
//! one leaves cells such as `1;2`, which count as words. The most numbers and fewest words win.

use std::collections::BTreeMap;

use crate::input::fault::Parsed;
use crate::input::format::Format;
use crate::input::text::cell::is_bracketed_list;
use crate::input::text::cells::{Cells, Declared, Quotes, heading};
use crate::input::text::lines::{Evidence, is_comment};
use crate::input::text::number::{Notation, is_missing, is_number, unsigned, words};

/// The earlier candidate wins a tie, so characters that are rarely anything but a delimiter come
/// first. Whitespace is last, since it is also the fallback for a table of one column.
const CANDIDATES: &[u8] = b"\t;,| ";
/// A number outweighs a word, so that a row of an id and one number still favours its delimiter.
const NUMBER_SCORE: i64 = 2;
const WORD_SCORE: i64 = -1;

/// The sample split at one delimiter, without comments and empty rows.
pub(super) struct Split {
    pub delimiter: u8,
    pub quotes: Quotes,
    pub rows: Vec<SampleRow>,
}

pub(super) fn detect(evidence: Evidence, declared: &Declared) -> Parsed<Split> {
    let best = |tags_are_ids| best_split(evidence, declared, tags_are_ids);
    let split = best(false)?;
    // If there are no numbers outside the comments, lines such as `#ff0000,1,0` may be the rows.
    if typical_row(&split.rows).is_some() {
        return Ok(split);
    }
    Ok(Some(best(true)?).filter(|it| typical_row(&it.rows).is_some()).unwrap_or(split))
}

/// The last candidate is the fallback, and competes even if it splits nothing.
fn best_split(evidence: Evidence, declared: &Declared, tags_are_ids: bool) -> Parsed<Split> {
    let Evidence { sample, format, options, .. } = evidence;
    let usual = if format == Format::Word2vec { b" " } else { CANDIDATES };
    let candidates = declared.delimiter.as_ref().map_or(usual, std::slice::from_ref);
    let fallback = candidates[candidates.len() - 1];
    let mut best = Split { delimiter: fallback, quotes: Quotes::SeemToEnclose, rows: Vec::new() };
    let mut best_score = i64::MIN;
    let is_tag = |line: &[u8]| matches!(line, [b'#', next, ..] if next.is_ascii_alphanumeric());
    let is_skipped = |line: &[u8]| is_comment(line) && !(tags_are_ids && is_tag(line));
    for &delimiter in candidates {
        if delimiter != fallback && !sample.contains(delimiter) {
            continue;
        }
        let quotes = Quotes::detect(sample.data(), delimiter, options);
        let (mut cells, mut lines) = (Cells::of_numbers(delimiter, quotes), sample.lines());
        let mut rows = Vec::new();
        lines.skip_through(declared.line)?;
        while lines.advance_skipping(|line| is_skipped(line.trim_ascii_start()))? {
            // An open quote is not an error yet: the delimiter may be wrong, or the sample may end.
            let is_closed = cells.try_read(&mut lines).map_err(|it| it.on_line(lines.number()))?;
            if is_closed && cells.iter().any(|cell| !cell.is_empty()) {
                rows.push(SampleRow::new(lines.number(), &cells));
            }
        }
        // Titles and headers are not scored, or a long title would outvote a short table.
        let data = || rows.iter().filter(|row| row.numbers > 0);
        let divides = data().any(|row| row.width() > 1);
        // Whitespace splits wherever tabs do, and would score more by cutting up the id `room 12`.
        let is_tabbed =
            delimiter == b'\t' && (format == Format::Tsv || data().all(is_name_and_numbers));
        // Whitespace would also cut up `2 Jan 2024`, so a header with a known name decides.
        let is_headed = delimiter != b' '
            && rows.first().is_some_and(|row| {
                row.width() > 1 && row.texts().any(|name| options.knows_heading(name))
            });
        if divides && (is_tabbed || is_headed) {
            return Ok(Split { delimiter, quotes, rows });
        }
        let score = data().map(score).sum();
        if (divides || delimiter == fallback) && score > best_score {
            best = Split { delimiter, quotes, rows };
            best_score = score;
        }
    }
    Ok(best)
}

fn score(row: &SampleRow) -> i64 {
    NUMBER_SCORE * row.numbers as i64 + WORD_SCORE * row.words as i64
}

/// Whether the row's only word is a real name, and not unsplit numbers as in `1 2` or `fig 0.5`.
fn is_name_and_numbers(row: &SampleRow) -> bool {
    let name = row.text(0);
    let is_fraction = |word: &[u8]| word.contains(&b'.') && is_number(word);
    row.words == 1 && !words(name).all(is_number) && !words(name).last().is_some_and(is_fraction)
}

/// This many consecutive numbers are not a coincidence. Fewer would mistake small integer features
/// for a numbering, and more would miss the numbering of small tables.
pub(super) const LONG_COUNT: usize = 8;
/// Fewer consecutive numbers than this are not even suspicious, since `0 1` is common in data.
pub(super) const SHORT_COUNT: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    Missing,
    /// A number under either decimal mark, since the mark is decided last.
    Number,
    /// A whole vector in one cell.
    List,
    Word,
}

struct Cell {
    /// The untrimmed text.
    text: Vec<u8>,
    class: Class,
}

impl Cell {
    fn new(whole: &[u8]) -> Self {
        let text = whole.trim_ascii();
        let class = match text {
            _ if is_number(text) => Class::Number,
            _ if is_bracketed_list(text) => Class::List,
            _ if is_missing(text) => Class::Missing,
            _ => Class::Word,
        };
        Self { text: whole.to_vec(), class }
    }

    fn numbers(&self) -> usize {
        match self.class {
            Class::Number => 1,
            Class::List => {
                let items = self.text.trim_ascii().split(|byte| b", ".contains(byte));
                items.filter(|item| !item.is_empty()).count()
            }
            Class::Missing | Class::Word => 0,
        }
    }
}

pub(super) struct SampleRow {
    /// The line that the row ends on.
    pub line: u64,
    /// How many numbers the row holds, including those in lists.
    pub numbers: usize,
    /// How many of its cells are words.
    pub words: usize,
    cells: Vec<Cell>,
}

impl SampleRow {
    pub fn new(line: u64, cells: &Cells) -> Self {
        let mut cells: Vec<_> = (0..cells.len()).map(|at| Cell::new(cells.get(at))).collect();
        // Without brackets, a cell is a vector only if no other cell is a number. So `0,5 0,3`,
        // split at commas, has no vector `5 0`.
        if cells.len() > 1
            && cells.iter().all(|cell| cell.class != Class::Number)
            && let Some(last) = cells.last_mut()
            && last.class == Class::Word
            && words(&last.text).all(|word| Notation::PLAIN.parse(word).is_some())
        {
            last.class = Class::List;
        }
        let numbers = cells.iter().map(Cell::numbers).sum();
        let words = cells.iter().filter(|cell| cell.class == Class::Word).count();
        Self { line, numbers, words, cells }
    }

    pub fn width(&self) -> usize {
        self.cells.len()
    }

    /// A cell's text, which is empty beyond the row's end.
    pub fn text(&self, column: usize) -> &[u8] {
        self.untrimmed(column).trim_ascii()
    }

    pub fn untrimmed(&self, column: usize) -> &[u8] {
        self.cells.get(column).map_or(&[], |cell| &cell.text)
    }

    pub fn class(&self, column: usize) -> Class {
        self.cells.get(column).map_or(Class::Missing, |cell| cell.class)
    }

    pub fn texts(&self) -> impl Iterator<Item = &[u8]> {
        self.cells.iter().map(|cell| cell.text.trim_ascii())
    }

    pub fn names(&self) -> Vec<String> {
        self.texts().map(heading).collect()
    }

    /// Whether any number has a decimal mark, which row and column numbers never have.
    pub fn has_fractions(&self) -> bool {
        let has_mark = |text: &[u8]| text.contains(&b'.') || text.contains(&b',');
        self.cells.iter().any(|cell| cell.class != Class::Word && has_mark(&cell.text))
    }
}

/// The first row of the most common shape among those that hold numbers. In a tie, the shape with
/// more numbers wins.
pub(super) fn typical_row(rows: &[SampleRow]) -> Option<&SampleRow> {
    let mut shapes = BTreeMap::new();
    for row in rows.iter().filter(|row| row.numbers > 0) {
        let (count, _) = shapes.entry((row.numbers, row.width())).or_insert((0, row));
        *count += 1;
    }
    shapes.into_values().max_by_key(|&(count, _)| count).map(|(_, row)| row)
}

pub(super) fn column_texts(rows: &[SampleRow], column: usize) -> impl Iterator<Item = &[u8]> {
    rows.iter().map(move |row| row.text(column))
}

/// Whether at least half of a column, and at least one cell, is of this class.
pub(super) fn is_mostly(rows: &[SampleRow], column: usize, class: Class) -> bool {
    2 * rows.iter().filter(|row| row.class(column) == class).count() >= rows.len().max(1)
}

/// Whether the cells are 0, 1, 2 and so on, or 1, 2, 3.
pub(super) fn counts_up<'a>(cells: impl Iterator<Item = &'a [u8]>) -> bool {
    let mut numbers = cells.map(unsigned);
    let Some(Some(first @ 0..=1)) = numbers.next() else { return false };
    numbers.zip(first + 1..).all(|(number, expected)| number == Some(expected))
}
