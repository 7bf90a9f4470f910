//! The rows of sorted entries.

use super::sorter::Sorted;
use crate::input::convert::{of_length, sum_duplicates};
use crate::input::fault::Parsed;
use crate::input::parser::{Item, Parser, Unit};
use crate::input::reading::Reading;
use crate::input::size::{MAX_NUMBERS, too_large};
use crate::{Id, Kind};

pub(super) struct Rows {
    pub entries: Sorted,
    /// How many there are, empty ones too. If None, there are those with entries, and their
    /// numbers are their ids.
    pub count: Option<u64>,
    pub columns: u64,
    pub kind: Kind,
    pub reading: Reading,
    pub last: Option<u64>,
}

impl Parser for Rows {
    fn next(&mut self) -> Parsed<Option<Item>> {
        let row = match self.count {
            Some(count) => Some(self.last.map_or(0, |last| last + 1)).filter(|&row| row < count),
            None => self.entries.next_row(),
        };
        let Some(row) = row else { return Ok(None) };
        self.last = Some(row);
        let mut entries = Vec::new();
        while let Some(entry) = self.entries.next_in(row)? {
            if entries.len() == MAX_NUMBERS {
                return Err(too_large());
            }
            entries.push(entry);
        }
        let (indices, values) = sum_duplicates(entries.into_iter());
        let id = self.reading.ids.is_some().then_some(Id::Number(row));
        Ok(Some((id, of_length(indices, values, self.columns, self.kind)?)))
    }

    fn position(&self) -> u64 {
        self.last.unwrap_or(0)
    }

    fn unit(&self) -> Unit {
        Unit::Row
    }

    fn rows(&self) -> Option<u64> {
        self.count
    }

    fn reading(&self) -> Reading {
        self.reading.clone()
    }
}
