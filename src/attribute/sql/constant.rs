//! Tests that name no attribute, such as `1 = 1` or `? IS NULL`. Programs that generate SQL write
//! such tests. Each is evaluated once, to true, false or unknown.

use std::cmp::Ordering;

use crate::attribute::condition::{Literal, Test};
use crate::attribute::key;
use crate::{Value, ValueType};

/// Evaluates the test on `subject`. `None` is SQL's unknown.
pub(super) fn decide(subject: &Literal, test: &Test) -> Result<Option<bool>, String> {
    Ok(match test {
        Test::IsNull => Some(type_of(subject).is_none()),
        Test::Is(side, other) => compare(subject, other)?.map(|found| found == *side),
        Test::OneOf(others) => {
            let found = others.iter().map(|other| compare(subject, other));
            let found = found.collect::<Result<Vec<_>, _>>()?;
            let is_listed = found.contains(&Some(Ordering::Equal));
            (is_listed || !found.contains(&None)).then_some(is_listed)
        }
        Test::StartsWith(prefix) => {
            let texts = subject.text("a prefix")?.zip(prefix.text("a prefix")?);
            texts.map(|(text, prefix)| text.starts_with(&prefix))
        }
        Test::Like(pattern) => subject.text("LIKE")?.map(|text| pattern.matches(&text)),
        Test::HasTag(_) => return Err("a test for a tag needs the name of an attribute".to_owned()),
    })
}

/// The texts on both sides of a test.
pub(super) fn texts(subject: &Literal, test: &Test) -> Vec<String> {
    let others = match test {
        Test::Is(_, other) => std::slice::from_ref(other),
        Test::OneOf(others) => others,
        _ => &[],
    };
    [subject].into_iter().chain(others).filter_map(|literal| literal.text("").ok()?).collect()
}

/// A command-line parameter counts as a text until it is compared with a value of another type.
fn type_of(literal: &Literal) -> Option<ValueType> {
    literal.read_as(ValueType::Text).value_type()
}

/// Compares two literals by the same rules as attribute values. `None` if either is missing.
fn compare(left: &Literal, right: &Literal) -> Result<Option<Ordering>, String> {
    let Some((left_type, right_type)) = type_of(left).zip(type_of(right)) else { return Ok(None) };
    let beside = |literal: &Literal, other_type| {
        literal.read_as(other_type).into_type(other_type).unwrap_or_else(|unchanged| unchanged)
    };
    let (left, right) = (beside(left, right_type), beside(right, left_type));
    if let (Value::Text(left), Value::Text(right)) = (&left, &right) {
        return Ok(Some(left.cmp(right)));
    }
    let is_number = |value: &Value| matches!(value, Value::Integer(_) | Value::Float(_));
    let are_alike =
        left.value_type() == right.value_type() || is_number(&left) && is_number(&right);
    let Some((key, value_type)) = key::of(&left).zip(left.value_type()).filter(|_| are_alike)
    else {
        return Err(format!("{} cannot be compared with {}", left.describe(), right.describe()));
    };
    let equal = key::equal_to(&right, value_type);
    Ok(Some(match key {
        _ if key < equal.start => Ordering::Less,
        _ if key < equal.end => Ordering::Equal,
        _ => Ordering::Greater,
    }))
}
