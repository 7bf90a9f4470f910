//! Sorts any number of entries in bounded memory, through a temporary file if they do not fit.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};

use itertools::Itertools;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use crate::input::stream::temporary_file;
use crate::input::window::Window;

/// Sorted at a time: 16 MiB. A billion entries make 1,000 runs, whose buffers take 8 MiB.
const RUN_ENTRIES: usize = if cfg!(test) { 64 } else { 1 << 20 };
const RUN_BYTES: usize = RUN_ENTRIES * size_of::<Entry>();

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Entry {
    pub row: u64,
    pub column: u32,
    pub value: f32,
}

impl Entry {
    fn place(&self) -> (u64, u32) {
        (self.row, self.column)
    }
}

#[derive(Default)]
pub(crate) struct Sorter {
    run: Vec<Entry>,
    /// The full runs, end to end.
    spilled: Option<File>,
}

impl Sorter {
    pub fn push(&mut self, entry: Entry) -> io::Result<()> {
        self.run.push(entry);
        if self.run.len() == RUN_ENTRIES {
            self.run.sort_unstable_by_key(Entry::place);
            let file = self.spilled.take().map_or_else(temporary_file, Ok)?;
            self.spilled.insert(file).write_all(self.run.as_bytes())?;
            self.run.clear();
        }
        Ok(())
    }

    /// All entries, by row and then by column.
    pub(super) fn finish(mut self) -> io::Result<impl Iterator<Item = io::Result<Entry>>> {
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
        // An error has no place, so it comes out first.
        let place = |entry: &io::Result<Entry>| entry.as_ref().ok().map(Entry::place);
        Ok(runs.into_iter().kmerge_by(move |a, b| place(a) < place(b)))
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
