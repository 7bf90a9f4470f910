//! A condition on attributes, as its user gave it.

use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::ops::Not;

use crate::limits::CONDITION_DEPTH;
use crate::{Value, ValueType};

/// What an attribute is compared with.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Literal {
    Value(Value),
    /// An argument of the command, which is read as whatever the attribute holds.
    #[cfg(feature = "cli")]
    Spelled(String),
}

impl Literal {
    /// Its value. An argument of the command is read as one of `wanted`, if it spells one.
    #[cfg_attr(not(feature = "cli"), allow(unused_variables))]
    pub(super) fn read_as(&self, wanted: ValueType) -> Value {
        match self {
            Self::Value(value) => value.clone(),
            #[cfg(feature = "cli")]
            Self::Spelled(text) => match wanted {
                ValueType::Integer | ValueType::Float => Value::parse_number(text.trim()),
                ValueType::Boolean => Value::parse_boolean(text.trim()),
                _ => None,
            }
            .unwrap_or_else(|| text.into()),
        }
    }

    /// Its text, or `None` if it is missing. `what` names the test that needs a text.
    pub(super) fn text(&self, what: &str) -> Result<Option<String>, String> {
        match self.read_as(ValueType::Text) {
            Value::Text(text) => Ok(Some(text)),
            Value::Tags(_) => Err(format!(
                "{what} needs one text, but found a list; write a test for each, joined by OR or AND"
            )),
            missing if missing.value_type().is_none() => Ok(None),
            other => Err(format!("{what} needs a text, but found {}", other.describe())),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Test {
    /// The value is on this side of a literal.
    Is(Ordering, Literal),
    OneOf(Vec<Literal>),
    IsNull,
    StartsWith(Literal),
    HasTag(Literal),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Node {
    Test(String, Test),
    Not(Box<Node>),
    All(Vec<Node>),
    Any(Vec<Node>),
    /// The same for every object. `None` is SQL's unknown, whose opposite does not hold either.
    #[cfg(feature = "sql")]
    Constant {
        holds: Option<bool>,
        /// Texts that it compares, and that may be names in the wrong kind of quotes.
        quoted: Vec<String>,
    },
}

/// Says which objects are wanted by their attributes, as SQL's `WHERE` does.
///
/// As in SQL, a test of a missing value is neither true nor false, and nor is its opposite: only
/// [`is_null`](Self::is_null) finds one. Integers and floats compare exactly, texts byte by byte,
/// and a time with a [`Time`](crate::Time) or with a text that spells one.
///
/// Names and types are checked by the call that is given it, which fails with
/// [`Error::Condition`](crate::Error::Condition). So it does if the condition is nested beyond
/// [`CONDITION_DEPTH`].
///
/// ```
/// use permidx::Condition;
///
/// let recent = Condition::at_least("year", 2020).or(Condition::is_null("year"));
/// let wanted = recent.and(Condition::one_of("lang", ["en", "de"]));
/// let wanted = wanted.and(!Condition::has_tag("labels", "draft"));
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Condition {
    /// `None` once it is too deep, so that no tree is too tall to walk or to drop.
    pub(super) node: Option<Node>,
    depth: usize,
}

fn literal(value: impl Into<Value>) -> Literal {
    Literal::Value(value.into())
}

impl Condition {
    pub(super) fn test(attribute: &str, test: Test) -> Self {
        Self { node: Some(Node::Test(attribute.to_owned(), test)), depth: 0 }
    }

    #[cfg(feature = "sql")]
    pub(super) fn constant(holds: Option<bool>, quoted: Vec<String>) -> Self {
        match holds {
            Some(true) if quoted.is_empty() => Self::all([]),
            Some(false) if quoted.is_empty() => !Self::all([]),
            _ => Self { node: Some(Node::Constant { holds, quoted }), depth: 0 },
        }
    }

    /// `attribute = value`. Its opposite is `!=`.
    pub fn equal(attribute: &str, value: impl Into<Value>) -> Self {
        Self::test(attribute, Test::Is(Equal, literal(value)))
    }

    /// `attribute < value`.
    pub fn less(attribute: &str, value: impl Into<Value>) -> Self {
        Self::test(attribute, Test::Is(Less, literal(value)))
    }

    /// `attribute <= value`.
    pub fn at_most(attribute: &str, value: impl Into<Value>) -> Self {
        !Self::greater(attribute, value)
    }

    /// `attribute > value`.
    pub fn greater(attribute: &str, value: impl Into<Value>) -> Self {
        Self::test(attribute, Test::Is(Greater, literal(value)))
    }

    /// `attribute >= value`.
    pub fn at_least(attribute: &str, value: impl Into<Value>) -> Self {
        !Self::less(attribute, value)
    }

    /// `attribute BETWEEN least AND greatest`, which includes both.
    pub fn between(attribute: &str, least: impl Into<Value>, greatest: impl Into<Value>) -> Self {
        Self::at_least(attribute, least).and(Self::at_most(attribute, greatest))
    }

    /// `attribute IN (values)`.
    pub fn one_of(attribute: &str, values: impl IntoIterator<Item = impl Into<Value>>) -> Self {
        Self::test(attribute, Test::OneOf(values.into_iter().map(literal).collect()))
    }

    /// `attribute IS NULL`.
    pub fn is_null(attribute: &str) -> Self {
        Self::test(attribute, Test::IsNull)
    }

    /// The attribute's text starts with `prefix`, in which no character is special.
    pub fn starts_with(attribute: &str, prefix: &str) -> Self {
        Self::test(attribute, Test::StartsWith(literal(prefix)))
    }

    /// The attribute's list of tags has this one.
    pub fn has_tag(attribute: &str, tag: &str) -> Self {
        Self::test(attribute, Test::HasTag(literal(tag)))
    }

    /// Both hold.
    pub fn and(self, other: Self) -> Self {
        Self::all([self, other])
    }

    /// Either holds.
    pub fn or(self, other: Self) -> Self {
        Self::any([self, other])
    }

    /// Every one holds, as it does if there is none.
    pub fn all(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::join(conditions, true)
    }

    /// At least one holds.
    pub fn any(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::join(conditions, false)
    }

    /// A chain of one kind stays one level, however long it is.
    fn join(conditions: impl IntoIterator<Item = Self>, is_all: bool) -> Self {
        let mut nodes = Vec::new();
        let mut deepest = 0;
        for Self { node, depth } in conditions {
            match (node, is_all) {
                (None, _) => return Self { node: None, depth },
                (Some(Node::All(mut own)), true) | (Some(Node::Any(mut own)), false) => {
                    // So that a chain grows in place.
                    if nodes.is_empty() {
                        std::mem::swap(&mut nodes, &mut own);
                    }
                    nodes.extend(own);
                    deepest = deepest.max(depth - 1);
                }
                (Some(node), _) => {
                    nodes.push(node);
                    deepest = deepest.max(depth);
                }
            }
        }
        let node = if is_all { Node::All(nodes) } else { Node::Any(nodes) };
        Self { node: (deepest < CONDITION_DEPTH).then_some(node), depth: deepest + 1 }
    }
}

impl Not for Condition {
    type Output = Self;

    /// Two cancel, so they add no depth of their own.
    fn not(self) -> Self {
        let opposite = |node| match node {
            Node::Not(inner) => *inner,
            node => Node::Not(Box::new(node)),
        };
        Self { node: self.node.map(opposite), ..self }
    }
}
