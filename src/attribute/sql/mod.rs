//! Parses conditions in the syntax of SQL's `WHERE` clause.
//!
//! sqlparser accepts all of SQL, so `tokens` first rejects everything that a condition cannot have.
//! That also limits the parser's time and depth. `tree` converts the parsed expression.

mod constant;
mod parameter;
mod tokens;
mod tree;

use sqlparser::dialect::SQLiteDialect;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

pub use self::parameter::Parameter;
use super::compiled::too_deep;
use super::condition::Condition;
use crate::limits::CONDITION_DEPTH;
use crate::{Error, Result, Value};

/// For each level of nesting, the parser may recurse once each for `(`, `OR`, `AND` and `NOT`.
const CALLS_IN_A_LEVEL: usize = 4;
/// The parser has large stack frames, and the caller's stack may be small. So a condition with more
/// tokens than this, about six simple tests, is parsed on a new thread.
const MOST_TOKENS_IN_PLACE: usize = 24;
/// The parser thread's stack size. It can be generous, because only the used part takes memory.
const STACK_BYTES: usize = 64 << 20;

impl Condition {
    /// Parses the text of an SQL `WHERE` clause. Each `?` takes the next value of `params`.
    ///
    /// It supports `=`, `!=`, `<`, `<=`, `>`, `>=`, `BETWEEN`, `IN`, `IS NULL`, `LIKE`,
    /// `ILIKE`, `starts_with`, `'tag' IN name`, `list_has_any`, `list_has_all`, `AND`, `OR` and
    /// `NOT`. Always pass untrusted text as a parameter, never as part of `sql`.
    ///
    /// # Errors
    ///
    /// [`Error::Condition`] if `sql` is not a valid condition, exceeds the
    /// [`limits`](crate::limits), or has a different number of `?` than `params` has values.
    ///
    /// ```
    /// use permidx::Condition;
    ///
    /// let parsed = Condition::parse("maker = ? AND price < ?", &["O'Neil".into(), 20.into()])?;
    /// assert_eq!(parsed, Condition::equal("maker", "O'Neil").and(Condition::less("price", 20)));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn parse(sql: &str, params: &[Value]) -> Result<Self> {
        Self::parse_with(sql, &params.iter().cloned().map(Parameter::from).collect::<Vec<_>>())
    }

    /// Like [`Condition::parse`], but a parameter may also be a list of any type, for `IN ?`.
    ///
    /// # Errors
    ///
    /// The errors of [`Condition::parse`].
    ///
    /// ```
    /// use permidx::{Condition, Parameter};
    ///
    /// let parsed = Condition::parse_with("year IN ?", &[Parameter::list([2020, 2024])])?;
    /// assert_eq!(parsed, Condition::one_of("year", [2020, 2024]));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn parse_with(sql: &str, params: &[Parameter]) -> Result<Self> {
        let tokens = tokens::read(sql, params.len())?;
        let is_small = tokens.len() <= MOST_TOKENS_IN_PLACE && tokens::nesting(&tokens) <= 2;
        let parse = move || {
            let mut parser = Parser::new(&SQLiteDialect {})
                .with_recursion_limit(CALLS_IN_A_LEVEL * (CONDITION_DEPTH + 2))
                .with_tokens_with_locations(tokens);
            let parsed = parser.parse_expr().and_then(|parsed| match parser.peek_token() {
                end if end.token == Token::EOF => Ok(parsed),
                more => parser.expected("AND, OR or the end", more),
            });
            let parsed = parsed.map_err(|error| match error {
                ParserError::RecursionLimitExceeded => too_deep(),
                ParserError::TokenizerError(problem) | ParserError::ParserError(problem) => {
                    tokens::reworded(&problem)
                }
            })?;
            let condition = tree::Reader { params }.condition(&parsed).map_err(Error::Condition)?;
            if condition.node.is_some() { Ok(condition) } else { Err(too_deep()) }
        };
        if is_small {
            return parse();
        }
        std::thread::scope(|scope| {
            let thread =
                std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, parse);
            let thread = thread.map_err(|error| {
                Error::Condition(format!("no thread could be started to parse it ({error})"))
            })?;
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }
}
