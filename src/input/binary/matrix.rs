//! Arrays whose rows have one length, stored row by row or column by column.

use super::element::Element;
use super::row::RowType;
use super::{numbered, slabs};
use crate::Kind;
use crate::input::fault::{Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::Parser;
use crate::input::size::{check_bytes, check_dimensions};
use crate::input::stream::{Stream, fill};

/// Read at a time: enough to make system calls rare, and little enough to stay in the cache.
pub(super) const BLOCK_BYTES: usize = 256 << 10;
/// A block of a column-major file costs a seek for each column, so it is larger.
const COLUMN_BLOCK_BYTES: usize = 16 << 20;

/// An array of any format: what its header says, and a stream with nothing left but its values.
pub(super) struct Array {
    pub element: Element,
    pub shape: Vec<u64>,
    pub fortran_order: bool,
    pub values: Stream,
}

impl Array {
    /// The objects along the first axis. An array with no more axes than an object is one object.
    pub fn objects(mut self, kind: Kind, options: &ReadOptions) -> Parsed<Box<dyn Parser>> {
        let shape = &mut self.shape;
        if self.element.is_text() && shape.iter().skip(1).any(|&axis| axis != 1) {
            refuse!("the array of strings has the shape {shape:?}; save array.ravel()");
        }
        let object_axes = match kind {
            _ if self.element.is_text() => 0,
            Kind::Signature => 2,
            _ => 1,
        };
        let rows = if shape.len() > object_axes || *shape == [0] { shape.remove(0) } else { 1 };
        self.repeated(rows, kind, options)
    }

    /// The objects in values that hold the shape `rows` times.
    pub fn repeated(self, rows: u64, kind: Kind, options: &ReadOptions) -> Parsed<Box<dyn Parser>> {
        let Self { element, shape, fortran_order, mut values } = self;
        let columns = shape.iter().copied().fold(1, u64::saturating_mul);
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
        values.remaining().map_or(Ok(()), check_held)?;
        if fortran_order && columns > 1 {
            // One byte more than was promised shows whether the file goes on.
            let window = values.into_window(promised.saturating_add(1))?;
            check_held(window.len())?;
            let slab = |at| (transposed(at, &shape) * rows * element.size as u64, element.size);
            let slabs = (0..columns).map(slab).collect();
            values = Stream::new(slabs::join(window, rows, slabs, COLUMN_BLOCK_BYTES))?;
        }
        let block_rows = BLOCK_BYTES.div_ceil(row_bytes.max(1)) as u64;
        let load = move |values: &mut Stream, block: &mut Vec<u8>, first: u64| {
            block.resize((rows - first).min(block_rows) as usize * row_bytes, 0);
            fill(values, block).map(|filled| block.truncate(filled))
        };
        // The type of the rows may depend on their values, so it is settled after the first block.
        let mut block = Vec::new();
        load(&mut values, &mut block, 0)?;
        let row_type = match shape[..] {
            [_, width @ (2..)] if kind == Kind::Signature && !element.is_text() => {
                RowType::Signature { features: width as usize - 1 }
            }
            _ => RowType::detect(element, kind, options, &block)?,
        };
        let mut offset = 0;
        numbered::parser(Some(rows), row_type.reading(element), move |&mut row| {
            if row == rows {
                // Reading to the very end is also what makes gzip and zip test their checksums.
                if fill(&mut values, &mut [0])? > 0 {
                    refuse!("the file goes on after its {rows} rows; check its format (--format)");
                }
                return Ok(None);
            }
            if offset == block.len() {
                load(&mut values, &mut block, row)?;
                offset = 0;
            }
            let Some(bytes) = block.get(offset..offset + row_bytes) else {
                refuse!("the file is cut short: its header promises {rows} rows; copy it again")
            };
            offset += row_bytes;
            Ok(Some((None, row_type.object(element, bytes)?)))
        })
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
