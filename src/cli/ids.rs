//! Resolves the ids that users give, which may be literal or copied from `search` output.
//!
//! Each output format escapes text differently, and a list of ids does not say which format it came
//! from. So each id is decoded in every syntax, and the result that exists in the index is used. If
//! several results exist, the rest of the list may show which syntax is in use. If it does not,
//! that is an error: the command never guesses between two stored objects.

use std::path::Path;

use crate::input::{Escaping, IdList, whole_number};
use crate::output::{csv_cell_text, csv_field_text, tsv_field_text};
use crate::{Error, Id, Result};

#[derive(Clone, Copy, PartialEq)]
enum Syntax {
    Plain,
    Tsv,
    Csv,
    Json,
}

const SYNTAXES: [Syntax; 4] = [Syntax::Plain, Syntax::Tsv, Syntax::Csv, Syntax::Json];

/// Whether the index has an id.
pub(super) type HasId<'a> = &'a dyn Fn(&Id) -> bool;

/// One id as it was given.
struct GivenId {
    /// The id if nothing in the text is escaped.
    plain: Id,
    /// Each syntax in which the text names a stored object, with that object's id. It is empty if
    /// the text has nothing that could be an escape, or names no stored object.
    matches: Vec<(Syntax, Id)>,
}

impl GivenId {
    fn new(text: &str, plain: Id, contains: HasId) -> Self {
        let is_bare = !text.contains(['\\', '"', '\'']) && text.trim_ascii() == text;
        if is_bare {
            return Self { plain, matches: Vec::new() };
        }
        let read = |syntax: Syntax, text: &str| {
            let id = match syntax {
                Syntax::Plain => plain.clone(),
                Syntax::Tsv => tsv_field_text(text)?.into(),
                Syntax::Csv => csv_field_text(text)?.into(),
                Syntax::Json => serde_json::from_str::<String>(text).ok()?.into(),
            };
            contains(&id).then_some((syntax, id))
        };
        // In a list, the plain id is the text without surrounding whitespace.
        let trimmed = plain.to_string();
        let either = |syntax| read(syntax, text).or_else(|| read(syntax, &trimmed));
        let matches = SYNTAXES.into_iter().filter_map(either).collect();
        Self { plain, matches }
    }

    /// Whether this id is consistent with a list that is written in `syntax`.
    fn fits(&self, syntax: Syntax) -> bool {
        self.matches.is_empty() || self.matches.iter().any(|&(own, _)| own == syntax)
    }

    /// Picks the stored id that is meant, given the `syntaxes` that fit the whole list.
    fn resolve(self, syntaxes: &[Syntax], place: &str) -> Result<Id> {
        let is_likely =
            |(syntax, _): &(Syntax, Id)| syntaxes.is_empty() || syntaxes.contains(syntax);
        let mut likely = self.matches.into_iter().filter(is_likely).map(|(_, id)| id);
        let Some(first) = likely.next() else { return Ok(self.plain) };
        let Some(second) = likely.find(|id| *id != first) else { return Ok(first) };
        let [first, second] = [first, second].map(|id| serde_json::Value::from(id.to_string()));
        let problem = format!(
            "{} could mean two ids in the index: {first} or {second}, in JSON notation; give one \
             of them with its quotes, or give a file with lines such as {{\"id\": {first}}}",
            self.plain
        );
        Err(Error::Input { place: place.to_owned(), problem })
    }
}

fn resolve_all(list: Vec<GivenId>, place: &str) -> Result<Vec<Id>> {
    let fits_all = |&syntax: &Syntax| list.iter().all(|given| given.fits(syntax));
    let syntaxes: Vec<Syntax> = SYNTAXES.into_iter().filter(fits_all).collect();
    list.into_iter().map(|given| given.resolve(&syntaxes, place)).collect()
}

/// Resolves one id. `place` says where the user gave it, for errors.
pub(super) fn from_text(text: &str, place: &str, contains: HasId) -> Result<Id> {
    GivenId::new(text, Id::parse(text), contains).resolve(&SYNTAXES, place)
}

/// Resolves ids that were given on the command line.
pub(super) fn from_arguments(texts: &[String], contains: HasId) -> Result<Vec<Id>> {
    let list = texts.iter().map(|text| GivenId::new(text, Id::parse(text), contains));
    resolve_all(list.collect(), "the arguments")
}

/// Resolves the ids in a list, or in a file of search results.
///
/// A line is taken literally if the index ever had that id, even if the object is now deleted.
/// Otherwise, deleting the id `17 42` twice would delete 17 and 42 the second time.
pub(super) fn from_file(
    list: IdList,
    path: &Path,
    contains: HasId,
    ever_had: HasId,
) -> Result<Vec<Id>> {
    let place = path.display().to_string();
    let unescaped = |ids: Vec<Id>, unescape: fn(&str) -> Option<String>| {
        let each = ids.into_iter().map(|id| match &id {
            Id::Text(text) => unescape(text).map_or(id, Id::Text),
            Id::Number(_) => id,
        });
        each.collect()
    };
    let ids = match list.escaping {
        Escaping::None => list.ids,
        Escaping::Tsv => unescaped(list.ids, tsv_field_text),
        Escaping::Csv => unescaped(list.ids, csv_cell_text),
        Escaping::Unknown => {
            let lines = reinterpret_lines(list.ids, &place, ever_had)?;
            resolve_all(from_lines(&lines, contains), &place)?
        }
    };
    if !list.are_results && Id::look_like_a_mask(&ids) {
        let problem = format!(
            "the {} ids are all 0 or 1, which looks like a mask; list the ids that the mask \
             selects, or give each id only once",
            ids.len()
        );
        return Err(Error::Input { place, problem });
    }
    Ok(ids)
}

/// Reinterprets the lines that name no stored object as written, but do in another way: as a whole
/// number written as a float, or as several ids on the list's only line. Other lines are unchanged.
fn reinterpret_lines(lines: Vec<Id>, place: &str, contains: HasId) -> Result<Vec<Id>> {
    let id_of = |text: &str| match whole_number(text.as_bytes()).map(Id::Number) {
        Some(number) if !contains(&text.into()) && contains(&number) => number,
        _ => Id::parse(text),
    };
    let is_filled = |line: &&Id| !matches!(line, Id::Text(text) if text.trim().is_empty());
    let is_one_line = lines.iter().filter(is_filled).count() == 1;
    let mut ids = Vec::with_capacity(lines.len());
    for line in lines {
        let Id::Text(text) = &line else {
            ids.push(line);
            continue;
        };
        let inner =
            text.trim().trim_start_matches(['[', '(', '{']).trim_end_matches([']', ')', '}']);
        let has_separators = inner.contains([',', ';', '\t', '|']);
        let pieces = inner
            .split(|c| ",;\t|".contains(c) || (c == ' ' && !has_separators))
            .map(|piece| piece.trim().trim_matches(['"', '\'']));
        let pieces: Vec<_> = pieces.filter(|piece| !piece.is_empty()).map(id_of).collect();
        let is_stored = from_text(text.trim_ascii(), place, contains)
            .map_or(true, |id| contains(&id))
            || contains(&line);
        // Text ids often contain spaces and punctuation, so splitting them needs more evidence.
        let are_numbers = pieces.iter().all(|piece| piece.as_number().is_some());
        let are_stored = if are_numbers {
            pieces.iter().any(contains)
        } else {
            has_separators && pieces.iter().all(contains)
        };
        match pieces.len() {
            _ if is_stored || !are_stored => ids.push(line),
            2.. if !is_one_line => {
                let problem = format!(
                    "the line {text:?} may be several ids, or a row of a table; give one id a \
                     line, or add a header that names the id column \"id\""
                );
                return Err(Error::Input { place: place.to_owned(), problem });
            }
            _ => ids.extend(pieces),
        }
    }
    Ok(ids)
}

/// Skips blank lines. Whitespace around an id is dropped, unless the stored id has it too.
fn from_lines(mut lines: &[Id], contains: HasId) -> Vec<GivenId> {
    let mut list = Vec::with_capacity(lines.len());
    while let [line, rest @ ..] = lines {
        if let Some((given, count)) = quoted_across_lines(lines, contains) {
            list.push(given);
            lines = &lines[count..];
            continue;
        }
        match line {
            Id::Number(_) => list.push(GivenId { plain: line.clone(), matches: Vec::new() }),
            Id::Text(text) if text.trim_ascii().is_empty() => {}
            Id::Text(text) => list.push(GivenId::new(text, Id::parse(text.trim_ascii()), contains)),
        }
        lines = rest;
    }
    list
}

/// Reads a stored id that CSV has quoted over several lines. Also returns the number of lines.
fn quoted_across_lines(lines: &[Id], contains: HasId) -> Option<(GivenId, usize)> {
    let has_odd_quotes =
        |line: &Id| matches!(line, Id::Text(text) if text.matches('"').count() % 2 == 1);
    let (first, rest) = lines.split_first()?;
    if !has_odd_quotes(first) {
        return None;
    }
    let count = rest.iter().position(has_odd_quotes)? + 2;
    let field = lines[..count].iter().map(Id::to_string).collect::<Vec<_>>().join("\n");
    let id = Id::Text(csv_field_text(&field)?);
    contains(&id).then(|| (GivenId { plain: id.clone(), matches: vec![(Syntax::Csv, id)] }, count))
}
