//! One object, typed as a line of a text file.

use super::annotation::strip_label;
use super::cell::{CellParser, content_of};
use super::json::object as json_object;
use super::number::{self, is_number, unsigned, words};
use super::sparse::entries::{self, Syntax};
use super::sparse::layout::is_colon_entry;
use super::{pgvector, signatures, word_set};
use crate::input::convert::to_kind;
use crate::input::fault::Parsed;
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::roles::Content;
use crate::input::size::check_size;
use crate::{Kind, Object, Result};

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
/// assert_eq!(parse_line("3:0.5 70:2", Kind::Sparse)?, Object::sparse(vec![3, 70], vec![0.5, 2.0]));
/// # Ok::<(), permidx::Error>(())
/// ```
///
/// # Errors
///
/// If the text spells no such object, or one beyond the [`limits`](crate::limits).
pub fn parse_line(text: &str, kind: Kind) -> Result<Object<'static>> {
    ReadOptions::new().parse_line(text, kind)
}

impl ReadOptions {
    /// [`parse_line`], with the word separator and the letter case of these options.
    ///
    /// # Errors
    ///
    /// Those of [`parse_line`].
    pub fn parse_line(&self, text: &str, kind: Kind) -> Result<Object<'static>> {
        let parsed = parse(text, kind, self).and_then(|object| to_kind(object, kind));
        let checked = parsed.and_then(|object| check_size(&object).map(|()| object));
        let mut object = checked.map_err(|fault| fault.in_file("the query"))?;
        self.conform(&mut object);
        Ok(object)
    }
}

/// The object as it is written, which may still have to be converted to `kind`.
fn parse(text: &str, kind: Kind, options: &ReadOptions) -> Parsed<Object<'static>> {
    let line = strip_label(text.as_bytes().trim_ascii()).trim_ascii();
    match kind {
        Kind::Bytes => Ok(Object::bytes(text.as_bytes().to_vec())),
        Kind::Text => {
            let label_length = text.len() - strip_label(text.as_bytes()).len();
            Ok(text[label_length..].to_owned().into())
        }
        Kind::Signature if line.starts_with(b"[") => json_object::signature(line),
        Kind::Signature => signatures::parse(line),
        _ if pgvector::split(line).is_some() => {
            CellParser::new(&[line], Format::Text, kind, options)?.parse(line)
        }
        Kind::Set
            if matches!(content_of(line, kind), Content::Words | Content::WordLists)
                && !has_entries(line) =>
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

fn has_entries(line: &[u8]) -> bool {
    words(line).any(is_colon_entry)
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
