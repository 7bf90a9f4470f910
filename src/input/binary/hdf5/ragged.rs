//! Rows of varying length: HDF5's own strings and sequences, and the sets of ann-benchmarks.

use std::io::Read;

use hdf5_reader::{Datatype, StringSize, VarLenKind};

use super::values::{Values, damaged, element_of};
use crate::Kind;
use crate::input::binary::element::{Class, Element};
use crate::input::binary::npy::FlatArray;
use crate::input::binary::row::RowType;
use crate::input::fault::{Parsed, guarded};
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser, Unit};
use crate::input::reading::Reading;
use crate::input::size::check_bytes;

/// The type of the items of a string or a sequence of varying length.
pub(super) fn item_of(datatype: &Datatype) -> Option<Element> {
    match datatype {
        Datatype::String { size: StringSize::Variable, .. }
        | Datatype::VarLen { kind: VarLenKind::String, .. } => {
            Some(Element::little(Class::Bytes, 1))
        }
        Datatype::VarLen { base, .. } => element_of(base).filter(|item| !item.is_text()),
        _ => None,
    }
}

/// Where the items of each row are.
pub(super) enum Rows {
    /// In the file's heap, to which each value refers.
    Referred(Values),
    /// End to end, with each row's length in a data set of its own.
    Joined { items: Values, lengths: Box<FlatArray> },
}

impl Rows {
    /// The bytes of the next row.
    pub fn next(&mut self, item: Element) -> Parsed<Vec<u8>> {
        let bytes_of = |items: u64| {
            let bytes = usize::try_from(items).unwrap_or(usize::MAX).saturating_mul(item.size);
            check_bytes(bytes).map(|()| bytes)
        };
        match self {
            Self::Joined { items, lengths } => {
                let mut row = vec![0; bytes_of(lengths.next_unsigned()?)?];
                items.read_exact(&mut row)?;
                Ok(row)
            }
            Self::Referred(values) => {
                let mut reference = vec![0; values.dataset().vlen_reference_size()];
                values.read_exact(&mut reference)?;
                let items = reference.first_chunk().map_or(0, |&count| u32::from_le_bytes(count));
                if bytes_of(items.into())? == 0 {
                    return Ok(Vec::new());
                }
                let dataset = values.dataset();
                guarded(|| {
                    dataset.resolve_vlen_reference_bytes(&reference, item.size).map_err(damaged)
                })
            }
        }
    }
}

pub(super) fn open(
    source: Rows,
    rows: u64,
    item: Element,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    let row_type = match kind {
        Kind::Set | Kind::Sparse if item.is_integer() => RowType::Members,
        _ => RowType::detect(item, kind, options, &[])?,
    };
    Ok(Box::new(Ragged { source, item, row_type, rows, next_row: 0 }))
}

struct Ragged {
    source: Rows,
    item: Element,
    row_type: RowType,
    rows: u64,
    next_row: u64,
}

impl Parser for Ragged {
    fn next(&mut self) -> Parsed<Option<Item>> {
        if self.next_row == self.rows {
            return Ok(None);
        }
        self.next_row += 1;
        Ok(Some((None, self.row_type.object(self.item, &self.source.next(self.item)?)?)))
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

    fn reading(&self) -> Reading {
        self.row_type.reading(self.item)
    }
}
