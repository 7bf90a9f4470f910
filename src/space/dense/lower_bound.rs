//! A second copy of the rows, from which a scan computes cheap lower bounds on their distances.
//!
//! In a few dimensions the copy is stored by column, so that one SIMD vector holds sixteen rows. In
//! more dimensions only `js` and `hellinger` have a copy: the square roots of the shares, as bytes.

use rayon::prelude::*;
use zerocopy::IntoBytes;

use super::values::{shares, values};
use crate::kernel::dense::{BLOCK_ROWS, Trailer};
use crate::kernel::{Grid, bytes};
use crate::space::prelude::*;
use crate::space::workload::BoundWorkload;

/// A row of up to this many floats fits one SIMD vector. Scoring such rows one by one is mostly
/// summing across lanes, which storage by column avoids.
pub(super) const FEW_DIMENSIONS: usize = 16;
/// The byte that stands for a square root of 1, the largest that a share can have.
pub(super) const ROOT_SCALE: f32 = 255.0;
/// A larger stored error means damage. A row's roots have unit length, so its error is at most 1.
const MAX_ROOT_ERROR: f32 = 2.0;

/// What bounds a space's distance from below.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum BoundKind {
    /// The distance is L2, so the copy holds the values themselves.
    Values,
    /// A multiple of the L2 between the roots of the shares.
    Roots,
    /// A bilinear formula in `f32`, minus its rounding error. The scaled values must have a sum or
    /// a length of at most 1, and the magnitude of `own` must be at most `ln(dimensions)`.
    Bilinear,
}

pub(super) enum LowerBound {
    Columns(Columns),
    Roots(Roots),
}

/// Blocks of [`BLOCK_ROWS`] rows, each stored column after column.
pub(super) struct Columns {
    pub blocks: Slab<f32>,
    /// The number of columns in a block.
    pub count: usize,
}

/// For each row, the square roots of its shares as bytes.
pub(super) struct Roots {
    codes: Slab<u8>,
    rows: usize,
    /// The number of bytes in a row, including the padding.
    pub width: usize,
    /// The largest [`root_error`] of any row.
    pub error: f32,
}

impl LowerBound {
    /// Adds the sections of the copy, unless `kind` has no copy for this many dimensions.
    pub fn pack<'a>(
        kind: BoundKind,
        trailer: impl Fn(&[f32]) -> Option<Trailer> + Send + Sync + 'a,
        objects: Picked<'a>,
        sections: &mut SectionWriter<'a>,
    ) {
        let dimensions = objects.shape().dimensions;
        if dimensions <= FEW_DIMENSIONS {
            Columns::pack(kind, trailer, objects, sections);
        } else if kind == BoundKind::Roots && dimensions <= bytes::MAX_LEN {
            Roots::pack(objects, sections);
        }
    }

    /// `None` if the segment has no such copy.
    pub fn open(
        kind: Option<BoundKind>,
        sections: &SectionReader,
        shape: Shape,
    ) -> Result<Option<Self>, Fault> {
        let dimensions = shape.dimensions;
        Ok(match kind {
            Some(kind) if dimensions <= FEW_DIMENSIONS && sections.has("columns") => {
                Some(Self::Columns(Columns::open(kind, sections, shape)?))
            }
            Some(BoundKind::Roots) if dimensions <= bytes::MAX_LEN && sections.has("roots") => {
                Some(Self::Roots(Roots::open(sections, shape)?))
            }
            _ => None,
        })
    }

    pub fn workload(&self) -> BoundWorkload {
        match self {
            Self::Columns(columns) => BoundWorkload::Columns(columns.count),
            Self::Roots(roots) => BoundWorkload::Roots(roots.width),
        }
    }

    pub fn bytes_of(&self, rows: Range<u32>) -> &[u8] {
        match self {
            Self::Columns(columns) => blocks_of(&columns.blocks, columns.count, rows).as_bytes(),
            Self::Roots(roots) => roots.grid().span(rows),
        }
    }
}

impl Columns {
    /// A bilinear formula has one more column, for the row's own term.
    fn count(kind: BoundKind, dimensions: usize) -> usize {
        dimensions + usize::from(kind == BoundKind::Bilinear)
    }

    fn pack<'a>(
        kind: BoundKind,
        trailer: impl Fn(&[f32]) -> Option<Trailer> + Send + Sync + 'a,
        objects: Picked<'a>,
        sections: &mut SectionWriter<'a>,
    ) {
        let Shape { rows, dimensions } = objects.shape();
        let size = (rows.div_ceil(BLOCK_ROWS), Self::count(kind, dimensions) * BLOCK_ROWS);
        sections.records("columns", Access::Random, size, move |block, out: &mut [f32]| {
            for (lane, row) in (block * BLOCK_ROWS..rows).take(BLOCK_ROWS).enumerate() {
                let object = objects.get(row);
                let values = values(&object);
                match (kind, trailer(values)) {
                    (BoundKind::Roots, _) => write_lane(out, lane, shares(values).map(f32::sqrt)),
                    (BoundKind::Bilinear, Some(trailer)) => {
                        let scaled = values.iter().map(|&value| f64::from(value) * trailer.scale);
                        let columns = scaled.chain([trailer.own]);
                        write_lane(out, lane, columns.map(|value| value as f32));
                    }
                    _ => write_lane(out, lane, values.iter().copied()),
                }
            }
        });
    }

    fn open(kind: BoundKind, sections: &SectionReader, shape: Shape) -> Result<Self, Fault> {
        let count = Self::count(kind, shape.dimensions);
        let blocks =
            sections.array("columns", shape.rows.div_ceil(BLOCK_ROWS), count * BLOCK_ROWS)?;
        Ok(Self { blocks, count })
    }
}

/// Writes one row into a block, one value to each column.
fn write_lane(block: &mut [f32], lane: usize, values: impl Iterator<Item = f32>) {
    for (slot, value) in block[lane..].iter_mut().step_by(BLOCK_ROWS).zip(values) {
        *slot = value;
    }
}

/// The part of `blocks` that holds `rows`. Each block has `columns` columns.
#[inline]
pub(super) fn blocks_of(blocks: &[f32], columns: usize, rows: Range<u32>) -> &[f32] {
    let first = rows.start as usize / BLOCK_ROWS;
    let end = (rows.end as usize).div_ceil(BLOCK_ROWS);
    blocks.get(first * BLOCK_ROWS * columns..end * BLOCK_ROWS * columns).unwrap_or(&[])
}

impl Roots {
    fn pack<'a>(objects: Picked<'a>, sections: &mut SectionWriter<'a>) {
        let Shape { rows, dimensions } = objects.shape();
        let errors =
            (0..rows).into_par_iter().map(|row| root_error(shares(values(&objects.get(row)))));
        sections.set("root-error", errors.reduce(|| 0.0, f32::max));
        let size = (rows, dimensions.next_multiple_of(bytes::PAD));
        sections.records("roots", Access::Sequential, size, move |row, out: &mut [u8]| {
            for (out, share) in out.iter_mut().zip(shares(values(&objects.get(row)))) {
                *out = root_code(share);
            }
        });
    }

    fn open(sections: &SectionReader, shape: Shape) -> Result<Self, Fault> {
        let width = shape.dimensions.next_multiple_of(bytes::PAD);
        let error = sections.number("root-error", 0.0..=MAX_ROOT_ERROR)?;
        let codes = sections.array("roots", shape.rows, width)?;
        Ok(Self { codes, rows: shape.rows, width, error })
    }

    pub fn grid(&self) -> Grid<'_> {
        Grid::new(&self.codes, self.rows, self.width)
    }
}

/// The byte that best represents the square root of `share`.
pub(super) fn root_code(share: f32) -> u8 {
    (share.sqrt() * ROOT_SCALE + 0.5) as u8
}

/// The L2 distance between the square roots of `shares` and those roots rounded to bytes.
pub(super) fn root_error(shares: impl Iterator<Item = f32>) -> f32 {
    let errors = shares.map(|share| share.sqrt() - f32::from(root_code(share)) / ROOT_SCALE);
    errors.map(|error| error * error).sum::<f32>().sqrt()
}
