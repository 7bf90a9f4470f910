//! Tokenizes a condition, rejects unsupported tokens, and prepares the rest for the parser.

use sqlparser::dialect::SQLiteDialect;
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer, Word};

use crate::attribute::compiled::too_deep;
use crate::limits::{CONDITION_DEPTH, CONDITION_OPERATORS};
use crate::time::DATE_BYTES;
use crate::{Error, Result, Time};

/// Every other word is a name, even one that SQL reserves, such as `order` or `user`.
const KEYWORDS: [Keyword; 12] = [
    Keyword::AND,
    Keyword::OR,
    Keyword::NOT,
    Keyword::BETWEEN,
    Keyword::IN,
    Keyword::IS,
    Keyword::NULL,
    Keyword::LIKE,
    Keyword::ESCAPE,
    Keyword::TRUE,
    Keyword::FALSE,
    Keyword::ANY,
];

/// Rewrites an error message of sqlparser in the style of permidx's messages.
pub(super) fn reworded(problem: &str) -> Error {
    let problem = problem
        .replacen("Expected:", "expected", 1)
        .replace("found: EOF", "found the end")
        .replace("found:", "found")
        .replace("Line: 1, Column:", "character");
    Error::Condition(problem)
}

fn is_keyword(token: &Token, keyword: Keyword) -> bool {
    matches!(token, Token::Word(word) if word.keyword == keyword)
}

/// The deepest nesting of parentheses or the longest run of `NOT` and signs, whichever is greater.
pub(super) fn nesting(tokens: &[TokenWithSpan]) -> usize {
    let (mut open, mut prefixes, mut most) = (0usize, 0, 0);
    for TokenWithSpan { token, .. } in tokens {
        open = match token {
            Token::LParen => open + 1,
            Token::RParen => open.saturating_sub(1),
            _ => open,
        };
        let is_prefix =
            is_keyword(token, Keyword::NOT) || matches!(token, Token::Minus | Token::Plus);
        prefixes = if is_prefix { prefixes + 1 } else { 0 };
        most = most.max(open).max(prefixes);
    }
    most
}

/// The tokens of `sql` without white space. SQLite takes `['a', 'b']` for a quoted name, and this
/// turns it into the list `('a', 'b')`.
fn tokenize(sql: &str) -> Result<Vec<TokenWithSpan>> {
    let given = Tokenizer::new(&SQLiteDialect {}, sql).tokenize_with_location();
    let mut tokens: Vec<TokenWithSpan> = Vec::new();
    for TokenWithSpan { token, span } in given.map_err(|error| reworded(&error.to_string()))? {
        match token {
            Token::Whitespace(_) => {}
            Token::Word(Word { quote_style: Some('['), value, .. })
                if value.trim_start().starts_with('\'')
                    && tokens.last().is_some_and(may_precede_list) =>
            {
                let list = tokenize(&format!("({value})"))?.into_iter();
                tokens.extend(list.map(|item| TokenWithSpan { span, ..item }));
            }
            token => tokens.push(TokenWithSpan { token, span }),
        }
    }
    Ok(tokens)
}

fn may_precede_list(before: &TokenWithSpan) -> bool {
    before.token == Token::Comma || is_keyword(&before.token, Keyword::IN)
}

/// Tokenizes `sql`. It quotes each name, numbers each `?` from 0, and puts parentheses around a
/// bare name or `?` after `IN`.
pub(super) fn read(sql: &str, params: usize) -> Result<Vec<TokenWithSpan>> {
    let given = tokenize(sql)?;
    let mut tokens: Vec<TokenWithSpan> = Vec::with_capacity(given.len());
    let (mut placeholders, mut operators) = (0, 0);
    let mut given = given.into_iter().peekable();
    while let Some(TokenWithSpan { token, span }) = given.next() {
        let next_text = given.peek_mut().and_then(|next| match &mut next.token {
            Token::SingleQuotedString(text) => Some(text),
            _ => None,
        });
        // Drop `DATE` or `TIMESTAMP` before a text: the attribute's type makes the text a time.
        if let Some(text) = next_text
            && let Token::Word(Word {
                keyword: keyword @ (Keyword::DATE | Keyword::TIMESTAMP), ..
            }) = token
        {
            text.parse::<Time>().map_err(|error| Error::Condition(error.to_string()))?;
            if keyword == Keyword::DATE {
                // Drop the time of day, as PostgreSQL and DuckDB do.
                text.truncate(DATE_BYTES);
            }
            continue;
        }
        // `ilike` is a name, unless a pattern follows.
        let is_pattern = |next: &TokenWithSpan| {
            matches!(next.token, Token::SingleQuotedString(_) | Token::Placeholder(_))
        };
        let is_ilike = is_keyword(&token, Keyword::ILIKE) && given.peek().is_some_and(is_pattern);
        let token = match token {
            Token::Word(word) if !is_ilike && !KEYWORDS.contains(&word.keyword) => {
                Token::make_word(&word.value, Some('"'))
            }
            Token::Placeholder(mark) if mark == "?" => {
                placeholders += 1;
                Token::Placeholder(format!("?{}", placeholders - 1))
            }
            Token::Number(..)
            | Token::SingleQuotedString(_)
            | Token::Comma
            | Token::LParen
            | Token::RParen => token,
            Token::Minus | Token::Plus if is_sign(tokens.last()) => token,
            Token::Word(_)
            | Token::Eq
            | Token::DoubleEq
            | Token::Neq
            | Token::Lt
            | Token::LtEq
            | Token::Gt
            | Token::GtEq => {
                operators += 1;
                token
            }
            other => {
                let advice = "a condition compares attributes with numbers, with texts in single \
                    quotes, and with ?";
                return Err(reworded(&format!("found {other}{}, but {advice}", span.start)));
            }
        };
        let is_lone_list = tokens.last().is_some_and(|last| is_keyword(&last.token, Keyword::IN))
            && matches!(token, Token::Word(_) | Token::Placeholder(_));
        let expanded = match token {
            // Double parentheses distinguish `IN ?`, where `?` is a list, from `IN (?)`.
            Token::Placeholder(_) if is_lone_list => {
                vec![Token::LParen, Token::LParen, token, Token::RParen, Token::RParen]
            }
            _ if is_lone_list => vec![Token::LParen, token, Token::RParen],
            _ => vec![token],
        };
        tokens.extend(expanded.into_iter().map(|token| TokenWithSpan { token, span }));
    }
    let problem = if nesting(&tokens) > CONDITION_DEPTH {
        return Err(too_deep());
    } else if tokens.is_empty() {
        "it is empty".to_owned()
    } else if operators > CONDITION_OPERATORS {
        format!("it has over {CONDITION_OPERATORS} operators; list many values with IN")
    } else if placeholders != params {
        format!("it needs a parameter for each ?: expected {placeholders}, but found {params}")
    } else {
        return Ok(tokens);
    };
    Err(Error::Condition(problem))
}

/// Whether a `+` or `-` that follows the token `before` is a sign rather than an operator.
fn is_sign(before: Option<&TokenWithSpan>) -> bool {
    before.is_none_or(|before| match &before.token {
        Token::Word(word) => {
            word.quote_style.is_none()
                && ![Keyword::NULL, Keyword::TRUE, Keyword::FALSE].contains(&word.keyword)
        }
        Token::Number(..)
        | Token::SingleQuotedString(_)
        | Token::Placeholder(_)
        | Token::RParen => false,
        _ => true,
    })
}
