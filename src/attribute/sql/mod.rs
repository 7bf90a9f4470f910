//! Conditions spelled as SQL's `WHERE`.
//!
//! sqlparser knows all of SQL. `tokens` lets through only what a condition can have, so that any
//! name is a column's and no input takes the parser long or deep. `tree` reads what it has parsed.

mod constant;
mod tokens;
mod tree;

use sqlparser::dialect::SQLiteDialect;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

use super::compiled::too_deep;
use super::condition::{Condition, Literal};
use crate::limits::CONDITION_DEPTH;
use crate::{Error, Result, Value};

/// The parser goes down once for each of a parenthesis, an `OR`, an `AND` and a `NOT` before the
/// next parenthesis.
const CALLS_IN_A_LEVEL: usize = 4;
/// Its frames are large, most of all without optimisation, and the caller's stack may be small. So
/// a condition of more tokens than this is parsed on a thread of its own...
const MOST_TOKENS_IN_PLACE: usize = 24;
/// ...with so much stack, of which only what is used takes memory.
const STACK_BYTES: usize = 64 << 20;

impl Condition {
    /// The condition that SQL's `WHERE` would be followed by, with a value of `params` for each `?`.
    ///
    /// It has `=`, `!=`, `<`, `<=`, `>`, `>=`, `BETWEEN`, `IN`, `IS NULL`, `LIKE` with a prefix,
    /// `starts_with(name, prefix)`, `'tag' IN name`, `AND`, `OR` and `NOT`. Give any text that comes
    /// from users as a parameter, never within `sql`.
    ///
    /// # Errors
    ///
    /// [`Error::Condition`] if it is no such condition, is beyond the [`limits`](crate::limits), or
    /// has more or fewer `?` than `params`.
    ///
    /// ```
    /// use permidx::Condition;
    ///
    /// let parsed = Condition::parse("maker = ? AND price < ?", &["O'Neil".into(), 20.into()])?;
    /// assert_eq!(parsed, Condition::equal("maker", "O'Neil").and(Condition::less("price", 20)));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn parse(sql: &str, params: &[Value]) -> Result<Self> {
        Self::parse_literals(sql, &params.iter().cloned().map(Literal::Value).collect::<Vec<_>>())
    }

    pub(crate) fn parse_literals(sql: &str, params: &[Literal]) -> Result<Self> {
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
            let condition = tree::condition(&parsed.map_err(refusal)?, params);
            condition.map_err(Error::Condition).and_then(|condition| match condition.node {
                Some(_) => Ok(condition),
                None => Err(too_deep()),
            })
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

fn refusal(error: ParserError) -> Error {
    match error {
        ParserError::RecursionLimitExceeded => too_deep(),
        ParserError::TokenizerError(problem) | ParserError::ParserError(problem) => {
            tokens::restated(&problem)
        }
    }
}
