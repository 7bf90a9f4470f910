//! The values of an attribute in a column.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Date64Type, Float16Type, Float32Type, Float64Type, TimestampMicrosecondType,
    TimestampMillisecondType, TimestampNanosecondType, TimestampSecondType,
};
use arrow_schema::{DataType, TimeUnit};

use super::ids::uuid;
use super::values::{bytes, integer, is_null, items, scale, unpacked, unscaled};
use crate::input::fault::Parsed;
use crate::input::text::attribute_cell::AttributeColumn;
use crate::{Time, Value};

const MICROSECOND: i128 = 1000;
const MILLISECOND: i128 = 1000 * MICROSECOND;
const SECOND: i128 = 1000 * MILLISECOND;
const DAY: i128 = 24 * 60 * 60 * SECOND;

pub(super) fn get(array: &dyn Array, row: usize, column: &mut AttributeColumn) -> Parsed<Value> {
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
    match array.data_type() {
        DataType::Boolean => Ok(array.as_boolean().value(row).into()),
        DataType::Float16 => Ok(at!(Float16Type).to_f64().into()),
        DataType::Float32 => Ok(at!(Float32Type).into()),
        DataType::Float64 => Ok(at!(Float64Type).into()),
        // Through its digits, so that it equals the same digits in a condition.
        other if scale(other).is_some() => {
            let scale = scale(other).unwrap_or(0);
            let digits =
                format!("{}e{}", unscaled(array, row).ok_or_else(unfit)?, -i16::from(scale));
            digits.parse().map(Value::Float).map_err(|_| unfit())
        }
        DataType::Date32 => time(at!(Date32Type).into(), DAY),
        DataType::Date64 => time(at!(Date64Type), MILLISECOND),
        DataType::Timestamp(TimeUnit::Second, _) => time(at!(TimestampSecondType), SECOND),
        DataType::Timestamp(TimeUnit::Millisecond, _) => {
            time(at!(TimestampMillisecondType), MILLISECOND)
        }
        DataType::Timestamp(TimeUnit::Microsecond, _) => {
            time(at!(TimestampMicrosecondType), MICROSECOND)
        }
        DataType::Timestamp(TimeUnit::Nanosecond, _) => time(at!(TimestampNanosecondType), 1),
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
