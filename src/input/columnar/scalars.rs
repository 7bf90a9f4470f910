//! Reads one cell of an Arrow column as an id or as the value of an attribute.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Date64Type, Float16Type, Float32Type, Float64Type, TimestampMicrosecondType,
    TimestampMillisecondType, TimestampNanosecondType, TimestampSecondType,
};
use arrow_schema::{DataType, TimeUnit};

use super::values::{bytes, integer, is_null, items, scale, unpacked, unscaled};
use crate::input::fault::{Parsed, refuse};
use crate::input::id::of_float;
use crate::input::text::attribute_cell::AttributeColumn;
use crate::{Id, Time, Value};

const MICROSECOND: i128 = 1000;
const MILLISECOND: i128 = 1000 * MICROSECOND;
const SECOND: i128 = 1000 * MILLISECOND;
const DAY: i128 = 24 * 60 * 60 * SECOND;

pub(super) fn attribute(
    array: &dyn Array,
    row: usize,
    column: &mut AttributeColumn,
) -> Parsed<Value> {
    if is_null(array, row) {
        return Ok(Value::Null);
    }
    match integer(array, row) {
        Some(integer) => column.convert_integer(integer),
        None => column.convert(value(array, row)),
    }
}

pub(super) fn text(array: &dyn Array, row: usize) -> Option<String> {
    let text = || str::from_utf8(bytes(array, row)?).ok().map(str::to_owned);
    uuid(array, row).or_else(text).filter(|_| !is_null(array, row))
}

fn value(array: &dyn Array, row: usize) -> Result<Value, String> {
    macro_rules! at {
        ($type:ty) => {
            array.as_primitive::<$type>().value(row)
        };
    }
    // Whatever its zone, a timestamp counts from the start of 1970 in UTC.
    let time = |count: i64, unit: i128| {
        let time = Time::from_unix_nanos(i128::from(count) * unit).map(Value::Time);
        time.ok_or_else(|| "a time beyond the years 1 to 9999".to_owned())
    };
    let unfit = || format!("this value of the type {}", array.data_type());
    if let Some(scale) = scale(array.data_type()) {
        // Parse a decimal's digits, so that it equals the same digits in a condition.
        let digits = format!("{}e{}", unscaled(array, row).ok_or_else(unfit)?, -i16::from(scale));
        return digits.parse().map(Value::Float).map_err(|_| unfit());
    }
    match array.data_type() {
        DataType::Boolean => Ok(array.as_boolean().value(row).into()),
        DataType::Float16 => Ok(at!(Float16Type).to_f64().into()),
        DataType::Float32 => Ok(at!(Float32Type).into()),
        DataType::Float64 => Ok(at!(Float64Type).into()),
        DataType::Date32 => time(at!(Date32Type).into(), DAY),
        DataType::Date64 => time(at!(Date64Type), MILLISECOND),
        DataType::Timestamp(unit, _) => match unit {
            TimeUnit::Second => time(at!(TimestampSecondType), SECOND),
            TimeUnit::Millisecond => time(at!(TimestampMillisecondType), MILLISECOND),
            TimeUnit::Microsecond => time(at!(TimestampMicrosecondType), MICROSECOND),
            TimeUnit::Nanosecond => time(at!(TimestampNanosecondType), 1),
        },
        _ => match items(array, row) {
            Some((all, own)) => {
                let tags = unpacked(&all.slice(own.start, own.len())).ok();
                let tags =
                    tags.and_then(|tags| (0..tags.len()).map(|at| text(&tags, at)).collect());
                tags.map(Value::Tags).ok_or_else(unfit)
            }
            None => text(array, row).map(Value::Text).ok_or_else(unfit),
        },
    }
}

const UUID_BYTES: i32 = 16;

/// A negative number becomes a text id, as it does in CSV.
pub(super) fn of_integer(number: i128) -> Id {
    u64::try_from(number).map_or_else(|_| Id::Text(number.to_string()), Id::Number)
}

/// The standard text form of a value, if it has a UUID's type.
pub(super) fn uuid(array: &dyn Array, row: usize) -> Option<String> {
    let uuid = bytes(array, row)
        .filter(|_| *array.data_type() == DataType::FixedSizeBinary(UUID_BYTES))?;
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    Some([0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hex(&uuid[group])).join("-"))
}

pub(super) fn id(array: &dyn Array, row: usize) -> Parsed<Id> {
    if is_null(array, row) {
        refuse!("the id is missing; fill it in");
    } else if let Some(number) = integer(array, row) {
        return Ok(of_integer(number));
    } else if let Some(uuid) = uuid(array, row) {
        return Ok(uuid.into());
    }
    let (value, digits) = match (array.data_type(), bytes(array, row).map(str::from_utf8)) {
        (DataType::Float64, _) => {
            (array.as_primitive::<Float64Type>().value(row), f64::MANTISSA_DIGITS)
        }
        (DataType::Float32, _) => {
            (array.as_primitive::<Float32Type>().value(row).into(), f32::MANTISSA_DIGITS)
        }
        (_, Some(Ok(text))) => return Ok(Id::Text(text.to_owned())),
        (_, Some(_)) => refuse!("the id is not UTF-8; save the ids as strings, or see --id-column"),
        (other, None) => refuse!(
            "values of the type {other} cannot be ids; save them as strings, or see --id-column"
        ),
    };
    let Some(number) = of_float(value).filter(|&number| number < 1 << digits) else {
        refuse!("the id {value} is not an exact whole number; save the ids as integers or strings")
    };
    Ok(Id::Number(number))
}
