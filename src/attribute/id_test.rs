//! Tests of the id, which a condition calls `id` unless an attribute has that name.
//!
//! Equality is that of ids, so `id = 42` and `id = '42'` are the same test. Order depends on the
//! value: a number is compared with the ids that are numbers, and a text with the text of every id.

use super::condition::{Literal, Test};
use crate::row::Row;
use crate::{Id, Value, bitset};

pub(super) const ID: &str = "id";

/// The ids of one segment.
pub(crate) trait RowIds {
    fn id_of(&self, row: Row) -> Id;

    /// The row that has this id, even if it is deleted.
    fn row_of(&self, id: &Id) -> Option<Row>;
}

/// The value that `literal` stands for in a test of the id: an integer, a text or a missing value.
pub(super) fn id_value(literal: &Literal) -> Result<Value, String> {
    let value = match literal {
        Literal::Value(value) => value.clone(),
        #[cfg(feature = "cli")]
        Literal::Untyped(text) => match Id::parse(text).as_number().map(i64::try_from) {
            Some(Ok(number)) => number.into(),
            _ => text.into(),
        },
    };
    match value {
        Value::Integer(_) | Value::Text(_) => Ok(value),
        _ if value.value_type().is_none() => Ok(Value::Null),
        _ => Err(format!(
            "an id is a whole number or a text, but found {}; write an id of 2^63 or more as a text",
            value.describe()
        )),
    }
}

/// A bitmap of the rows whose ids pass the test or, if `is_negated`, fail it.
pub(super) fn select(
    ids: &dyn RowIds,
    rows: usize,
    test: &Test<Value, String>,
    is_negated: bool,
) -> Vec<u64> {
    let mut bits = vec![0; rows.div_ceil(64)];
    if let Test::OneOf(values) = test {
        let id = |value: &Value| match value {
            // A negative number can only be the text of an id.
            Value::Integer(integer) => Id::parse(&integer.to_string()),
            Value::Text(text) => Id::from(&text[..]),
            _ => unreachable!("`id_value` gives no other value"),
        };
        values
            .iter()
            .filter_map(|it| ids.row_of(&id(it)))
            .for_each(|row| bitset::insert(&mut bits, row));
        if is_negated {
            bitset::complement(&mut bits, rows);
        }
        return bits;
    }
    let passes = |id: Id| match test {
        Test::Is(side, Value::Integer(integer)) => {
            Some(i128::from(id.as_number()?).cmp(&i128::from(*integer)) == *side)
        }
        Test::Is(side, Value::Text(text)) => Some(id.to_string().cmp(text) == *side),
        Test::StartsWith(prefix) => Some(id.to_string().starts_with(prefix)),
        Test::Like(pattern) => Some(pattern.matches(&id.to_string())),
        _ => Some(false),
    };
    for row in (0..rows as Row).filter(|&row| passes(ids.id_of(row)) == Some(!is_negated)) {
        bitset::insert(&mut bits, row);
    }
    bits
}
