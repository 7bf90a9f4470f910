//! Sorts any number of entries in bounded memory, through a temporary file if they do not fit.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Write};

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use crate::input::progress::ReadProgress;
use crate::input::stream::{fill, temporary_file};
use crate::input::window::Window;

/// Sorted at a time: 32 MiB. A billion entries make 500 runs, whose buffers take 4 MiB.
const RUN_ENTRIES: usize = if cfg!(test) { 64 } else { 2 << 20 };

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Entry {
    pub row: u64,
    pub column: u32,
    pub value: f32,
}

#[derive(Default)]
pub(super) struct Sorter {
    run: Vec<Entry>,
    /// The full runs, end to end, and their count.
    spilled: Option<(File, u64)>,
}

impl Sorter {
    pub fn push(&mut self, entry: Entry) -> io::Result<()> {
        self.run.push(entry);
        if self.run.len() == RUN_ENTRIES {
            self.sort_run();
            let (mut file, runs) =
                self.spilled.take().map_or_else(|| temporary_file().map(|file| (file, 0)), Ok)?;
            file.write_all(self.run.as_bytes())?;
            self.spilled = Some((file, runs + 1));
            self.run.clear();
        }
        Ok(())
    }

    fn sort_run(&mut self) {
        self.run.sort_unstable_by_key(|entry| (entry.row, entry.column));
    }

    pub fn finish(mut self) -> io::Result<Sorted> {
        self.sort_run();
        let mut runs: Vec<Box<dyn Read + Send>> =
            vec![Box::new(Cursor::new(self.run.as_bytes().to_vec()))];
        if let Some((file, count)) = self.spilled {
            let bytes = (RUN_ENTRIES * size_of::<Entry>()) as u64;
            let file = Window::new(file, count * bytes, ReadProgress::default());
            runs.extend(
                (0..count).map(|run| Box::new(BufReader::new(file.part(run * bytes, bytes))) as _),
            );
        }
        let mut sorted = Sorted { runs, firsts: BinaryHeap::new() };
        (0..sorted.runs.len()).try_for_each(|run| sorted.advance(run))?;
        Ok(sorted)
    }
}

/// Merges the runs.
pub(super) struct Sorted {
    runs: Vec<Box<dyn Read + Send>>,
    /// The row, the column, the run and the value's bits of each run's first entry.
    firsts: BinaryHeap<Reverse<(u64, u32, usize, u32)>>,
}

impl Sorted {
    fn advance(&mut self, run: usize) -> io::Result<()> {
        let mut entry = Entry::new_zeroed();
        if fill(&mut self.runs[run], entry.as_mut_bytes())? > 0 {
            self.firsts.push(Reverse((entry.row, entry.column, run, entry.value.to_bits())));
        }
        Ok(())
    }

    /// The row of the next entry.
    pub fn next_row(&self) -> Option<u64> {
        self.firsts.peek().map(|&Reverse((row, ..))| row)
    }

    /// The column and the value of the next entry, if that is in `row`.
    pub fn next_in(&mut self, row: u64) -> io::Result<Option<(u32, f32)>> {
        if self.next_row() != Some(row) {
            return Ok(None);
        }
        let Some(Reverse((_, column, run, value))) = self.firsts.pop() else { return Ok(None) };
        self.advance(run)?;
        Ok(Some((column, f32::from_bits(value))))
    }
}

#[cfg(test)]
mod tests {
    use super::{Entry, RUN_ENTRIES, Sorter};

    #[test]
    fn runs_merge_into_one_order() {
        for count in [0, 1, RUN_ENTRIES, 5 * RUN_ENTRIES + 7] {
            let mut entries: Vec<_> =
                (0..count as u32).map(|at| (u64::from(at * 37 % 11), at * 7919 % 1009)).collect();
            let mut sorter = Sorter::default();
            for &(row, column) in &entries {
                sorter.push(Entry { row, column, value: column as f32 }).unwrap();
            }
            let mut sorted = sorter.finish().unwrap();
            let mut found = Vec::new();
            while let Some(row) = sorted.next_row() {
                let (column, value) = sorted.next_in(row).unwrap().unwrap();
                assert_eq!(value, column as f32);
                found.push((row, column));
            }
            entries.sort_unstable();
            assert_eq!(found, entries);
        }
    }
}
