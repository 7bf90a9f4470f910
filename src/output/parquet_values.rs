//! Converts the values of an attribute to an Arrow column.

use std::io;
use std::sync::Arc;

use arrow_array::builder::{ListBuilder, StringBuilder};
use arrow_array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, NullArray, StringArray,
    TimestampMicrosecondArray, TimestampNanosecondArray,
};

use crate::{Value, ValueType};

const NANOS_IN_A_MICROSECOND: i128 = 1000;

/// `needs_nanos` means that some time is finer than a microsecond. Microseconds are preferred,
/// since nanoseconds span only the years 1678 to 2261, and Spark does not read them.
pub(super) fn column(
    values: &[Value],
    value_type: Option<ValueType>,
    needs_nanos: bool,
) -> io::Result<ArrayRef> {
    macro_rules! each {
        ($variant:ident) => {
            values
                .iter()
                .map(|value| if let Value::$variant(own) = value { Some(own) } else { None })
        };
    }
    Ok(match value_type {
        None => Arc::new(NullArray::new(values.len())),
        Some(ValueType::Integer) => {
            Arc::new(Int64Array::from_iter(each!(Integer).map(Option::<&_>::copied)))
        }
        Some(ValueType::Float) => {
            Arc::new(Float64Array::from_iter(each!(Float).map(Option::<&_>::copied)))
        }
        Some(ValueType::Boolean) => {
            Arc::new(BooleanArray::from_iter(each!(Boolean).map(Option::<&_>::copied)))
        }
        Some(ValueType::Text | ValueType::Document) => {
            Arc::new(StringArray::from_iter(each!(Text)))
        }
        Some(ValueType::Tags) => {
            let mut lists = ListBuilder::new(StringBuilder::new());
            lists.extend(each!(Tags).map(|tags| tags.map(|tags| tags.iter().map(Some))));
            Arc::new(lists.finish())
        }
        Some(ValueType::Time) => {
            let unit = if needs_nanos { 1 } else { NANOS_IN_A_MICROSECOND };
            let counts = each!(Time)
                .map(|time| time.map(|time| i64::try_from(time.unix_nanos() / unit)).transpose());
            let counts: Vec<_> = counts.collect::<Result<_, _>>().map_err(|_| {
                io::Error::other(
                    "Parquet cannot hold both nanoseconds and such distant years; write .jsonl",
                )
            })?;
            match needs_nanos {
                true => Arc::new(TimestampNanosecondArray::from(counts).with_timezone_utc()),
                false => Arc::new(TimestampMicrosecondArray::from(counts).with_timezone_utc()),
            }
        }
    })
}
