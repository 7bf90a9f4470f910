//! The readers' one external sort. It turns the unordered entries of a sparse matrix into rows, for
//! Matrix Market, tables of triples, and SciPy's CSC and COO.
//!
//! `store::sort` cannot do this, since it needs an index's folder and a reader may have no index.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};

use itertools::Itertools;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::convert::{
    MAX_NUMBERS, check_dimensions, mismatch, of_length, sum_duplicates, to_index, too_large,
};
use super::fault::Parsed;
use super::parser::{Opened, Reading, numbered};
use super::stream::temporary_file;
use super::window::Window;
use crate::{Id, Kind};

/// Checks that the rows of a sparse matrix with this many columns can be objects of this kind.
pub(crate) fn check_kind(kind: Kind, columns: u64) -> Parsed<()> {
    match kind {
        Kind::Sparse | Kind::Set => Ok(()),
        Kind::Dense | Kind::Bits => check_dimensions(columns),
        _ => Err(mismatch(Kind::Sparse, kind)),
    }
}

/// A parser of the sorted rows. `count` includes empty rows. If it is `None`, they are skipped.
pub(crate) fn open_rows(
    entries: Sorter,
    count: Option<u64>,
    columns: u64,
    kind: Kind,
    reading: Reading,
) -> Opened {
    let mut sorted = entries.finish()?.peekable();
    let has_ids = reading.ids.is_some();
    numbered(count, reading, move |row| {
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

/// Entries per sorted run: 16 MiB. A billion entries make 1,000 runs, whose buffers take 8 MiB.
const RUN_ENTRIES: usize = if cfg!(test) { 64 } else { 1 << 20 };
const RUN_BYTES: usize = RUN_ENTRIES * size_of::<Entry>();

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Entry {
    row: u64,
    column: u32,
    value: f32,
}

impl Entry {
    fn place(&self) -> (u64, u32) {
        (self.row, self.column)
    }
}

#[derive(Default)]
pub(crate) struct Sorter {
    run: Vec<Entry>,
    /// The full runs, one after another.
    spilled: Option<File>,
}

impl Sorter {
    pub fn push(&mut self, row: u64, column: u64, value: f32) -> Parsed<()> {
        self.run.push(Entry { row, column: to_index(column)?, value });
        if self.run.len() == RUN_ENTRIES {
            self.run.sort_unstable_by_key(Entry::place);
            let file = self.spilled.take().map_or_else(temporary_file, Ok)?;
            self.spilled.insert(file).write_all(self.run.as_bytes())?;
            self.run.clear();
        }
        Ok(())
    }

    /// All entries, by row and then by column.
    fn finish(mut self) -> io::Result<impl Iterator<Item = io::Result<Entry>>> {
        self.run.sort_unstable_by_key(Entry::place);
        let mut runs: Vec<Box<dyn Iterator<Item = _> + Send>> =
            vec![Box::new(self.run.into_iter().map(Ok))];
        if let Some(file) = self.spilled.map(Window::of_temporary).transpose()? {
            for start in (0..file.len()).step_by(RUN_BYTES) {
                let mut run = BufReader::new(file.part(start, RUN_BYTES as u64));
                let mut entry = Entry::new_zeroed();
                let read = move |_| run.read_exact(entry.as_mut_bytes()).map(|()| entry);
                runs.push(Box::new((0..RUN_ENTRIES).map(read)));
            }
        }
        // An error has no position, so it sorts first.
        let place = |entry: &io::Result<Entry>| entry.as_ref().ok().map(Entry::place);
        Ok(runs.into_iter().kmerge_by(move |a, b| place(a) < place(b)))
    }
}

#[cfg(test)]
mod tests {
    use super::{RUN_ENTRIES, Sorter};

    #[test]
    fn runs_merge_into_one_order() {
        for count in [0, 1, RUN_ENTRIES, 5 * RUN_ENTRIES + 7] {
            let mut entries: Vec<_> =
                (0..count as u32).map(|at| (u64::from(at * 37 % 11), at * 7919 % 1009)).collect();
            let mut sorter = Sorter::default();
            for &(row, column) in &entries {
                sorter.push(row, column.into(), column as f32).unwrap();
            }
            let mut found = Vec::new();
            for entry in sorter.finish().unwrap().map(Result::unwrap) {
                assert_eq!(entry.value, entry.column as f32);
                found.push(entry.place());
            }
            entries.sort_unstable();
            assert_eq!(found, entries);
        }
    }
}
