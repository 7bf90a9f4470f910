//! Converts sqlparser's expressions into conditions.

use std::cmp::Ordering::{Equal, Greater, Less};

use sqlparser::ast::{
    self, BinaryOperator, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments,
    InTarget, UnaryOperator,
};

use super::constant::{decide, texts};
use super::parameter::Parameter;
use crate::attribute::condition::{Condition, Literal, Test};
use crate::attribute::pattern::Pattern;
use crate::error::did_you_mean;
use crate::{Value, ValueType};

type Read<T> = Result<T, String>;

#[derive(Clone, Copy)]
enum Call {
    StartsWith,
    HasTag,
    HasAnyTag,
    HasAllTags,
}

/// The tests for tags have the names that DuckDB, Spark and LanceDB give them.
const FUNCTIONS: [(&str, Call); 9] = [
    ("starts_with", Call::StartsWith),
    ("list_contains", Call::HasTag),
    ("array_contains", Call::HasTag),
    ("array_has", Call::HasTag),
    ("list_has_any", Call::HasAnyTag),
    ("array_has_any", Call::HasAnyTag),
    ("arrays_overlap", Call::HasAnyTag),
    ("list_has_all", Call::HasAllTags),
    ("array_has_all", Call::HasAllTags),
];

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

fn find_function(name: &str) -> Read<Call> {
    let known = FUNCTIONS.iter().find(|(known, _)| *known == name);
    known.map(|&(_, call)| call).ok_or_else(|| {
        format!(
            "there is no function {name:?}{}; a condition has only starts_with, list_contains, \
             list_has_any and list_has_all",
            did_you_mean(name, FUNCTIONS.map(|(name, _)| name))
        )
    })
}

pub(super) struct Reader<'a> {
    pub params: &'a [Parameter],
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
                Ok(negated_if(*negated, self.like(expr, pattern, escape_char.as_deref(), false)?))
            }
            Expr::ILike { negated, any: false, expr, pattern, escape_char } => {
                Ok(negated_if(*negated, self.like(expr, pattern, escape_char.as_deref(), true)?))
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
    fn is_in(&self, item: &Expr, list: &[Expr], is_whole: bool) -> Read<Condition> {
        if let ([only], None) = (list, name_of(item))
            && let Some(name) = name_of(only)
        {
            return Ok(Condition::test(name, Test::HasTag(self.literal(item)?)));
        }
        self.test(item, Test::OneOf(self.items(list, is_whole)?))
    }

    /// The values of a list, in which a parameter may stand for several values.
    fn items(&self, list: &[Expr], is_whole: bool) -> Read<Vec<Literal>> {
        let mut literals = Vec::new();
        for expr in list {
            match self.parameter(expr) {
                Some(parameter) => literals.extend(parameter.items(is_whole)?),
                None => literals.push(self.literal(expr)?),
            }
        }
        Ok(literals)
    }

    fn parameter(&self, expr: &Expr) -> Option<&Parameter> {
        let Expr::Value(ast::ValueWithSpan { value: ast::Value::Placeholder(mark), .. }) =
            bare(expr)
        else {
            return None;
        };
        self.params.get(mark[1..].parse::<usize>().ok()?)
    }

    fn like(
        &self,
        expr: &Expr,
        pattern: &Expr,
        escape: Option<&Expr>,
        ignores_case: bool,
    ) -> Read<Condition> {
        let escape = escape.map(|escape| {
            let text = self.literal(escape)?.text("ESCAPE")?.unwrap_or_default();
            text.parse::<char>().map_err(|_| "ESCAPE needs one character".to_owned())
        });
        let Some(pattern) = self.literal(pattern)?.text("LIKE")? else {
            return self.test(expr, Test::StartsWith(Literal::Value(Value::Null)));
        };
        let pattern = Pattern::new(&pattern, escape.transpose()?, ignores_case);
        match pattern.ok_or("the LIKE pattern ends with its escape character")? {
            // The texts with a prefix are found without reading them.
            it if it.is_prefix() => {
                self.test(expr, Test::StartsWith(Literal::Value(it.prefix().into())))
            }
            pattern => self.test(expr, Test::Like(pattern)),
        }
    }

    fn function(&self, function: &Function) -> Read<Condition> {
        let name = name_of_function(function);
        let call = find_function(&name)?;
        if let (FunctionArguments::List(list), FunctionArguments::None) =
            (&function.args, &function.parameters)
            && let [
                FunctionArg::Unnamed(FunctionArgExpr::Expr(first)),
                FunctionArg::Unnamed(FunctionArgExpr::Expr(second)),
            ] = &list.args[..]
        {
            let each_tag = || {
                let tags = match bare(second) {
                    Expr::Tuple(list) => self.items(list, false)?,
                    _ => self.items(std::slice::from_ref(second), true)?,
                };
                tags.into_iter()
                    .map(|tag| self.test(first, Test::HasTag(tag)))
                    .collect::<Read<Vec<_>>>()
            };
            return match call {
                Call::StartsWith => self.test(first, Test::StartsWith(self.literal(second)?)),
                Call::HasTag => self.test(first, Test::HasTag(self.literal(second)?)),
                Call::HasAnyTag => each_tag().and_then(|each| match each[..] {
                    [] => self.test(first, Test::OneOf(Vec::new())),
                    _ => Ok(Condition::any(each)),
                }),
                Call::HasAllTags => each_tag().and_then(|each| match each[..] {
                    [] => self.test(first, Test::IsNull).map(|is_null| !is_null),
                    _ => Ok(Condition::all(each)),
                }),
            };
        }
        Err(format!("{name} needs two arguments: an attribute, and a text or a list"))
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
                find_function(&name)?;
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
            ("", _) => self.parameter(expr).map(Parameter::literal).transpose()?,
            _ => None,
        };
        literal
            .ok_or_else(|| "found an expression where a number, a text or ? should be".to_owned())
    }
}
