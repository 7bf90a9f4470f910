//! The values of a data set as a stream of bytes, row by row, in limited memory.
//!
//! Rows are read in bands that are a whole number of chunks high, so no chunk is decompressed
//! twice. A band that is too large for memory goes to a temporary file as vertical slabs, each a
//! whole number of chunks wide, and its rows are reassembled from there.

use std::io::{self, BufWriter, Cursor, Read, Seek};
use std::ops::Range;

use hdf5_reader::error::Error;
use hdf5_reader::messages::datatype::StringPadding;
use hdf5_reader::{Dataset, Datatype, H5Type, SliceInfo, SliceInfoElem};

use super::source::{Source, damaged};
use crate::input::binary::matrix::{BLOCK_BYTES, rows_of_slabs};
use crate::input::convert::check_bytes;
use crate::input::fault::{Parsed, guarded, refuse};
use crate::input::stream::{Stream, concatenated, temporary_file};
use crate::input::window::Window;

/// The range of sizes for one read, which takes twice its size while the library copies it. Within
/// this range a slice is one row of chunks.
const SLICE_BYTES: Range<u64> = 4 << 20..8 << 20;
/// The library's memory for listing one chunk, and the most chunks in a slice (8 MiB in all).
const CHUNK_ENTRY_BYTES: u64 = 256;
const SLICE_CHUNKS: u64 = 32 << 10;
/// The overhead of a value whose size is not a small power of two, and which is held in a `Vec`.
const BOXED_VALUE_BYTES: u64 = 48;
/// The highest credible compression ratio: twice what deflate can achieve.
const MAX_COMPRESSION: u64 = 2048;

pub(super) fn open(dataset: &Dataset, file: &Window, path: &str) -> Parsed<Stream> {
    let size = dataset.raw_element_size().map_err(damaged)? as u64;
    let Some((&rows, axes)) = dataset.shape().split_first() else {
        refuse!("the data set is a single value; choose another with --column")
    };
    let row_bytes = axes.iter().copied().fold(size, u64::saturating_mul).max(1);
    check_bytes(usize::try_from(row_bytes).unwrap_or(usize::MAX))?;
    if rows.saturating_mul(row_bytes) / MAX_COMPRESSION > file.len() {
        refuse!(
            "the data set claims {rows} rows, more than a file of {} bytes holds; it is damaged, \
             or its rows were never written",
            file.len()
        );
    }
    // A column is one position on the second axis, including all further axes.
    let columns = axes.first().map_or(1, |&columns| columns.max(1));
    let column_bytes = row_bytes.div_ceil(columns);
    // A data set without chunks is treated as one chunk per row.
    let chunk: Vec<u64> = dataset.chunks().into_iter().flatten().map(u64::from).collect();
    let chunk_rows = chunk.first().map_or(1, |&height| height.clamp(1, rows.max(1)));
    let chunk_columns = chunk.get(1).map_or(columns, |&width| width.clamp(1, columns));
    let chunk_bytes = chunk.iter().copied().fold(size, u64::saturating_mul).max(1);

    let mut budget = (chunk_rows * row_bytes).clamp(SLICE_BYTES.start, SLICE_BYTES.end);
    if !chunk.is_empty() {
        budget = budget.min(chunk_bytes.saturating_mul(SLICE_CHUNKS));
    }
    if !matches!(size, 1 | 2 | 4 | 8 | 16) {
        budget = budget * size / (size + BOXED_VALUE_BYTES);
    }
    // As many whole units as fit in the budget, and at least one. `bytes` is for one row or column.
    let fitting = |unit: u64, bytes: u64| (budget / (unit * bytes)).max(1) * unit;
    let band_rows = fitting(chunk_rows, row_bytes);
    let slab_columns = fitting(chunk_columns, chunk_rows * column_bytes).min(columns);
    let slice_rows = fitting(1, slab_columns * column_bytes);

    // After each slab, the library has cached the list of its chunks and the last chunk.
    let listed = budget / chunk_bytes * CHUNK_ENTRY_BYTES;
    let cached = if chunk.is_empty() { 0 } else { chunk_bytes.saturating_add(listed) };
    let mut source = Source::open(file, path, chunk_bytes)?;
    let mut slab = move |rows: Range<u64>, columns: Range<u64>| -> Parsed<_> {
        let dataset = source.dataset(cached)?.clone();
        let read =
            move |rows| guarded(|| slice(&dataset, [rows, columns.clone()]).map_err(damaged));
        Ok(concatenated(pieces(rows, slice_rows).map(read)))
    };
    let bands = pieces(0..rows, band_rows).map(move |band| -> Parsed<Box<dyn Read + Send>> {
        if slab_columns == columns {
            return Ok(Box::new(slab(band, 0..columns)?));
        }
        let mut spill = BufWriter::with_capacity(BLOCK_BYTES, temporary_file()?);
        let mut places = Vec::new();
        for part in pieces(0..columns, slab_columns) {
            let width = (part.end - part.start) * column_bytes;
            places.push((spill.stream_position()?, width as usize));
            io::copy(&mut slab(band.clone(), part)?, &mut spill)?;
        }
        let spill = Window::of_temporary(spill.into_inner().map_err(io::Error::from)?)?;
        Ok(Box::new(rows_of_slabs(
            spill,
            band.end - band.start,
            places,
            SLICE_BYTES.start as usize,
        )))
    });
    Ok(Stream::new(concatenated(bands))?)
}

/// Cuts the range into pieces of this length. The last piece may be shorter.
fn pieces(Range { start, end }: Range<u64>, length: u64) -> impl Iterator<Item = Range<u64>> {
    (start..end).step_by(length as usize).map(move |start| start..end.min(start + length))
}

/// The bytes of the values in these ranges of the first two axes.
fn slice(dataset: &Dataset, ranges: [Range<u64>; 2]) -> Result<Cursor<Vec<u8>>, Error> {
    let mut slice = SliceInfo::all(dataset.ndim());
    for (axis, Range { start, end }) in slice.selections.iter_mut().zip(ranges) {
        *axis = SliceInfoElem::Slice { start, end, step: 1 };
    }
    let size = dataset.raw_element_size()?;
    let mut bytes = match size {
        1 => stored_bytes::<[u8; 1]>(dataset, &slice),
        2 => stored_bytes::<[u8; 2]>(dataset, &slice),
        4 => stored_bytes::<[u8; 4]>(dataset, &slice),
        8 => stored_bytes::<[u8; 8]>(dataset, &slice),
        16 => stored_bytes::<[u8; 16]>(dataset, &slice),
        _ => stored_bytes::<Vec<u8>>(dataset, &slice),
    }?;
    // Normalise the padding of strings to zeros, as in NumPy.
    if let Datatype::String { padding, .. } = dataset.dtype() {
        for string in bytes.chunks_exact_mut(size) {
            let end = match padding {
                StringPadding::NullTerminate => memchr::memchr(0, string).unwrap_or(size),
                StringPadding::SpacePad => {
                    size - string.iter().rev().take_while(|&&b| b == b' ').count()
                }
                _ => size,
            };
            string[end..].fill(0);
        }
    }
    Ok(Cursor::new(bytes))
}

fn stored_bytes<T>(dataset: &Dataset, slice: &SliceInfo) -> Result<Vec<u8>, Error>
where
    T: for<'a> TryFrom<&'a [u8]> + AsRef<[u8]> + Clone + Send,
{
    let values = dataset.read_slice::<Stored<T>>(slice)?;
    let mut bytes = Vec::with_capacity(values.len() * dataset.raw_element_size()?);
    values.iter().for_each(|value| bytes.extend_from_slice(value.0.as_ref()));
    Ok(bytes)
}

/// One value's stored bytes. The wrapper is needed because the library reads only typed slices.
#[derive(Clone)]
struct Stored<T>(T);

impl<T: for<'a> TryFrom<&'a [u8]> + Clone + Send> H5Type for Stored<T> {
    fn hdf5_type() -> Datatype {
        Datatype::Opaque { size: size_of::<T>() as u32, tag: String::new() }
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Result<Self, Error> {
        let wrong_size = |_| Error::InvalidData("a value has another size".into());
        bytes.try_into().map(Self).map_err(wrong_size)
    }

    fn element_size(_: &Datatype) -> usize {
        size_of::<T>()
    }
}
