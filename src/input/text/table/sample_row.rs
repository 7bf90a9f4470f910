//! The rows of a sample with each cell classed: the evidence that a layout is inferred from.

use std::collections::BTreeMap;

use crate::input::text::cell::is_bracketed_list;
use crate::input::text::cells::Cells;
use crate::input::text::number::{Notation, is_missing, is_number, unsigned, words};

/// From this many on, numbers that count up by one are no coincidence. Fewer would take small
/// integer features for a numbering, and more would miss the numbering of small tables.
pub(super) const LONG_COUNT: usize = 8;
/// Numbers that count up are not even suspect below this many: `0 1` is common in data.
pub(super) const SHORT_COUNT: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    Missing,
    /// Under either decimal mark, since that is settled last.
    Number,
    /// A whole vector in one cell.
    List,
    Word,
}

struct Cell {
    /// With any blanks around it.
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
    /// The line that it ends on.
    pub line: u64,
    /// How many numbers it holds, those in lists too.
    pub numbers: usize,
    /// How many of its cells are words.
    pub words: usize,
    cells: Vec<Cell>,
}

impl SampleRow {
    pub fn new(line: u64, cells: &Cells) -> Self {
        let mut cells: Vec<_> = (0..cells.len()).map(|at| Cell::new(cells.get(at))).collect();
        // Without brackets, only the row's one run of numbers is a vector: `5 0` in `0,5 0,3`
        // is not.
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

    /// Whether any number has a decimal mark, as no numbering of rows or columns does.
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
