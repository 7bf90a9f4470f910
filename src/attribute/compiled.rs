//! A condition whose names and types have been checked against an index's attributes.
//!
//! SQL's logic has a third value, unknown, and selects only rows for which a condition is true. De
//! Morgan's laws still hold, so each `NOT` is pushed down to a test, and a negated test also
//! excludes missing values. What remains is intersection and union of sets of rows.

use super::condition::{Condition, Literal, Node, Test};
use super::id_test::{ID, id_value};
use super::schema::{find, wrong_type};
use crate::limits::CONDITION_DEPTH;
use crate::{Attribute, Error, Result, Value, ValueType};

/// A test whose values are not missing, and have a type that is comparable with the attribute's.
pub(super) type Check = Test<Value, String>;

#[derive(PartialEq)]
pub(crate) struct CompiledCondition(pub(super) Tree);

#[derive(PartialEq)]
pub(super) enum Tree {
    Check { attribute: String, check: Check, is_negated: bool },
    Id { check: Check, is_negated: bool },
    All(Vec<Tree>),
    Any(Vec<Tree>),
}

const NEVER: Tree = Tree::Any(Vec::new());

pub(super) fn too_deep() -> Error {
    Error::Condition(format!("it is nested more than {CONDITION_DEPTH} levels deep"))
}

impl CompiledCondition {
    pub fn new(condition: &Condition, attributes: &[Attribute]) -> Result<Self> {
        let node = condition.node.as_ref().ok_or_else(too_deep)?;
        compile(node, false, attributes).map(Self).map_err(Error::Condition)
    }

    /// The condition that every row matches.
    pub fn always() -> Self {
        Self(Tree::All(Vec::new()))
    }

    /// About how much heap the condition takes.
    pub fn heap_bytes(&self) -> usize {
        self.0.heap_bytes()
    }
}

impl Tree {
    fn heap_bytes(&self) -> usize {
        let bytes = |value: &Value| match value {
            Value::Text(text) => size_of::<Value>() + text.len(),
            _ => size_of::<Value>(),
        };
        size_of::<Self>()
            + match self {
                Self::All(trees) | Self::Any(trees) => trees.iter().map(Self::heap_bytes).sum(),
                Self::Check { check: Check::OneOf(values), .. }
                | Self::Id { check: Check::OneOf(values), .. } => values.iter().map(bytes).sum(),
                _ => 0,
            }
    }
}

fn compile(node: &Node, is_negated: bool, attributes: &[Attribute]) -> Result<Tree, String> {
    match node {
        Node::Not(inner) => compile(inner, !is_negated, attributes),
        Node::All(nodes) | Node::Any(nodes) => {
            let trees = nodes.iter().map(|node| compile(node, is_negated, attributes));
            let is_all = matches!(node, Node::All(_)) != is_negated;
            trees.collect::<Result<_, _>>().map(if is_all { Tree::All } else { Tree::Any })
        }
        #[cfg(feature = "sql")]
        // Reject `'lang' != 'en'`: it is true for every object, so `delete` would remove them all.
        Node::Constant { holds, quoted } => {
            match quoted.iter().find(|text| find(attributes, text).is_ok()) {
                Some(name) => Err(format!(
                    "'{name}' in single quotes is a text; write the attribute as {name:?}"
                )),
                None if *holds == Some(!is_negated) => Ok(Tree::All(Vec::new())),
                None => Ok(NEVER),
            }
        }
        Node::Test(name, test) => match find(attributes, name) {
            Ok(at) => compile_test(Some(&attributes[at]), test, is_negated),
            Err(_) if name.eq_ignore_ascii_case(ID) => compile_test(None, test, is_negated),
            Err(problem) => Err(problem),
        },
    }
}

/// Compiles a test of an attribute, or of the id if `attribute` is `None`.
fn compile_test(
    attribute: Option<&Attribute>,
    test: &Test,
    is_negated: bool,
) -> Result<Tree, String> {
    let (name, value_type) =
        attribute.map_or((ID, Some(ValueType::Text)), |own| (&own.name, own.value_type));
    let require = |wanted: ValueType, what: &str| match value_type {
        Some(own) if own != wanted => {
            Err(format!("{what} needs {}, but {name:?} holds {}", wanted.plural(), own.plural()))
        }
        _ => Ok(()),
    };
    let text = |literal: &Literal, wanted, what| require(wanted, what).and(literal.text(what));
    let value = |literal: &Literal| match attribute {
        Some(_) => comparable(literal, name, value_type),
        None => id_value(literal),
    };
    let check = match test {
        Test::IsNull => Some(Check::IsNull),
        _ if value_type == Some(ValueType::Document) => {
            return Err(format!(
                "{name:?} holds documents, which only IS NULL can test; to test its text, store it \
                 with the type text"
            ));
        }
        Test::Is(side, literal) => match value(literal)? {
            Value::Null => None,
            value if attribute.is_none() && side.is_eq() => Some(Check::OneOf(vec![value])),
            value => Some(Check::Is(*side, value)),
        },
        // `NOT IN ()` is true even for a missing value.
        Test::OneOf(literals) if literals.is_empty() && is_negated => {
            return Ok(Tree::All(Vec::new()));
        }
        Test::OneOf(tags) if value_type == Some(ValueType::Tags) => {
            let each = tags
                .iter()
                .map(|tag| compile_test(attribute, &Test::HasTag(tag.clone()), is_negated));
            return each.collect::<Result<_, _>>().map(if is_negated {
                Tree::All
            } else {
                Tree::Any
            });
        }
        Test::OneOf(literals) => {
            let values = literals.iter().map(value);
            let mut values = values.collect::<Result<Vec<_>, _>>()?;
            values.retain(|value| *value != Value::Null);
            // `NOT IN` with a `NULL` in its list is never true.
            (!is_negated || values.len() == literals.len()).then_some(Check::OneOf(values))
        }
        Test::StartsWith(prefix) => {
            text(prefix, ValueType::Text, "a prefix")?.map(Check::StartsWith)
        }
        Test::Like(pattern) => {
            require(ValueType::Text, "LIKE").map(|()| Some(Check::Like(pattern.clone())))?
        }
        Test::HasTag(tag) => text(tag, ValueType::Tags, "a test for a tag")?.map(Check::HasTag),
    };
    Ok(check.map_or(NEVER, |check| match attribute {
        Some(_) => Tree::Check { attribute: name.to_owned(), check, is_negated },
        None => Tree::Id { check, is_negated },
    }))
}

/// Converts `value` so that it can be compared with `attribute`.
pub(crate) fn comparable_value(attribute: &Attribute, value: Value) -> Result<Value, String> {
    comparable(&Literal::Value(value), &attribute.name, attribute.value_type)
}

/// Converts the literal to a value that can be compared with values of `value_type`.
fn comparable(
    literal: &Literal,
    name: &str,
    value_type: Option<ValueType>,
) -> Result<Value, String> {
    use ValueType::{Float, Integer, Tags};
    // No object has a value for the attribute yet, so every comparison is unknown.
    let Some(wanted) = value_type else { return Ok(Value::Null) };
    let value = literal.read_as(wanted);
    match (value.value_type(), wanted) {
        (Some(Integer | Float), Integer | Float) => Ok(value),
        (Some(_), Tags) => Err(format!(
            "{name:?} holds lists of tags, which cannot be compared; test a tag with 'x' IN {name}"
        )),
        _ => value.into_type(wanted).map_err(|value| wrong_type(name, wanted, &value)),
    }
}
