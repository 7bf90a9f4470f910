//! Rows of one length, stored row by row or column by column, and read a block at a time.

use std::io::Read;

use super::element::Element;
use super::row::RowType;
use crate::Kind;
use crate::input::fault::{Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser, Unit};
use crate::input::reading::Reading;
use crate::input::size::{check_bytes, check_dimensions};
use crate::input::stream::{Stream, fill};
use crate::input::window::Window;

/// Read at a time: enough to make system calls rare, and little enough to stay in the cache.
pub(super) const BLOCK_BYTES: usize = 256 << 10;
/// A block of a column-major file costs a seek for each column, so it is larger.
const COLUMN_BLOCK_BYTES: usize = 16 << 20;

/// What a header says of the values after it.
pub(super) struct MatrixHeader {
    pub element: Element,
    pub rows: u64,
    /// The lengths of a row's axes.
    pub axes: Vec<u64>,
    pub column_major: bool,
}

enum Storage {
    RowMajor(Stream),
    /// `places` has, for each of a row's values, which of the file's columns holds it.
    ColumnMajor {
        window: Window,
        places: Vec<u64>,
    },
}

pub(super) struct Matrix {
    storage: Storage,
    element: Element,
    row_type: RowType,
    rows: u64,
    row_bytes: usize,
    block: Vec<u8>,
    /// Where in the block the next row starts.
    offset: usize,
    next_row: u64,
}

impl Matrix {
    /// Reads the values that are left in `stream`.
    pub fn open(
        stream: Stream,
        header: MatrixHeader,
        kind: Kind,
        options: &ReadOptions,
    ) -> Parsed<Box<dyn Parser>> {
        let MatrixHeader { element, rows, axes, column_major } = header;
        let columns = axes.iter().fold(1, |product: u64, &axis| product.saturating_mul(axis));
        if rows > 0 || columns > 0 {
            check_dimensions(columns)?;
        }
        let row_bytes = (columns as usize).saturating_mul(element.size);
        check_bytes(row_bytes)?;
        let promised = rows.saturating_mul(row_bytes as u64);
        let check_held = |held: u64| {
            if held != promised {
                let flaw =
                    if held < promised { "is cut short" } else { "holds more than one array" };
                refuse!(
                    "the header promises {rows} rows of {columns} values, or {promised} bytes, but \
                     {held} follow it; the file {flaw} or is in another format (see --format)"
                );
            }
            Ok(())
        };
        stream.remaining().map_or(Ok(()), check_held)?;
        let storage = if column_major && columns > 1 {
            // One byte more than was promised shows whether the file goes on.
            let window = stream.into_window(promised.saturating_add(1))?;
            check_held(window.len())?;
            let places = (0..columns).map(|at| transposed(at, &axes)).collect();
            Storage::ColumnMajor { window, places }
        } else {
            Storage::RowMajor(stream)
        };
        let mut matrix = Self {
            storage,
            element,
            row_type: RowType::Numbers,
            rows,
            row_bytes,
            block: Vec::new(),
            offset: 0,
            next_row: 0,
        };
        // The type of the rows may depend on their values, so it is settled after the first block.
        matrix.load(0)?;
        matrix.row_type = match axes[..] {
            [_, width @ (2..)] if kind == Kind::Signature && !element.is_text() => {
                RowType::Signature { features: width as usize - 1 }
            }
            _ => RowType::detect(element, kind, options, &matrix.block)?,
        };
        Ok(Box::new(matrix))
    }

    /// Fills the block with rows from `first` on, as far as the file has them.
    fn load(&mut self, first: u64) -> Parsed<()> {
        let budget = match self.storage {
            Storage::RowMajor(_) => BLOCK_BYTES,
            Storage::ColumnMajor { .. } => COLUMN_BLOCK_BYTES,
        };
        let count = (self.rows - first).min(budget.div_ceil(self.row_bytes.max(1)) as u64) as usize;
        self.block.resize(count * self.row_bytes, 0);
        self.offset = 0;
        match &mut self.storage {
            Storage::RowMajor(stream) => {
                let filled = fill(stream, &mut self.block)?;
                self.block.truncate(filled);
            }
            Storage::ColumnMajor { window, places } => {
                let size = self.element.size;
                let mut column = vec![0; count * size];
                for (at, place) in places.iter().enumerate() {
                    let start = (place * self.rows + first) * size as u64;
                    window.part(start, u64::MAX).read_exact(&mut column)?;
                    let rows = self.block.chunks_exact_mut(self.row_bytes);
                    for (row, value) in rows.zip(column.chunks_exact(size)) {
                        row[at * size..][..size].copy_from_slice(value);
                    }
                }
            }
        }
        Ok(())
    }
}

/// The place in Fortran order, first axis fastest, of the value at `at` in C order.
fn transposed(mut at: u64, axes: &[u64]) -> u64 {
    let mut place = 0;
    for &axis in axes.iter().rev() {
        place = place * axis + at % axis;
        at /= axis;
    }
    place
}

impl Parser for Matrix {
    fn next(&mut self) -> Parsed<Option<Item>> {
        let row = self.next_row;
        let rows = self.rows;
        self.next_row += 1;
        if row == rows {
            // Reading to the very end is also what makes gzip and zip test their checksums.
            if let Storage::RowMajor(stream) = &mut self.storage
                && fill(stream, &mut [0])? > 0
            {
                refuse!("the file goes on after its {rows} rows; check the format (see --format)");
            }
            return Ok(None);
        }
        if self.offset == self.block.len() {
            self.load(row)?;
        }
        let Some(bytes) = self.block.get(self.offset..self.offset + self.row_bytes) else {
            refuse!("the file is cut short: its header promises {rows} rows; copy it again")
        };
        self.offset += self.row_bytes;
        Ok(Some((None, self.row_type.object(self.element, bytes)?)))
    }

    fn position(&self) -> u64 {
        self.next_row.saturating_sub(1)
    }

    fn unit(&self) -> Unit {
        Unit::Row
    }

    fn reading(&self) -> Reading {
        self.row_type.reading(self.element)
    }

    fn rows(&self) -> Option<u64> {
        Some(self.rows)
    }
}
