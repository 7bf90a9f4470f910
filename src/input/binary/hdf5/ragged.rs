//! Rows of varying length: HDF5's own strings and sequences, and the sets of ann-benchmarks.

use std::io::Read;

use super::source::{Source, damaged};
use crate::Kind;
use crate::input::binary::element::Element;
use crate::input::binary::npy::FlatArray;
use crate::input::binary::numbered;
use crate::input::binary::row::RowType;
use crate::input::fault::{Parsed, guarded};
use crate::input::options::ReadOptions;
use crate::input::parser::Parser;
use crate::input::size::check_bytes;
use crate::input::stream::Stream;

/// What the library takes to cache one string or sequence, beyond its bytes.
const CACHE_ENTRY_BYTES: usize = 64;

/// Gives the bytes of the next row.
pub(super) type NextRow = Box<dyn FnMut() -> Parsed<Vec<u8>> + Send>;

fn bytes_of(items: u64, item: Element) -> Parsed<usize> {
    let bytes = usize::try_from(items).unwrap_or(usize::MAX).saturating_mul(item.size);
    check_bytes(bytes).map(|()| bytes)
}

/// Rows that lie end to end, with their lengths in a data set of their own.
pub(super) fn joined(mut items: Stream, mut lengths: FlatArray, item: Element) -> NextRow {
    Box::new(move || {
        let mut row = vec![0; bytes_of(lengths.next_unsigned()?, item)?];
        items.read_exact(&mut row)?;
        Ok(row)
    })
}

/// Rows in the file's heap, to which the values of a data set refer.
pub(super) fn referred(mut references: Stream, mut heap: Source, item: Element) -> Parsed<NextRow> {
    let mut reference = vec![0; heap.dataset(0)?.vlen_reference_size()];
    Ok(Box::new(move || {
        references.read_exact(&mut reference)?;
        let items = reference.first_chunk().map_or(0, |&count| u32::from_le_bytes(count));
        let bytes = bytes_of(items.into(), item)?;
        if bytes == 0 {
            return Ok(Vec::new());
        }
        let dataset = heap.dataset((bytes + CACHE_ENTRY_BYTES) as u64)?;
        guarded(|| dataset.resolve_vlen_reference_bytes(&reference, item.size).map_err(damaged))
    }))
}

pub(super) fn open(
    mut next: NextRow,
    rows: u64,
    item: Element,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    let row_type = match kind {
        Kind::Set | Kind::Sparse if item.is_integer() => RowType::Members,
        _ => RowType::detect(item, kind, options, &[])?,
    };
    numbered::parser(Some(rows), row_type.reading(item), move |&mut row| {
        (row < rows).then(|| Ok((None, row_type.object(item, &next()?)?))).transpose()
    })
}
