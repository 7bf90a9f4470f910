//! The sparse matrices that `scipy.sparse.save_npz` writes.
//!
//! CSR streams. CSC and COO hold a row's entries anywhere, so they are read whole and sorted first.

use super::archive::Archive;
use super::arrays::Arrays;
use super::npy::FlatArray;
use super::numbered;
use crate::Kind;
use crate::input::convert::{of_length, sum_duplicates, to_index};
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::parser::Parser;
use crate::input::reading::Reading;
use crate::input::size::{SPARSE_ENTRY_BYTES, check_bytes};
use crate::input::text::triples::{Entry, Sorter, check_kind, open_rows};

pub(super) fn open(mut archive: Archive, kind: Kind) -> Parsed<Box<dyn Parser>> {
    let mut shape = archive.flat_array("shape")?;
    let rows = match shape.remaining() {
        1 => 1,
        2 => shape.next_unsigned()?,
        axes => refuse!("the sparse array has {axes} axes; reshape it to rows and columns"),
    };
    let columns = shape.next_unsigned()?;
    check_kind(kind, columns)?;
    // Before `save_npz`, people saved the same arrays by hand, without a name for the layout.
    let layout = match archive.has("format") {
        true => archive.flat_array("format")?.next_text()?,
        false if archive.has("row") => "coo".to_owned(),
        false => "csr".to_owned(),
    };
    let entries = match layout.as_str() {
        "csr" => {
            let mut matrix = Compressed::open(&mut archive, rows)?;
            return numbered::parser(Some(rows), Reading::default(), move |&mut row| {
                if row == rows {
                    return Ok(None);
                }
                let (indices, values) = matrix.row()?;
                Ok(Some((None, of_length(indices, values, columns, kind)?)))
            });
        }
        "csc" | "coo" if rows <= u32::MAX.into() && !archive.has("coords") => {
            scattered_entries(&mut archive, rows, (layout == "csc").then_some(columns))?
        }
        _ => refuse!(
            "this matrix in the layout {} is not read; save matrix.tocsr()",
            quote(layout.as_bytes())
        ),
    };
    open_rows(entries, Some(rows), columns, kind, Reading::default())
}

/// The entries of a CSC matrix with `csc_columns`, or else of a COO matrix.
fn scattered_entries(archive: &mut Archive, rows: u64, csc_columns: Option<u64>) -> Parsed<Sorter> {
    let mut sorter = Sorter::default();
    let mut value = Vec::new();
    let mut add = |row: u64, column: u64, data: &mut FlatArray| {
        value.clear();
        data.next_numbers(1, &mut value)?;
        if row >= rows {
            refuse!("an entry is in row {row} of only {rows}; save the matrix again");
        }
        Ok(sorter.push(Entry { row, column: to_index(column)?, value: value[0] })?)
    };
    if let Some(columns) = csc_columns {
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
    Ok(sorter)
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
