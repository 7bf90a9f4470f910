//! The ids in a column.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_schema::DataType;

use super::values::{bytes, integer, is_null};
use crate::Id;
use crate::input::fault::{Parsed, refuse};
use crate::input::id::of_float;

const UUID_BYTES: i32 = 16;

/// A negative number is a text, as it is in CSV.
pub(super) fn of_integer(number: i128) -> Id {
    u64::try_from(number).map_or_else(|_| Id::Text(number.to_string()), Id::Number)
}

/// The usual spelling of a value that has the type of a UUID.
pub(super) fn uuid(array: &dyn Array, row: usize) -> Option<String> {
    let uuid = bytes(array, row)
        .filter(|_| *array.data_type() == DataType::FixedSizeBinary(UUID_BYTES))?;
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    Some([0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hex(&uuid[group])).join("-"))
}

pub(super) fn get(array: &dyn Array, row: usize) -> Parsed<Id> {
    if is_null(array, row) {
        refuse!("the id is missing; fill it in");
    } else if let Some(number) = integer(array, row) {
        return Ok(of_integer(number));
    } else if let Some(uuid) = uuid(array, row) {
        return Ok(uuid.into());
    }
    let whole =
        |value: f64, digits: u32| match of_float(value).filter(|&number| number < 1 << digits) {
            Some(number) => Ok(Id::Number(number)),
            None => refuse!(
                "the id {value} is no whole number that a float holds exactly; save the ids as \
             integers or strings"
            ),
        };
    match (array.data_type(), bytes(array, row)) {
        (DataType::Float64, _) => {
            whole(array.as_primitive::<Float64Type>().value(row), f64::MANTISSA_DIGITS)
        }
        (DataType::Float32, _) => {
            whole(array.as_primitive::<Float32Type>().value(row).into(), f32::MANTISSA_DIGITS)
        }
        (_, Some(text)) => match str::from_utf8(text) {
            Ok(text) => Ok(Id::Text(text.to_owned())),
            Err(_) => refuse!(
                "the id is bytes that are not UTF-8; save the ids as strings, or see --id-column"
            ),
        },
        (other, None) => refuse!(
            "values of the type {other} are no ids; save them as strings, or see --id-column"
        ),
    }
}
