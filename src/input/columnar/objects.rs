//! Reads one cell of an Arrow column as an object.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_schema::DataType;
use itertools::Itertools;

use super::values::{
    self, Items, bytes, content_of, first_null, integer, is_null, item_type, items,
};
use crate::input::convert::{MAX_NUMBERS, check_bytes, mismatch, of_length, to_index, too_large};
use crate::input::fault::{Parsed, refuse};
use crate::input::format::Format;
use crate::input::member::{HASHED, Members};
use crate::input::options::ReadOptions;
use crate::input::packed::Packed;
use crate::input::parser::Reading;
use crate::input::roles::Content;
use crate::input::text::cell::CellParser;
use crate::input::text::decode::utf8;
use crate::{Kind, Object};

pub(super) const FILL_NULLS: &str = "fill the nulls in, or drop their rows";

pub(super) struct Decoder {
    kind: Kind,
    /// Set if a list's integers, or a cell's bytes, each hold many bits.
    packed: Option<Packed>,
    /// Parses objects that are written as strings.
    strings: Option<CellParser>,
    are_hashed: bool,
}

/// The items of a row's list. A missing item is an error.
fn whole_list(array: &dyn Array, row: usize) -> Parsed<Items<'_>> {
    let Some((items, range)) = items(array, row).filter(|_| !array.is_null(row)) else {
        refuse!("found no list where one should be; fill it in, or see --column")
    };
    if range.len() > MAX_NUMBERS {
        return Err(too_large());
    } else if let Some(at) = first_null(items, range.clone()) {
        refuse!("value {} (from 0) of the list is missing; {FILL_NULLS}", at - range.start);
    }
    Ok((items, range))
}

/// Appends the numbers of a list, or of a list of lists.
fn flatten((array, range): Items, out: &mut Vec<f32>) -> Parsed<()> {
    if out.len() > MAX_NUMBERS {
        return Err(too_large());
    } else if item_type(array.data_type()).is_none() {
        return values::extend(array, range, out);
    }
    range.into_iter().try_for_each(|row| flatten(whole_list(array, row)?, out))
}

fn numbers(items: Items) -> Parsed<Vec<f32>> {
    let mut values = Vec::with_capacity(items.1.len());
    flatten(items, &mut values).map(|()| values)
}

fn sparse(
    (indices, range): Items,
    values: Items,
    length: u64,
    kind: Kind,
) -> Parsed<Object<'static>> {
    let index = |at| match integer(indices, at).map(u64::try_from) {
        Some(Ok(index)) => to_index(index),
        _ => refuse!("the indices of a sparse vector must be whole numbers from 0"),
    };
    let (indices, values) = (range.map(index).collect::<Parsed<Vec<_>>>()?, numbers(values)?);
    if indices.len() != values.len() {
        refuse!("there are {} indices for {} values", indices.len(), values.len());
    } else if length == u64::MAX && matches!(kind, Kind::Dense | Kind::Bits) {
        return Err(mismatch(Kind::Sparse, kind));
    }
    of_length(indices, values, length, kind)
}

impl Decoder {
    /// `first` holds the column's first rows, if it has any.
    pub fn new(first: Option<&ArrayRef>, kind: Kind, options: &ReadOptions) -> Parsed<Self> {
        let mut decoder = Self { kind, packed: None, strings: None, are_hashed: false };
        let Some(first) = first.filter(|_| !matches!(kind, Kind::Text | Kind::Bytes)) else {
            return Ok(decoder);
        };
        let rows = || (0..first.len()).filter(|&row| !is_null(first, row));
        let (content, item) = (content_of(first.data_type()), item_type(first.data_type()));
        if content == Content::Words {
            let cells: Vec<_> = rows().filter_map(|row| bytes(first, row)).collect();
            decoder.strings = Some(CellParser::new(&cells, Format::Text, kind, options)?);
        } else if content == Content::Blobs {
            decoder.packed = Some(Packed::new(1, false, options));
        } else if let Some(item) = item.filter(|item| item.is_integer()) {
            let lists = rows().filter_map(|row| items(first, row));
            let values = lists.flat_map(|(all, range)| range.filter_map(|at| integer(all, at)));
            let size = item.primitive_width().unwrap_or(1);
            let packed = Packed::new(size, item.is_signed_integer(), options);
            decoder.packed = packed.detect(values, kind, *item == DataType::UInt8, options)?;
        }
        Ok(decoder)
    }

    /// The object in one column, or in the two columns of a sparse vector's indices and values.
    pub fn object(&mut self, columns: &[ArrayRef], row: usize) -> Parsed<Object<'static>> {
        let (array, kind) = (&columns[0], self.kind);
        if is_null(array, row) {
            refuse!("the {kind} is missing; {FILL_NULLS}");
        } else if let Some(values) = columns.get(1) {
            return sparse(whole_list(array, row)?, whole_list(values, row)?, u64::MAX, kind);
        }
        if let Some(cell) = bytes(array, row) {
            check_bytes(cell.len())?;
            return match (&mut self.strings, self.packed, kind) {
                (Some(strings), ..) => strings.parse(cell),
                (.., Kind::Text) => Ok(utf8(cell)?.to_owned().into()),
                (.., Kind::Bytes) => Ok(Object::bytes(cell.to_vec())),
                (_, Some(packed), Kind::Bits | Kind::Set) => Ok(packed.object(cell.to_vec(), true)),
                _ => refuse!("the column holds bytes of an unknown type; save lists of numbers"),
            };
        }
        match (array.data_type(), kind) {
            (_, Kind::Text | Kind::Bytes) => Err(mismatch(Kind::Dense, kind)),
            (DataType::Struct(_), _) => self.of_record(array, row),
            (DataType::Map(..), _) => {
                let map = array.as_map();
                let range = map.offsets()[row] as usize..map.offsets()[row + 1] as usize;
                if first_null(map.values(), range.clone()).is_some() {
                    refuse!("a value of the map is missing; {FILL_NULLS}");
                }
                sparse((map.keys(), range.clone()), (map.values(), range), u64::MAX, kind)
            }
            (other, _) if item_type(other).is_none() => Ok(numbers((array, row..row + 1))?.into()),
            _ => self.of_list(whole_list(array, row)?),
        }
    }

    /// Reads a struct of indices and values. Spark adds a size, and omits a dense row's indices.
    fn of_record(&self, array: &ArrayRef, row: usize) -> Parsed<Object<'static>> {
        let field =
            |name| array.as_struct().column_by_name(name).filter(|field| !is_null(field, row));
        let Some(values) = field("values") else {
            refuse!("the record has no \"values\"; see --column")
        };
        let values = whole_list(values, row)?;
        let Some(indices) = field("indices") else { return Ok(numbers(values)?.into()) };
        let length = field("size").and_then(|size| u64::try_from(integer(size, row)?).ok());
        sparse(whole_list(indices, row)?, values, length.unwrap_or(u64::MAX), self.kind)
    }

    fn of_list(&mut self, (array, range): Items) -> Parsed<Object<'static>> {
        let integers = || range.clone().filter_map(|at| integer(array, at));
        // Three distinct members cannot all be 0 or 1, so such a list is an indicator vector.
        let are_marks = || range.len() > 2 && integers().all(|mark| matches!(mark, 0 | 1));
        let mut members = Members::default();
        if let Some(packed) = self.packed {
            let unused = size_of::<i128>() - array.data_type().primitive_width().unwrap_or(1);
            let bytes = integers().flat_map(|word| word.to_be_bytes().into_iter().skip(unused));
            return Ok(packed.object(bytes.collect(), true));
        }
        let is_pair = |at| items(array, at).is_some_and(|(_, terms)| terms.len() == 2);
        match (self.kind, content_of(array.data_type())) {
            (Kind::Sparse | Kind::Set, Content::Lists)
                if !range.is_empty() && range.clone().all(is_pair) =>
            {
                refuse!(
                    "lists of two numbers may be pairs of an index and a value; save the vector \
                     as a map, or as a record of \"indices\" and \"values\""
                )
            }
            (Kind::Signature, Content::Lists) => {
                let width = |centroid| whole_list(array, centroid).map(|(_, values)| values.len());
                let widths: Vec<_> = range.clone().map(width).collect::<Parsed<_>>()?;
                let Ok(width @ 2..) = widths.into_iter().all_equal_value() else {
                    refuse!("a signature needs centroids of one length, each with its weight last")
                };
                Ok(Object::signature(width - 1, numbers((array, range))?))
            }
            (Kind::Set, Content::Words) => {
                let words = values::unpacked(&array.slice(range.start, range.len()))?;
                let mut cells = (0..words.len()).filter_map(|at| bytes(&words, at));
                cells.try_for_each(|word| members.push_word(utf8(word)?))?;
                self.are_hashed |= members.are_hashed;
                Ok(members.into_set(true))
            }
            (Kind::Set, Content::Integers) if array.data_type().is_primitive() && !are_marks() => {
                integers().try_for_each(|number| members.push_number(number))?;
                self.are_hashed |= members.are_hashed;
                Ok(members.into_set(false))
            }
            _ => Ok(numbers((array, range))?.into()),
        }
    }

    pub fn noted_in(&self, reading: Reading) -> Reading {
        let reading = self.packed.iter().fold(reading, |reading, packed| packed.noted_in(reading));
        let reading = reading.noting(self.are_hashed, HASHED);
        self.strings.iter().fold(reading, |reading, strings| strings.noted_in(reading))
    }
}
