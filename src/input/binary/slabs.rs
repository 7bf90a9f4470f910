//! Joins rows that a file holds in vertical slabs. A slab has the same few values of every row: one
//! column of an array in Fortran order, or a few columns of HDF5's chunks.

use std::io::{Cursor, Read};

use crate::input::stream::concatenated;
use crate::input::window::Window;

/// The bytes of the whole rows. `slabs` has, from left to right, each slab's start in the file and
/// its bytes in a row. About `block_bytes` are joined at a time, which costs a seek for each slab.
pub(super) fn join(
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
