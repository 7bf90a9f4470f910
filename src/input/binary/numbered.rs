//! The parser of any format whose rows come one after another.

use crate::input::fault::Parsed;
use crate::input::parser::{Item, Parser, Unit};
use crate::input::reading::Reading;

/// A parser that calls `read` with the rows 0, 1, 2 and so on. Where a format skips rows, `read`
/// moves the row on. `rows` is how many the header promises.
pub(crate) fn parser(
    rows: Option<u64>,
    reading: Reading,
    read: impl FnMut(&mut u64) -> Parsed<Option<Item>> + Send + 'static,
) -> Parsed<Box<dyn Parser>> {
    Ok(Box::new(Numbered { read, rows, reading, row: None }))
}

struct Numbered<F> {
    read: F,
    rows: Option<u64>,
    reading: Reading,
    row: Option<u64>,
}

impl<F: FnMut(&mut u64) -> Parsed<Option<Item>> + Send> Parser for Numbered<F> {
    fn next(&mut self) -> Parsed<Option<Item>> {
        let next = self.row.map_or(0, |row| row.saturating_add(1));
        (self.read)(self.row.insert(next))
    }

    fn position(&self) -> u64 {
        self.row.unwrap_or(0)
    }

    fn unit(&self) -> Unit {
        Unit::Row
    }

    fn rows(&self) -> Option<u64> {
        self.rows
    }

    fn reading(&self) -> Reading {
        self.reading.clone()
    }
}
