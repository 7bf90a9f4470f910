//! Parses a whole object from one string: a table cell, a string in JSON or Parquet, or a query.

use super::json::object as json_object;
use super::lines::strip_label;
use super::number::{self, is_number, unsigned, within_brackets, without_python, words};
use super::sparse::entries::{self, Syntax, integer, parse_pgvector, split_pgvector};
use super::sparse::layout::{first_tokens, is_colon_entry, is_word, syntax_of};
use super::{signatures, word_set};
use crate::input::convert::{check_size, to_kind};
use crate::input::fault::{Parsed, refuse};
use crate::input::format::Format;
use crate::input::member::{HASHED, Members};
use crate::input::options::ReadOptions;
use crate::input::parser::Reading;
use crate::input::roles::Content;
use crate::{Kind, Object, Result};

/// Whether a cell is numbers in brackets.
pub(super) fn is_bracketed_list(cell: &[u8]) -> bool {
    if !matches!(cell.last(), Some(b']' | b')' | b'}')) {
        return split_pgvector(cell).is_some();
    }
    // Accountants write a negative number in round brackets.
    if cell.starts_with(b"(") && !cell.contains(&b',') {
        return false;
    }
    let cell = without_python(cell);
    let Some(inner) = within_brackets(&cell) else { return false };
    let first = entries::tokens(inner).next();
    first.is_none_or(|first| is_number(first) || is_colon_entry(first) || first == b"indices")
}

/// Classifies a cell, for a reader of `kind`.
pub(crate) fn content_of(cell: &[u8], kind: Kind) -> Content {
    let is_entry = |token: &&[u8]| is_number(token) || is_colon_entry(token);
    let is_row_of_bits = || cell.len() > 1 && cell.iter().all(|byte| b"01".contains(byte));
    match cell {
        [] => Content::Missing,
        _ if kind == Kind::Bits && is_row_of_bits() => Content::Lists,
        _ if integer(cell).is_some() => Content::Integers,
        _ if number::Notation::PLAIN.parse(cell).is_some() => Content::Fractions,
        _ if matches!(kind, Kind::Text | Kind::Bytes) => Content::Words,
        _ if is_bracketed_list(cell) => Content::Lists,
        _ if word_set::list_items(&without_python(cell)).is_some() => Content::WordLists,
        [b'0'..=b'9' | b'-' | b'.', ..] if first_tokens(cell).iter().all(is_entry) => {
            Content::Lists
        }
        _ => Content::Words,
    }
}

/// Classifies a column from its cells. The most general class wins, since a list of one number
/// looks like a number, and an empty list of words looks like a list of numbers.
pub(crate) fn content_of_all(cells: impl Iterator<Item = Content>) -> Content {
    use Content::{Fractions, Integers, Lists, Missing, Other, WordLists, Words};
    let order = [Missing, Integers, Fractions, Lists, Words, WordLists, Other];
    cells.max_by_key(|content| order.iter().position(|it| it == content)).unwrap_or_default()
}

#[derive(Clone, Copy, PartialEq)]
enum Spelling {
    Numbers,
    Entries(Syntax),
    Words,
}

/// Parses the cells of one column.
pub(crate) struct CellParser {
    kind: Kind,
    spelling: Spelling,
    /// The length of the first row of numbers.
    length: Option<usize>,
    are_hashed: bool,
    /// The word separator in use, and the separator that the first cells suggest.
    separator: Option<char>,
    suggested: Option<char>,
    words_contain_separators: bool,
}

impl CellParser {
    /// A parser for cells like `first`, in a file of this format.
    pub fn new(first: &[&[u8]], format: Format, kind: Kind, options: &ReadOptions) -> Parsed<Self> {
        let stated = options.word_separator.or(options.defaults.word_separator);
        let suggested = word_set::separator(first.iter().copied());
        let cells: Vec<_> = first.iter().map(|cell| without_python(cell.trim_ascii())).collect();
        let rows: Vec<_> = cells.iter().map(|cell| first_tokens(cell)).collect();
        let rows: Vec<&[&[u8]]> = rows.iter().map(Vec::as_slice).collect();
        let tokens = || rows.iter().copied().flatten();
        let has = |content| cells.iter().any(|cell| content_of(cell, kind) == content);
        let words = tokens().filter(|token| is_word(token) || !token[0].is_ascii_digit());
        let has_words = has(Content::WordLists)
            || (has(Content::Words) && (stated.is_some() || 2 * words.count() >= tokens().count()));
        // gensim writes sparse vectors as `[(3, 0.5), (70, 2)]`.
        let is_nested = |cell: &[u8]| matches!(within_brackets(cell), Some([b'(' | b'[', ..]));
        let is_bracketed = cells.iter().any(|cell| within_brackets(cell).is_some());
        let spelling = match kind {
            Kind::Set if has_words => Spelling::Words,
            Kind::Set | Kind::Sparse if cells.iter().any(|cell| is_nested(cell)) => {
                Spelling::Entries(Syntax::Pairs)
            }
            Kind::Set | Kind::Sparse => {
                let format =
                    if is_bracketed && format == Format::Text { Format::Csv } else { format };
                syntax_of(&rows, format, kind)?.map_or(Spelling::Numbers, Spelling::Entries)
            }
            _ => Spelling::Numbers,
        };
        Ok(Self {
            spelling,
            separator: stated.or(suggested),
            suggested: suggested.filter(|_| options.word_separator.is_none()),
            ..Self::of_words(kind, None)
        })
    }

    /// A parser for words that are separated by `separator`, or else by whitespace.
    pub fn of_words(kind: Kind, separator: Option<char>) -> Self {
        Self {
            kind,
            spelling: Spelling::Words,
            length: None,
            are_hashed: false,
            separator,
            suggested: None,
            words_contain_separators: false,
        }
    }

    /// The set of the words that `for_each` yields.
    pub fn word_set(
        &mut self,
        for_each: impl FnOnce(&mut dyn FnMut(&str) -> Parsed<()>) -> Parsed<()>,
    ) -> Parsed<Object<'static>> {
        let mut members = Members::default();
        for_each(&mut |word| {
            self.words_contain_separators = self.words_contain_separators
                || word.contains(|c: char| c == ' ' || word_set::SEPARATORS.contains(&c));
            members.push_word(word)
        })?;
        self.are_hashed |= members.are_hashed;
        Ok(members.into_set(true))
    }

    pub fn reads_dense_rows(&self) -> bool {
        self.spelling == Spelling::Numbers
    }

    pub fn reads_words(&self) -> bool {
        self.spelling == Spelling::Words
    }

    /// The object as it is written, which may still have to be converted.
    pub fn parse(&mut self, cell: &[u8]) -> Parsed<Object<'static>> {
        let (cell, kind) = (cell.trim_ascii(), self.kind);
        if self.reads_words() {
            let separator = self.separator.unwrap_or(' ');
            return self.word_set(|mut take| word_set::for_each_word(cell, separator, &mut take));
        }
        if let Some(vector) = split_pgvector(cell) {
            return parse_pgvector(vector, kind);
        }
        let cell = without_python(cell);
        match (self.spelling, kind) {
            (_, Kind::Signature) if cell.starts_with(b"[") => json_object::signature(&cell),
            (_, Kind::Signature) => signatures::parse(&cell),
            (_, Kind::Sparse | Kind::Set) if cell.starts_with(b"{\"") => json_object::sparse(&cell),
            (_, Kind::Set) if *cell == *b"set()" => Ok(Object::set(Vec::new())),
            (Spelling::Entries(Syntax::Members), Kind::Set) => {
                entries::parse_members(&cell, 0, &mut self.are_hashed)
            }
            (Spelling::Entries(syntax), _) => entries::parse(&cell, syntax, 0),
            _ => {
                let mut values = Vec::with_capacity(self.length.unwrap_or(0));
                if !(kind == Kind::Bits && number::parse_bits(&cell, &mut values)) {
                    number::parse_list(&cell, &mut values)?;
                }
                let first = *self.length.get_or_insert(values.len());
                if values.len() != first {
                    refuse!("the row has {} values, but the first has {first}", values.len());
                }
                Ok(values.into())
            }
        }
    }

    pub fn noted_in(&self, mut reading: Reading) -> Reading {
        if let Some(used) = self.separator.filter(|_| self.reads_words()) {
            reading.defaults.word_separator = Some(used);
            reading = reading.noting(used != ' ', &format!("words divided by {used:?}"));
            let other = self.suggested.filter(|&other| other != used && other != ' ');
            reading.warnings.extend(other.map(|other| {
                format!(
                    "words are split at {used:?}, as in the first input; to split these at \
                     {other:?}, pass --word-separator '{other}'"
                )
            }));
        }
        reading.defaults.words_contain_separators |= self.words_contain_separators;
        reading.noting(self.are_hashed, HASHED)
    }
}

/// Parses one object of `kind`, written as on a line of a text file.
///
/// | Kind | Example |
/// |---|---|
/// | Dense | `0.5 0.25`, `0.5,0.25` or `[0.5, 0.25]` |
/// | Sparse | `3:0.5 70:2` or `3 0.5 70 2` |
/// | Set | `3 70`, `fig pear` or `["whole milk", "fig"]` |
/// | Bits | `0110` or `0 1 1 0` |
/// | Signature | `0 1 0.5; 2 3 0.5`: centroids between semicolons or line ends, weights last |
/// | Text, Bytes | the text itself |
///
/// ```
/// use permidx::input::parse_line;
/// use permidx::{Kind, Object};
///
/// assert_eq!(parse_line("0.5, 0.25", Kind::Dense)?, Object::from([0.5, 0.25]));
/// assert_eq!(parse_line("3:0.5", Kind::Sparse)?, Object::sparse(vec![3], vec![0.5]));
/// # Ok::<(), permidx::Error>(())
/// ```
///
/// # Errors
///
/// If the text is not such an object, or the object is over the [`limits`](crate::limits).
pub fn parse_line(text: &str, kind: Kind) -> Result<Object<'static>> {
    ReadOptions::new().parse_line(text, kind)
}

impl ReadOptions {
    /// [`parse_line`], with the word separator and the letter case of these options.
    ///
    /// # Errors
    ///
    /// The errors of [`parse_line`].
    pub fn parse_line(&self, text: &str, kind: Kind) -> Result<Object<'static>> {
        self.finish_query(parse_typed(text, kind, self), kind)
    }

    /// Parses a query that is a JSON value. Where the objects are not strings, a string holds the
    /// query as on a line of a text file.
    #[cfg(feature = "cli")]
    pub(crate) fn parse_json(&self, json: &str, kind: Kind) -> Result<Object<'static>> {
        if !matches!(kind, Kind::Text | Kind::Bytes)
            && let Ok(line) = serde_json::from_str::<String>(json)
        {
            return self.parse_line(&line, kind);
        }
        self.finish_query(json_object::parse(json, kind, &mut false), kind)
    }

    /// Checks and adapts a vector as [`Self::parse_json`] would after parsing it.
    #[cfg(feature = "cli")]
    pub(crate) fn vector_query(&self, vector: Vec<f32>) -> Result<Object<'static>> {
        self.finish_query(Ok(vector.into()), Kind::Dense)
    }

    fn finish_query(
        &self,
        written: Parsed<Object<'static>>,
        kind: Kind,
    ) -> Result<Object<'static>> {
        let parsed = written.and_then(|object| to_kind(object, kind));
        let checked = parsed.and_then(|object| check_size(&object).map(|()| object));
        let mut object = checked.map_err(|fault| fault.in_file("the query"))?;
        self.conform(&mut object);
        Ok(object)
    }
}

/// The object as it is written, which may still have to be converted to `kind`.
fn parse_typed(text: &str, kind: Kind, options: &ReadOptions) -> Parsed<Object<'static>> {
    let line = strip_label(text.as_bytes().trim_ascii()).trim_ascii();
    match kind {
        Kind::Bytes => Ok(Object::bytes(text.as_bytes().to_vec())),
        Kind::Text => {
            let label_length = text.len() - strip_label(text.as_bytes()).len();
            Ok(text[label_length..].to_owned().into())
        }
        Kind::Signature if line.starts_with(b"[") => json_object::signature(line),
        Kind::Signature => signatures::parse(line),
        _ if split_pgvector(line).is_some() => {
            CellParser::new(&[line], Format::Text, kind, options)?.parse(line)
        }
        Kind::Set
            if matches!(content_of(line, kind), Content::Words | Content::WordLists)
                && !words(line).any(is_colon_entry) =>
        {
            let stated = options.word_separator.or(options.defaults.word_separator);
            CellParser::of_words(kind, stated.or(word_set::separator([line].into_iter())))
                .parse(line)
        }
        Kind::Sparse | Kind::Set if line.starts_with(b"{\"") => json_object::sparse(line),
        Kind::Sparse | Kind::Set if line.contains(&b':') => {
            entries::parse(entries::strip_libsvm_label(line), Syntax::Colons, 0)
        }
        Kind::Set => entries::parse_members(line, 0, &mut false),
        Kind::Sparse if !line.starts_with(b"[") && is_pairs(line) => {
            entries::parse(line, Syntax::Pairs, 0)
        }
        Kind::Dense | Kind::Sparse | Kind::Bits => {
            let mut values = Vec::new();
            let are_bits =
                kind == Kind::Bits && words(line).all(|word| number::parse_bits(word, &mut values));
            if !are_bits {
                values.clear();
                number::parse_list(strip_word(line), &mut values)?;
            }
            Ok(values.into())
        }
    }
}

fn is_pairs(line: &[u8]) -> bool {
    words(line).step_by(2).all(|word| unsigned(word).is_some())
}

/// A line copied from GloVe's files starts with its word.
fn strip_word(line: &[u8]) -> &[u8] {
    match line.iter().position(|byte| b" \t,;".contains(byte)) {
        Some(end) if line[0].is_ascii_alphabetic() && !is_number(&line[..end]) => &line[end + 1..],
        _ => line,
    }
}
