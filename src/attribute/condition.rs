//! A condition on attributes as the user wrote it, before it is checked against an index.

use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::ops::Not;

use super::pattern::Pattern;
use crate::limits::CONDITION_DEPTH;
use crate::{Value, ValueType};

/// What an attribute is compared with.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Literal {
    Value(Value),
    /// A command-line parameter, which is parsed according to the attribute's type.
    #[cfg(feature = "cli")]
    Untyped(String),
}

impl Literal {
    /// The literal's value. A command-line parameter is parsed as `wanted` if possible.
    #[cfg_attr(not(feature = "cli"), allow(unused_variables))]
    pub(super) fn read_as(&self, wanted: ValueType) -> Value {
        match self {
            Self::Value(value) => value.clone(),
            #[cfg(feature = "cli")]
            Self::Untyped(text) => match wanted {
                ValueType::Integer | ValueType::Float => Value::parse_number(text.trim()),
                ValueType::Boolean => Value::parse_boolean(text.trim()),
                _ => None,
            }
            .unwrap_or_else(|| text.into()),
        }
    }

    /// The literal's text, or `None` if it is missing. `what` names the test in error messages.
    pub(super) fn text(&self, what: &str) -> Result<Option<String>, String> {
        match self.read_as(ValueType::Text) {
            Value::Text(text) => Ok(Some(text)),
            Value::Tags(_) => Err(format!(
                "{what} needs one text, but found a list; for several tags, use list_has_any or list_has_all"
            )),
            missing if missing.value_type().is_none() => Ok(None),
            other => Err(format!("{what} needs a text, but found {}", other.describe())),
        }
    }
}

/// A test of one attribute. `V` is the type of its values, and `T` the type of its prefix or tag.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Test<V = Literal, T = Literal> {
    /// The attribute is less than, equal to or greater than the value.
    Is(Ordering, V),
    OneOf(Vec<V>),
    IsNull,
    StartsWith(T),
    Like(Pattern),
    HasTag(T),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Node {
    Test(String, Test),
    Not(Box<Node>),
    All(Vec<Node>),
    Any(Vec<Node>),
    /// A fixed result. `None` is SQL's unknown, whose negation is also unknown.
    #[cfg(feature = "sql")]
    Constant {
        holds: Option<bool>,
        /// The texts that were compared, which may be attribute names in the wrong kind of quotes.
        quoted: Vec<String>,
    },
}

/// Selects objects by their attributes, like SQL's `WHERE` clause.
///
/// As in SQL, neither a test nor its negation matches a missing value: only
/// [`is_null`](Self::is_null) does. Integers and floats are compared exactly, and texts byte by
/// byte. A time can be compared with a [`Time`](crate::Time) or with a text that parses as one.
///
/// The name `id` means the object's id, unless the index has an attribute of that name.
///
/// A condition is checked when it is used. That call fails with
/// [`Error::Condition`](crate::Error::Condition) if a name or a type is wrong, or if the condition
/// is nested deeper than [`CONDITION_DEPTH`].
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
    /// `None` if it is too deep, so that walking or dropping the tree cannot overflow the stack.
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

    /// `attribute = value`. For `!=`, negate the condition with `!`.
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

    /// `attribute BETWEEN least AND greatest`. Both ends are included.
    pub fn between(attribute: &str, least: impl Into<Value>, greatest: impl Into<Value>) -> Self {
        Self::at_least(attribute, least).and(Self::at_most(attribute, greatest))
    }

    /// `attribute IN (values)`. A list of tags matches if it contains any of the values.
    pub fn one_of(attribute: &str, values: impl IntoIterator<Item = impl Into<Value>>) -> Self {
        Self::test(attribute, Test::OneOf(values.into_iter().map(literal).collect()))
    }

    /// `attribute IS NULL`.
    pub fn is_null(attribute: &str) -> Self {
        Self::test(attribute, Test::IsNull)
    }

    /// The attribute's text starts with `prefix`. The prefix has no wildcards.
    pub fn starts_with(attribute: &str, prefix: &str) -> Self {
        Self::test(attribute, Test::StartsWith(literal(prefix)))
    }

    /// `attribute LIKE pattern`: `%` matches any text, and `_` matches any one character.
    pub fn like(attribute: &str, pattern: &str) -> Self {
        Self::any(
            Pattern::new(pattern, None, false).map(|it| Self::test(attribute, Test::Like(it))),
        )
    }

    /// `attribute ILIKE pattern`, which is [`like`](Self::like) without regard to letter case.
    pub fn ilike(attribute: &str, pattern: &str) -> Self {
        Self::any(Pattern::new(pattern, None, true).map(|it| Self::test(attribute, Test::Like(it))))
    }

    /// The attribute's list of tags contains `tag`.
    pub fn has_tag(attribute: &str, tag: &str) -> Self {
        Self::test(attribute, Test::HasTag(literal(tag)))
    }

    /// Matches if both conditions match.
    pub fn and(self, other: Self) -> Self {
        Self::all([self, other])
    }

    /// Matches if either condition matches.
    pub fn or(self, other: Self) -> Self {
        Self::any([self, other])
    }

    /// Matches if all of `conditions` match. An empty list matches every object.
    pub fn all(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::combine(conditions, true)
    }

    /// Matches if at least one of `conditions` matches. An empty list matches no object.
    pub fn any(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::combine(conditions, false)
    }

    /// Flattens `AND` within `AND`, and `OR` within `OR`, so that a long chain is only one level.
    fn combine(conditions: impl IntoIterator<Item = Self>, is_all: bool) -> Self {
        let mut nodes = Vec::new();
        let mut deepest = 0;
        for Self { node, depth } in conditions {
            match (node, is_all) {
                (None, _) => return Self { node: None, depth },
                (Some(Node::All(mut own)), true) | (Some(Node::Any(mut own)), false) => {
                    // Reuse the first operand's vector, so that building a chain takes linear time.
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

    /// A double negation cancels out, so negation does not count towards the depth.
    fn not(self) -> Self {
        let opposite = |node| match node {
            Node::Not(inner) => *inner,
            node => Node::Not(Box::new(node)),
        };
        Self { node: self.node.map(opposite), ..self }
    }
}
