//! Reads an array with rows of one length as objects, whether it is row-major or column-major.

use std::io::{Cursor, Read};

use super::element::{Class, Element};
use crate::input::convert::{check_bytes, check_dimensions, mismatch};
use crate::input::fault::{Parsed, refuse};
use crate::input::member::{HASHED, Members};
use crate::input::options::ReadOptions;
use crate::input::packed::Packed;
use crate::input::parser::{Opened, Reading, numbered};
use crate::input::stream::{Stream, concatenated, fill};
use crate::input::window::Window;
use crate::{Kind, Object};

/// Bytes read at a time: enough to make system calls rare, and few enough to stay in the cache.
pub(super) const BLOCK_BYTES: usize = 256 << 10;
/// A block of a column-major file costs a seek for each column, so it is larger.
const COLUMN_BLOCK_BYTES: usize = 16 << 20;

/// An array of any format: its header, and a stream that holds only its values.
pub(crate) struct Array {
    pub element: Element,
    pub shape: Vec<u64>,
    pub fortran_order: bool,
    pub values: Stream,
}

impl Array {
    /// The objects along the first axis. An array with no more axes than an object is one object.
    pub fn objects(mut self, kind: Kind, options: &ReadOptions) -> Opened {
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

    /// The objects in values that repeat `self.shape` once for each of `rows`.
    pub fn repeated(self, rows: u64, kind: Kind, options: &ReadOptions) -> Opened {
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
            // Asking for one extra byte reveals trailing data.
            let window = values.into_window(promised.saturating_add(1))?;
            check_held(window.len())?;
            let slab = |at| (transposed(at, &shape) * rows * element.size as u64, element.size);
            let slabs = (0..columns).map(slab).collect();
            values = Stream::new(rows_of_slabs(window, rows, slabs, COLUMN_BLOCK_BYTES))?;
        }
        let block_rows = BLOCK_BYTES.div_ceil(row_bytes.max(1)) as u64;
        let load = move |values: &mut Stream, block: &mut Vec<u8>, first: u64| {
            block.resize((rows - first).min(block_rows) as usize * row_bytes, 0);
            fill(values, block).map(|filled| block.truncate(filled))
        };
        // The row type may depend on the values, so it is chosen after the first block is loaded.
        let mut block = Vec::new();
        load(&mut values, &mut block, 0)?;
        let row_type = match shape[..] {
            [_, width @ (2..)] if kind == Kind::Signature && !element.is_text() => {
                RowType::Signature { features: width as usize - 1 }
            }
            _ => RowType::detect(element, kind, options, &block)?,
        };
        let mut offset = 0;
        numbered(Some(rows), row_type.reading(element), move |&mut row| {
            if row == rows {
                // Reading to the very end is also what makes gzip and zip test their checksums.
                if fill(&mut values, &mut [0])? > 0 {
                    refuse!(
                        "the file has more data after its {rows} rows; check its format (--format)"
                    );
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

/// Converts a position in C order to the position in Fortran order (first axis fastest).
fn transposed(mut at: u64, axes: &[u64]) -> u64 {
    let mut place = 0;
    for &axis in axes.iter().rev() {
        place = place * axis + at % axis;
        at /= axis;
    }
    place
}

/// How the values of a row are interpreted.
#[derive(Clone, Copy)]
pub(super) enum RowType {
    Numbers,
    PackedBits(Packed),
    Members,
    Signature { features: usize },
    Text,
    Bytes,
}

impl RowType {
    /// Chooses the row type for `kind` from the element type and the bytes of the `first` values.
    pub fn detect(
        element: Element,
        kind: Kind,
        options: &ReadOptions,
        first: &[u8],
    ) -> Parsed<Self> {
        Ok(match kind {
            Kind::Bytes if element.class == Class::Bytes || element == Element::U8 => Self::Bytes,
            Kind::Text | Kind::Bytes if element.is_text() => Self::Text,
            _ if element.is_text() => return Err(mismatch(Kind::Text, kind)),
            Kind::Bits | Kind::Set if element.is_integer() => {
                let mut first =
                    first.chunks_exact(element.size).flat_map(|it| element.integer(it).ok());
                let packed = Packed::new(element.size, element.class == Class::Signed, options);
                match packed.detect(first.clone(), kind, true, options)? {
                    Some(packed) => Self::PackedBits(packed),
                    None if kind == Kind::Bits || first.all(|value| matches!(value, 0 | 1)) => {
                        Self::Numbers
                    }
                    None => Self::Members,
                }
            }
            Kind::Dense | Kind::Sparse | Kind::Set | Kind::Bits => Self::Numbers,
            _ => return Err(mismatch(Kind::Dense, kind)),
        })
    }

    /// The summary's notes for this row type.
    pub fn reading(self, element: Element) -> Reading {
        match self {
            Self::PackedBits(packed) => packed.noted_in(Reading::default()),
            Self::Members => Reading::default().noting(element.size > size_of::<u32>(), HASHED),
            _ => Reading::default(),
        }
    }

    pub fn object(self, element: Element, row: &[u8]) -> Parsed<Object<'static>> {
        let numbers = || {
            let mut values = Vec::with_capacity(row.len() / element.size);
            element.extend(row, &mut values);
            values
        };
        Ok(match self {
            Self::Numbers => numbers().into(),
            Self::Signature { features } => Object::signature(features, numbers()),
            Self::PackedBits(packed) => packed.object(row.to_vec(), element.big_endian),
            Self::Members => {
                let mut members = Members::default();
                for value in row.chunks(element.size) {
                    members.push_number(element.integer(value)?)?;
                }
                members.into_set(false)
            }
            Self::Text => element.text(row)?.into(),
            Self::Bytes if element.class == Class::Bytes => {
                let end = row.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
                Object::bytes(row[..end].to_vec())
            }
            Self::Bytes => Object::bytes(row.to_vec()),
        })
    }
}

/// Reassembles rows from vertical slabs, such as the columns of a column-major array. `slabs` has
/// each slab's offset in the file and its bytes per row, from left to right. About `block_bytes`
/// are assembled at a time, which costs one seek per slab.
pub(super) fn rows_of_slabs(
    file: Window,
    rows: u64,
    slabs: Vec<(u64, usize)>,
    block_bytes: usize,
) -> impl Read + Send {
    let row_bytes: usize = slabs.iter().map(|&(_, width)| width).sum();
    let block_rows = block_bytes.div_ceil(row_bytes.max(1));
    concatenated((0..rows).step_by(block_rows).map(move |first| {
        let count = (rows - first).min(block_rows as u64) as usize;
        let mut block = vec![0; count * row_bytes];
        let mut slab = Vec::new();
        let mut left = 0;
        for &(start, width) in &slabs {
            slab.resize(count * width, 0);
            file.part(start + first * width as u64, u64::MAX).read_exact(&mut slab)?;
            for (row, part) in block.chunks_exact_mut(row_bytes).zip(slab.chunks_exact(width)) {
                row[left..][..width].copy_from_slice(part);
            }
            left += width;
        }
        Ok(Cursor::new(block))
    }))
}
