//! Converts sqlparser's expressions into conditions.

use std::cmp::Ordering::{Equal, Greater, Less};

use sqlparser::ast::{
    self, BinaryOperator, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments,
    InTarget, UnaryOperator,
};

use super::constant::{decide, texts};
use crate::attribute::condition::{Condition, Literal, Test};
use crate::error::did_you_mean;
use crate::{Value, ValueType};

type Read<T> = Result<T, String>;

/// What DuckDB, Spark and LanceDB call the test for a tag.
const TAG_FUNCTIONS: [&str; 3] = ["list_contains", "array_contains", "array_has"];

fn negated_if(is_negated: bool, condition: Condition) -> Condition {
    if is_negated { !condition } else { condition }
}

fn bare(mut expr: &Expr) -> &Expr {
    while let Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

fn name_of(expr: &Expr) -> Option<&str> {
    match bare(expr) {
        Expr::Identifier(name) => Some(&name.value),
        _ => None,
    }
}

fn name_of_function(function: &Function) -> String {
    function.name.to_string().replace('"', "").to_lowercase()
}

fn test_of_function(name: &str) -> Read<fn(Literal) -> Test> {
    match name {
        "starts_with" => Ok(Test::StartsWith),
        _ if TAG_FUNCTIONS.contains(&name) => Ok(Test::HasTag),
        _ => Err(format!(
            "there is no function {name:?}{}; a condition has only starts_with and list_contains",
            did_you_mean(name, TAG_FUNCTIONS.into_iter().chain(["starts_with"]))
        )),
    }
}

/// Parses a command-line parameter after `IN`. Text that only looks like a list is an error: as a
/// single value it would match nothing, and `NOT IN` would then match everything.
#[cfg(feature = "cli")]
fn parse_list(text: String, is_whole: bool) -> Read<Vec<Literal>> {
    use serde_json::Value as Json;
    let item = |item| match item {
        Json::Null => Ok(Literal::Value(Value::Null)),
        Json::String(text) => Ok(Literal::Untyped(text)),
        Json::Number(_) | Json::Bool(_) => Ok(Literal::Untyped(item.to_string())),
        _ => Err(format!("a list after IN holds plain values, but found {item}")),
    };
    let looks_like_list =
        text.contains([',', ';', '|', '\n']) || text.trim_start().starts_with(['[', '(', '{']);
    match serde_json::from_str::<Vec<Json>>(&text) {
        Ok(items) if is_whole => items.into_iter().map(item).collect(),
        Ok(_) => Err(format!(
            "{text} is a list; write IN ? without parentheses, or = ? to match that exact text"
        )),
        Err(_) if is_whole && looks_like_list => Err(format!(
            "IN ? takes a JSON array such as [\"en\", \"de\"], but found {text:?}; for one value, \
             write IN (?)"
        )),
        Err(_) => Ok(vec![Literal::Untyped(text)]),
    }
}

/// Parses a `LIKE` pattern. Returns its literal prefix, and whether it ends with `%`.
fn prefix_of(pattern: &str, escape: Option<char>) -> Read<(String, bool)> {
    let mut prefix = String::new();
    let mut rest = pattern.chars();
    while let Some(character) = rest.next() {
        match character {
            _ if Some(character) == escape => {
                prefix.push(rest.next().ok_or("the LIKE pattern ends with its escape character")?);
            }
            '%' if rest.clone().all(|later| later == '%') => return Ok((prefix, true)),
            '%' | '_' => {
                return Err(format!(
                    "LIKE takes only a prefix and then %, but {pattern:?} has {character} \
                     before its end; to match that character, write starts_with(name, prefix)"
                ));
            }
            _ => prefix.push(character),
        }
    }
    Ok((prefix, false))
}

pub(super) struct Reader<'a> {
    pub params: &'a [Literal],
}

impl Reader<'_> {
    pub fn condition(&self, expr: &Expr) -> Read<Condition> {
        let is_null = |expr| self.test(expr, Test::IsNull);
        let equals =
            |expr, value: bool| self.test(expr, Test::Is(Equal, Literal::Value(value.into())));
        let is = |expr, value: bool| Ok(equals(expr, value)?.and(!is_null(expr)?));
        match bare(expr) {
            chain @ Expr::BinaryOp {
                op: op @ (BinaryOperator::And | BinaryOperator::Or), ..
            } => self.chain(chain, op),
            Expr::BinaryOp { left, op, right } => self.comparison(left, op, right),
            Expr::UnaryOp { op: UnaryOperator::Not, expr } => Ok(!self.condition(expr)?),
            Expr::Identifier(_) => equals(expr, true),
            Expr::IsNull(expr) => is_null(expr),
            Expr::IsNotNull(expr) => Ok(!is_null(expr)?),
            Expr::IsTrue(expr) => is(expr, true),
            Expr::IsFalse(expr) => is(expr, false),
            Expr::IsNotTrue(expr) => is(expr, true).map(|is| !is),
            Expr::IsNotFalse(expr) => is(expr, false).map(|is| !is),
            Expr::Between { expr, negated, low, high } => {
                let from = self.comparison(expr, &BinaryOperator::GtEq, low)?;
                let to = self.comparison(expr, &BinaryOperator::LtEq, high)?;
                Ok(negated_if(*negated, from.and(to)))
            }
            Expr::In { expr, target: InTarget::List(list), negated, .. } => Ok(negated_if(
                *negated,
                self.is_in(expr, list, matches!(list[..], [Expr::Nested(_)]))?,
            )),
            Expr::AnyOp { left, compare_op: BinaryOperator::Eq, right, .. } => {
                self.is_in(left, std::slice::from_ref(right), true)
            }
            Expr::Like { negated, any: false, expr, pattern, escape_char } => {
                Ok(negated_if(*negated, self.like(expr, pattern, escape_char.as_deref())?))
            }
            Expr::Function(function) => self.function(function),
            _ => match self.literal(expr).map(|literal| literal.read_as(ValueType::Boolean)) {
                Ok(Value::Boolean(holds)) => Ok(Condition::constant(Some(holds), Vec::new())),
                Ok(Value::Null) => Ok(Condition::constant(None, Vec::new())),
                _ => Err("found something other than a test of an attribute, such as year >= 2020"
                    .into()),
            },
        }
    }

    /// Applies `test` to `subject`, which is either an attribute's name or a literal.
    fn test(&self, subject: &Expr, test: Test) -> Read<Condition> {
        if let Some(name) = name_of(subject) {
            return Ok(Condition::test(name, test));
        }
        let is_quoted = matches!(
            bare(subject),
            Expr::Value(ast::ValueWithSpan { value: ast::Value::SingleQuotedString(_), .. })
        );
        let subject = self.literal(subject)?;
        let quoted = if is_quoted { texts(&subject, &test) } else { Vec::new() };
        Ok(Condition::constant(decide(&subject, &test)?, quoted))
    }

    /// `a OR b OR c` parses as a left-deep tree, which may be too deep for recursion.
    fn chain(&self, mut rest: &Expr, joint: &BinaryOperator) -> Read<Condition> {
        let mut parts = Vec::new();
        while let Expr::BinaryOp { left, op, right } = rest
            && op == joint
        {
            parts.push(&**right);
            rest = left;
        }
        let parts = [rest].into_iter().chain(parts.into_iter().rev());
        let parts = parts.map(|part| self.condition(part)).collect::<Read<Vec<_>>>()?;
        Ok(if *joint == BinaryOperator::And {
            Condition::all(parts)
        } else {
            Condition::any(parts)
        })
    }

    fn comparison(&self, left: &Expr, op: &BinaryOperator, right: &Expr) -> Read<Condition> {
        let (side, is_negated) = match op {
            BinaryOperator::Eq => (Equal, false),
            BinaryOperator::NotEq => (Equal, true),
            BinaryOperator::Lt => (Less, false),
            BinaryOperator::GtEq => (Less, true),
            BinaryOperator::Gt => (Greater, false),
            BinaryOperator::LtEq => (Greater, true),
            _ => return Err(format!("{op} is not a comparison")),
        };
        let condition = match (name_of(left), name_of(right)) {
            (None, Some(_)) => self.test(right, Test::Is(side.reverse(), self.literal(left)?)),
            _ => self.test(left, Test::Is(side, self.literal(right)?)),
        };
        Ok(negated_if(is_negated, condition?))
    }

    /// `is_whole` means that the only expression in `list` is itself the list, as in `IN ?`.
    #[cfg_attr(not(feature = "cli"), allow(unused_variables))]
    fn is_in(&self, item: &Expr, list: &[Expr], is_whole: bool) -> Read<Condition> {
        if let ([only], None) = (list, name_of(item))
            && let Some(name) = name_of(only)
        {
            return Ok(Condition::test(name, Test::HasTag(self.literal(item)?)));
        }
        let mut literals = Vec::new();
        for expr in list {
            match self.literal(expr)? {
                Literal::Value(Value::Tags(texts)) => {
                    literals.extend(texts.into_iter().map(|text| Literal::Value(text.into())));
                }
                #[cfg(feature = "cli")]
                Literal::Untyped(text) => literals.extend(parse_list(text, is_whole)?),
                literal => literals.push(literal),
            }
        }
        self.test(item, Test::OneOf(literals))
    }

    fn like(&self, expr: &Expr, pattern: &Expr, escape: Option<&Expr>) -> Read<Condition> {
        let escape = escape.map(|escape| {
            let text = self.literal(escape)?.text("ESCAPE")?.unwrap_or_default();
            text.parse::<char>().map_err(|_| "ESCAPE needs one character".to_owned())
        });
        let Some(pattern) = self.literal(pattern)?.text("LIKE")? else {
            return self.test(expr, Test::StartsWith(Literal::Value(Value::Null)));
        };
        let (prefix, is_open) = prefix_of(&pattern, escape.transpose()?)?;
        let prefix = Literal::Value(prefix.into());
        // Test the prefix even without a `%`, because that test rejects attributes other than text.
        let starts = self.test(expr, Test::StartsWith(prefix.clone()))?;
        Ok(if is_open { starts } else { starts.and(self.test(expr, Test::Is(Equal, prefix))?) })
    }

    fn function(&self, function: &Function) -> Read<Condition> {
        let name = name_of_function(function);
        let test = test_of_function(&name)?;
        if let (FunctionArguments::List(list), FunctionArguments::None) =
            (&function.args, &function.parameters)
            && let [
                FunctionArg::Unnamed(FunctionArgExpr::Expr(first)),
                FunctionArg::Unnamed(FunctionArgExpr::Expr(second)),
            ] = &list.args[..]
        {
            return self.test(first, test(self.literal(second)?));
        }
        Err(format!("{name} needs an attribute and a text"))
    }

    fn literal(&self, expr: &Expr) -> Read<Literal> {
        let number = |text: &str| {
            let number = Value::parse_number(&text.replace('_', "")).map(Literal::Value);
            number.ok_or_else(|| format!("{text} is not a number"))
        };
        let (sign, expr) = match bare(expr) {
            Expr::UnaryOp { op: UnaryOperator::Minus, expr } => ("-", bare(expr)),
            Expr::UnaryOp { op: UnaryOperator::Plus, expr } => ("+", bare(expr)),
            expr => ("", expr),
        };
        let value = match expr {
            Expr::Value(value) => Some(&value.value),
            Expr::Identifier(name) => {
                return Err(format!(
                    "found the name {:?} where a value should be; put a text in single quotes",
                    name.value
                ));
            }
            Expr::Function(function) => {
                let name = name_of_function(function);
                test_of_function(&name)?;
                return Err(format!("the result of {name} cannot be compared; use it alone"));
            }
            _ => None,
        };
        let literal = match (sign, value) {
            (_, Some(ast::Value::Number(digits, false))) => {
                return number(&format!("{sign}{digits}"));
            }
            ("", Some(ast::Value::SingleQuotedString(text))) => Some(Literal::Value(text.into())),
            ("", Some(&ast::Value::Boolean(boolean))) => Some(Literal::Value(boolean.into())),
            ("", Some(ast::Value::Null)) => Some(Literal::Value(Value::Null)),
            ("", Some(ast::Value::Placeholder(mark))) => {
                mark[1..].parse().ok().and_then(|at: usize| self.params.get(at)).cloned()
            }
            _ => None,
        };
        literal
            .ok_or_else(|| "found an expression where a number, a text or ? should be".to_owned())
    }
}
