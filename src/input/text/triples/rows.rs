//! The rows of sorted entries.

use super::sorter::Sorter;
use crate::input::binary::numbered;
use crate::input::convert::{mismatch, of_length, sum_duplicates};
use crate::input::fault::Parsed;
use crate::input::parser::Parser;
use crate::input::reading::Reading;
use crate::input::size::{MAX_NUMBERS, check_dimensions, too_large};
use crate::{Id, Kind};

/// Checks that the rows of a sparse matrix with so many columns can be objects of this kind.
pub(crate) fn check_kind(kind: Kind, columns: u64) -> Parsed<()> {
    match kind {
        Kind::Sparse | Kind::Set => Ok(()),
        Kind::Dense | Kind::Bits => check_dimensions(columns),
        _ => Err(mismatch(Kind::Sparse, kind)),
    }
}

/// `count` is the number of rows, with the empty ones. Without it, only rows with entries exist.
pub(crate) fn open_rows(
    entries: Sorter,
    count: Option<u64>,
    columns: u64,
    kind: Kind,
    reading: Reading,
) -> Parsed<Box<dyn Parser>> {
    let mut sorted = entries.finish()?.peekable();
    let has_ids = reading.ids.is_some();
    numbered::parser(count, reading, move |row| {
        match (count, sorted.peek()) {
            (Some(count), _) if *row == count => return Ok(None),
            (None, None) => return Ok(None),
            (None, Some(Ok(entry))) => *row = entry.row,
            _ => {}
        }
        let mut entries = Vec::new();
        while let Some(entry) = sorted.next_if(|next| !matches!(next, Ok(at) if at.row != *row)) {
            if entries.len() == MAX_NUMBERS {
                return Err(too_large());
            }
            entries.push(entry.map(|entry| (entry.column, entry.value))?);
        }
        let (indices, values) = sum_duplicates(entries.into_iter());
        Ok(Some((has_ids.then_some(Id::Number(*row)), of_length(indices, values, columns, kind)?)))
    })
}
