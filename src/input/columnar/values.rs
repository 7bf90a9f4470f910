//! Arrow's many types as the few that objects are made of.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal128Type, Float16Type, Float32Type, Float64Type};
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, downcast_integer_array};
use arrow_schema::DataType;

use super::batches::damaged;
use crate::input::fault::{Parsed, refuse};
use crate::input::roles::Content;

pub(super) fn item_type(list: &DataType) -> Option<&DataType> {
    match list {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            Some(item.data_type())
        }
        _ => None,
    }
}

/// What a column of this type holds. Strings may turn out to spell lists.
pub(super) fn content_of(data_type: &DataType) -> Content {
    use DataType::{Binary, BinaryView, FixedSizeBinary, LargeBinary, LargeUtf8, Utf8, Utf8View};
    match data_type {
        DataType::Null => Content::Missing,
        DataType::Dictionary(_, values) => content_of(values),
        _ if data_type.is_integer() => Content::Integers,
        DataType::Decimal128(_, 0) => Content::Integers,
        DataType::Boolean | DataType::Decimal128(..) => Content::Fractions,
        _ if data_type.is_floating() => Content::Fractions,
        Utf8 | LargeUtf8 | Utf8View => Content::Words,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Content::Blobs,
        DataType::Struct(fields) if fields.find("indices").and(fields.find("values")).is_some() => {
            Content::Lists
        }
        DataType::Map(entries, _) => match entries.data_type() {
            DataType::Struct(pair)
                if pair.first().is_some_and(|key| key.data_type().is_integer()) =>
            {
                Content::Lists
            }
            _ => Content::Other,
        },
        _ => match item_type(data_type).map(content_of) {
            Some(Content::Words) => Content::WordLists,
            Some(Content::Missing | Content::Integers | Content::Fractions | Content::Lists) => {
                Content::Lists
            }
            _ => Content::Other,
        },
    }
}

/// The values themselves, in place of their numbers in a dictionary.
pub(super) fn unpacked(array: &ArrayRef) -> Parsed<ArrayRef> {
    match array.as_any_dictionary_opt() {
        Some(packed) => {
            arrow_select::take::take(packed.values(), packed.keys(), None).map_err(damaged)
        }
        None => Ok(array.clone()),
    }
}

pub(super) fn is_null(array: &dyn Array, row: usize) -> bool {
    array.data_type().is_null() || array.is_null(row)
}

/// The array that holds the items of a row's list, and where they are in it.
pub(super) fn items(array: &dyn Array, row: usize) -> Option<(&ArrayRef, Range<usize>)> {
    Some(match array.data_type() {
        DataType::List(_) => {
            let (list, offsets) = (array.as_list::<i32>(), array.as_list::<i32>().value_offsets());
            (list.values(), offsets[row] as usize..offsets[row + 1] as usize)
        }
        DataType::LargeList(_) => {
            let (list, offsets) = (array.as_list::<i64>(), array.as_list::<i64>().value_offsets());
            (list.values(), offsets[row] as usize..offsets[row + 1] as usize)
        }
        &DataType::FixedSizeList(_, length) => (
            array.as_fixed_size_list().values(),
            row * length as usize..(row + 1) * length as usize,
        ),
        _ => return None,
    })
}

/// The bytes of a string or of a blob.
pub(super) fn bytes(array: &dyn Array, row: usize) -> Option<&[u8]> {
    Some(match array.data_type() {
        DataType::Utf8 => array.as_string::<i32>().value(row).as_bytes(),
        DataType::LargeUtf8 => array.as_string::<i64>().value(row).as_bytes(),
        DataType::Utf8View => array.as_string_view().value(row).as_bytes(),
        DataType::Binary => array.as_binary::<i32>().value(row),
        DataType::LargeBinary => array.as_binary::<i64>().value(row),
        DataType::BinaryView => array.as_binary_view().value(row),
        DataType::FixedSizeBinary(_) => array.as_fixed_size_binary().value(row),
        _ => return None,
    })
}

pub(super) fn integer(array: &dyn Array, row: usize) -> Option<i128> {
    downcast_integer_array!(
        array => Some(array.value(row).into()),
        DataType::Decimal128(_, 0) => Some(array.as_primitive::<Decimal128Type>().value(row)),
        _ => None,
    )
}

/// The first of these rows that has no value.
pub(super) fn first_null(array: &dyn Array, mut rows: Range<usize>) -> Option<usize> {
    if array.logical_null_count() == 0 { None } else { rows.find(|&row| is_null(array, row)) }
}

fn of<T: ArrowPrimitiveType>(array: &dyn Array, rows: Range<usize>) -> &[T::Native] {
    &array.as_primitive::<T>().values()[rows]
}

/// Appends the numbers of these rows, whatever a missing one holds.
pub(super) fn extend(array: &dyn Array, rows: Range<usize>, out: &mut Vec<f32>) -> Parsed<()> {
    downcast_integer_array!(
        array => out.extend(array.values()[rows].iter().map(|&value| value as f32)),
        DataType::Float32 => out.extend_from_slice(of::<Float32Type>(array, rows)),
        DataType::Float64 => out.extend(of::<Float64Type>(array, rows).iter().map(|&v| v as f32)),
        DataType::Float16 => out.extend(of::<Float16Type>(array, rows).iter().map(|v| v.to_f32())),
        DataType::Boolean => out.extend(rows.map(|row| f32::from(array.as_boolean().value(row)))),
        DataType::Decimal128(_, scale) => {
            let unit = 10f64.powi((*scale).into());
            let values = of::<Decimal128Type>(array, rows);
            out.extend(values.iter().map(|&value| (value as f64 / unit) as f32));
        }
        DataType::Null => out.extend(rows.map(|_| 0.0)),
        other => refuse!("found values of the type {other} where numbers should be; see --column"),
    );
    Ok(())
}
