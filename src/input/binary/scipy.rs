//! The sparse matrices that `scipy.sparse.save_npz` writes.
//!
//! CSR streams. CSC and COO hold a row's entries anywhere, so they are read in passes, each of
//! which gathers as many rows as fit in a fixed budget.

use super::archive::Archive;
use super::npy::FlatArray;
use crate::Kind;
use crate::input::convert::{mismatch, of_length, sum_duplicates, to_index};
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::parser::{Item, Parser, Unit};
use crate::input::size::{
    MAX_NUMBERS, SPARSE_ENTRY_BYTES, check_bytes, check_dimensions, too_large,
};

/// Entries held by one pass: 48 MiB, and room for the largest row.
const PASS_ENTRIES: usize = MAX_NUMBERS;

pub(super) fn open(mut archive: Archive, kind: Kind) -> Parsed<Box<dyn Parser>> {
    let mut shape = archive.flat_array("shape")?;
    let rows = match shape.remaining() {
        1 => 1,
        2 => shape.next_unsigned()?,
        axes => refuse!("the sparse array has {axes} axes; reshape it to rows and columns"),
    };
    let columns = shape.next_unsigned()?;
    match kind {
        Kind::Sparse | Kind::Set => {}
        Kind::Dense | Kind::Bits => check_dimensions(columns)?,
        _ => return Err(mismatch(Kind::Sparse, kind)),
    }
    // Before `save_npz`, people saved the same arrays by hand, without a name for the layout.
    let layout = match archive.has("format") {
        true => archive.flat_array("format")?.next_text()?,
        false if archive.has("row") => "coo".to_owned(),
        false => "csr".to_owned(),
    };
    let order = match layout.as_str() {
        "csr" => Order::Rows(Box::new(Compressed::open(&mut archive, rows)?)),
        "csc" | "coo" if rows <= u32::MAX.into() && !archive.has("coords") => {
            let csc_columns = (layout == "csc").then_some(columns);
            Order::Scattered(Scattered {
                archive,
                csc_columns,
                entries: Vec::new(),
                taken: 0,
                end: 0,
            })
        }
        _ => refuse!(
            "this matrix in the layout {} is not read; save matrix.tocsr()",
            quote(layout.as_bytes())
        ),
    };
    Ok(Box::new(SparseMatrix { order, rows, columns, kind, next_row: 0 }))
}

struct SparseMatrix {
    order: Order,
    rows: u64,
    columns: u64,
    kind: Kind,
    next_row: u64,
}

enum Order {
    Rows(Box<Compressed>),
    Scattered(Scattered),
}

impl Parser for SparseMatrix {
    fn next(&mut self) -> Parsed<Option<Item>> {
        let row = self.next_row;
        if row == self.rows {
            return Ok(None);
        }
        self.next_row += 1;
        let (indices, values) = match &mut self.order {
            Order::Rows(matrix) => matrix.row()?,
            Order::Scattered(matrix) => matrix.row(row as u32, self.rows as u32)?,
        };
        Ok(Some((None, of_length(indices, values, self.columns, self.kind)?)))
    }

    fn position(&self) -> u64 {
        self.next_row.saturating_sub(1)
    }

    fn unit(&self) -> Unit {
        Unit::Row
    }

    fn rows(&self) -> Option<u64> {
        Some(self.rows)
    }
}

/// The three arrays of CSR or CSC. A lane is a row of the one, and a column of the other.
struct Compressed {
    offsets: FlatArray,
    indices: FlatArray,
    data: FlatArray,
    /// Where the next lane starts.
    offset: u64,
}

impl Compressed {
    fn open(archive: &mut Archive, lanes: u64) -> Parsed<Self> {
        let mut offsets = archive.flat_array("indptr")?;
        if offsets.remaining().checked_sub(1) != Some(lanes) || offsets.next_unsigned()? != 0 {
            refuse!("indptr does not fit the matrix's shape; save it with scipy.sparse.save_npz");
        }
        let indices = archive.flat_array("indices")?;
        let data = archive.flat_array("data")?;
        Ok(Self { offsets, indices, data, offset: 0 })
    }

    fn next_lane_length(&mut self) -> Parsed<u64> {
        let start = std::mem::replace(&mut self.offset, self.offsets.next_unsigned()?);
        let Some(length) = self.offset.checked_sub(start) else {
            refuse!("indptr falls from {start} to {}; save the matrix again", self.offset)
        };
        Ok(length)
    }

    fn row(&mut self) -> Parsed<(Vec<u32>, Vec<f32>)> {
        let length = usize::try_from(self.next_lane_length()?).unwrap_or(usize::MAX);
        check_bytes(length.saturating_mul(SPARSE_ENTRY_BYTES))?;
        let mut values = Vec::with_capacity(length);
        self.data.next_numbers(length, &mut values)?;
        let indices = (0..length).map(|_| to_index(self.indices.next_unsigned()?));
        let indices: Vec<_> = indices.collect::<Parsed<_>>()?;
        if indices.is_sorted_by(|a, b| a < b) {
            return Ok((indices, values));
        }
        let mut entries: Vec<_> = indices.into_iter().zip(values).collect();
        entries.sort_by_key(|&(index, _)| index);
        Ok(sum_duplicates(entries.into_iter()))
    }
}

struct Entry {
    row: u32,
    column: u32,
    value: f32,
}

/// A CSC or COO matrix, whose rows are gathered in passes.
struct Scattered {
    archive: Archive,
    /// The columns of CSC; none for COO.
    csc_columns: Option<u64>,
    /// The entries of the last pass, in order.
    entries: Vec<Entry>,
    /// How many of them have been handed on.
    taken: usize,
    /// The first row that the last pass left out.
    end: u32,
}

impl Scattered {
    fn row(&mut self, row: u32, rows: u32) -> Parsed<(Vec<u32>, Vec<f32>)> {
        if row == self.end {
            self.gather(row, rows)?;
        }
        let rest = &self.entries[self.taken..];
        let entries = &rest[..rest.iter().take_while(|entry| entry.row == row).count()];
        self.taken += entries.len();
        Ok(sum_duplicates(entries.iter().map(|entry| (entry.column, entry.value))))
    }

    /// One pass over the matrix, for the rows from `first` on.
    ///
    /// How many rows fit is not known beforehand. So the pass starts out keeping all, and halves
    /// their range whenever the budget is full. Throughout, `entries` holds every entry seen so
    /// far of the rows `first..end`, and no other.
    fn gather(&mut self, first: u32, rows: u32) -> Parsed<()> {
        let Self { archive, csc_columns, entries, taken, end } = self;
        entries.clear();
        *taken = 0;
        *end = rows;
        let mut value = Vec::new();
        let mut add = |row: u64, column: u64, data: &mut FlatArray| {
            value.clear();
            data.next_numbers(1, &mut value)?;
            if row >= rows.into() {
                refuse!("an entry is in row {row} of only {rows}; save the matrix again");
            }
            while entries.len() == PASS_ENTRIES {
                if *end - first == 1 {
                    return Err(too_large());
                }
                *end = first + (*end - first) / 2;
                entries.retain(|entry| entry.row < *end);
            }
            if (first..*end).contains(&(row as u32)) {
                entries.push(Entry { row: row as u32, column: to_index(column)?, value: value[0] });
            }
            Ok(())
        };
        if let Some(columns) = *csc_columns {
            let mut matrix = Compressed::open(archive, columns)?;
            for column in 0..columns {
                for _ in 0..matrix.next_lane_length()? {
                    add(matrix.indices.next_unsigned()?, column, &mut matrix.data)?;
                }
            }
        } else {
            let mut rows = archive.flat_array("row")?;
            let mut columns = archive.flat_array("col")?;
            let mut data = archive.flat_array("data")?;
            while data.remaining() > 0 {
                add(rows.next_unsigned()?, columns.next_unsigned()?, &mut data)?;
            }
        }
        entries.sort_unstable_by_key(|entry| (entry.row, entry.column));
        Ok(())
    }
}
