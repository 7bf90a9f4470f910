//! A whole object in one cell of a table, or in one string of JSON or Parquet.

use super::json::object as json_object;
use super::number::{self, is_number, within_brackets, without_python};
use super::sparse::entries::{self, Syntax, integer};
use super::sparse::layout::{first_tokens, is_colon_entry, is_word, syntax_of};
use super::{pgvector, signatures, word_set};
use crate::input::fault::{Parsed, refuse};
use crate::input::format::Format;
use crate::input::member::{HASHED, Members};
use crate::input::options::ReadOptions;
use crate::input::reading::Reading;
use crate::input::roles::Content;
use crate::{Kind, Object};

/// Whether a cell is numbers in brackets.
pub(super) fn is_bracketed_list(cell: &[u8]) -> bool {
    if !matches!(cell.last(), Some(b']' | b')' | b'}')) {
        return pgvector::split(cell).is_some();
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

/// What one cell holds, to a reader of `kind`.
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

/// What a column holds whose cells hold these. A list of one number looks like a number, and an
/// empty list of words like one of numbers.
pub(crate) fn content_of_all(cells: impl Iterator<Item = Content>) -> Content {
    use Content::{Fractions, Integers, Lists, Missing, Other, WordLists, Words};
    let rank = |content: &Content| {
        [Missing, Integers, Fractions, Lists, Words, WordLists, Other]
            .iter()
            .position(|c| c == content)
    };
    cells.max_by_key(rank).unwrap_or_default()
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
    /// Of the first row of numbers.
    length: Option<usize>,
    are_hashed: bool,
    /// Between words: the one in use, and the one that the first cells suggest.
    separator: Option<char>,
    suggested: Option<char>,
    words_contain_separators: bool,
}

impl CellParser {
    /// For cells like `first`, in a file of this format.
    pub fn new(first: &[&[u8]], format: Format, kind: Kind, options: &ReadOptions) -> Parsed<Self> {
        let stated = options.word_separator.or(options.defaults.word_separator);
        let suggested = word_set::separator(first.iter().copied());
        let cells: Vec<_> = first.iter().map(|cell| without_python(cell.trim_ascii())).collect();
        let rows: Vec<_> = cells.iter().map(|cell| first_tokens(cell)).collect();
        let rows: Vec<&[&[u8]]> = rows.iter().map(Vec::as_slice).collect();
        let tokens = || rows.iter().copied().flatten();
        let has_words = cells.iter().any(|cell| content_of(cell, kind) == Content::WordLists)
            || (cells.iter().any(|cell| content_of(cell, kind) == Content::Words)
                && (stated.is_some()
                    || 2 * tokens()
                        .filter(|token| is_word(token) || !token[0].is_ascii_digit())
                        .count()
                        >= tokens().count()));
        // As gensim's `[(3, 0.5), (70, 2)]`.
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

    /// For words that are separated by `separator`, or else by white space.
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

    /// The set of the words that `for_each` passes on.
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
        if let Some(vector) = pgvector::split(cell) {
            return pgvector::parse(vector, kind);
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
