//! Reduces Arrow's many types to the few that objects are made of.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, Float16Type, Float32Type,
    Float64Type,
};
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, GenericListArray, GenericListViewArray, OffsetSizeTrait,
    downcast_integer_array,
};
use arrow_schema::{DataType, Field};

use super::source::damaged;
use crate::input::fault::{Parsed, refuse};
use crate::input::roles::Content;

pub(super) fn item_type(list: &DataType) -> Option<&DataType> {
    match list {
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::ListView(item)
        | DataType::LargeListView(item)
        | DataType::FixedSizeList(item, _) => Some(item.data_type()),
        _ => None,
    }
}

/// The name of a pandas extension type, such as a period, whose raw numbers are meaningless.
pub(super) fn opaque_type(field: &Field) -> Option<&str> {
    field.extension_type_name().filter(|name| name.starts_with("pandas."))
}

pub(super) fn content_of_field(field: &Field) -> Content {
    opaque_type(field).map_or(content_of(field.data_type()), |_| Content::Other)
}

/// What a column of this type holds. Sampling may later show that its strings are lists.
pub(super) fn content_of(data_type: &DataType) -> Content {
    use DataType::{Binary, BinaryView, FixedSizeBinary, LargeBinary, LargeUtf8, Utf8, Utf8View};
    match data_type {
        DataType::Null => Content::Missing,
        DataType::Dictionary(_, values) => content_of(values),
        _ if data_type.is_integer() => Content::Integers,
        _ if scale(data_type) == Some(0) => Content::Integers,
        _ if data_type.is_numeric() || *data_type == DataType::Boolean => Content::Fractions,
        DataType::Date32 | DataType::Date64 | DataType::Timestamp(..) => Content::Times,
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

/// Decodes a dictionary array. Any other array is returned unchanged.
pub(super) fn unpacked(array: &ArrayRef) -> Parsed<ArrayRef> {
    let Some(packed) = array.as_any_dictionary_opt() else { return Ok(array.clone()) };
    arrow_select::take::take(packed.values(), packed.keys(), None).map_err(damaged)
}

pub(super) fn is_null(array: &dyn Array, row: usize) -> bool {
    array.data_type().is_null() || array.is_null(row)
}

/// The array that holds the items of a row's list, and their range in that array.
pub(super) type Items<'a> = (&'a ArrayRef, Range<usize>);

pub(super) fn items(array: &dyn Array, row: usize) -> Option<Items<'_>> {
    fn of_list<O: OffsetSizeTrait>(list: &GenericListArray<O>, row: usize) -> Items<'_> {
        (list.values(), list.offsets()[row].as_usize()..list.offsets()[row + 1].as_usize())
    }
    fn of_view<O: OffsetSizeTrait>(list: &GenericListViewArray<O>, row: usize) -> Items<'_> {
        let start = list.offsets()[row].as_usize();
        (list.values(), start..start + list.sizes()[row].as_usize())
    }
    Some(match array.data_type() {
        DataType::List(_) => of_list(array.as_list::<i32>(), row),
        DataType::LargeList(_) => of_list(array.as_list::<i64>(), row),
        DataType::ListView(_) => of_view(array.as_list_view::<i32>(), row),
        DataType::LargeListView(_) => of_view(array.as_list_view::<i64>(), row),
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
        other => scale(other).filter(|&scale| scale == 0).and_then(|_| unscaled(array, row)), )
}

/// The number of digits after the point, if this is a decimal type.
pub(super) fn scale(data_type: &DataType) -> Option<i8> {
    use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
    match *data_type {
        Decimal32(_, it) | Decimal64(_, it) | Decimal128(_, it) | Decimal256(_, it) => Some(it),
        _ => None,
    }
}

/// A decimal's digits without its point, or `None` if they do not fit in 128 bits.
pub(super) fn unscaled(array: &dyn Array, row: usize) -> Option<i128> {
    match array.data_type() {
        DataType::Decimal32(..) => Some(array.as_primitive::<Decimal32Type>().value(row).into()),
        DataType::Decimal64(..) => Some(array.as_primitive::<Decimal64Type>().value(row).into()),
        DataType::Decimal128(..) => Some(array.as_primitive::<Decimal128Type>().value(row)),
        _ => array.as_primitive_opt::<Decimal256Type>()?.value(row).to_i128(),
    }
}

/// The first of these rows that has no value.
pub(super) fn first_null(array: &dyn Array, mut rows: Range<usize>) -> Option<usize> {
    if array.logical_null_count() == 0 { None } else { rows.find(|&row| is_null(array, row)) }
}

fn of<T: ArrowPrimitiveType>(array: &dyn Array, rows: Range<usize>) -> &[T::Native] {
    &array.as_primitive::<T>().values()[rows]
}

/// Appends the numbers of these rows. A null row appends an arbitrary value.
pub(super) fn extend(array: &dyn Array, rows: Range<usize>, out: &mut Vec<f32>) -> Parsed<()> {
    downcast_integer_array!(
        array => out.extend(array.values()[rows].iter().map(|&value| value as f32)),
        DataType::Float32 => out.extend_from_slice(of::<Float32Type>(array, rows)),
        DataType::Float64 => out.extend(of::<Float64Type>(array, rows).iter().map(|&v| v as f32)),
        DataType::Float16 => out.extend(of::<Float16Type>(array, rows).iter().map(|v| v.to_f32())),
        DataType::Boolean => out.extend(rows.map(|row| f32::from(array.as_boolean().value(row)))),
        DataType::Null => out.extend(rows.map(|_| 0.0)),
        other => {
            let Some(unit) = scale(other).map(|scale| 10f64.powi(scale.into())) else {
                refuse!("found values of the type {other} where numbers should be; see --column")
            };
            let value = |row| unscaled(array, row).map_or(f32::NAN, |it| (it as f64 / unit) as f32);
            out.extend(rows.map(value));
        }
    );
    Ok(())
}
